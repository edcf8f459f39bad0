"""A printed board, held up by hand before planned cameras."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.numerics.arrays import Array, homogeneous, pixel_grid, unit
from seamwright.model.site import Board
from seamwright.simulate.camera import SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import BoardFaults, PlannedDevice

POSES = 14  # about as many photos as an installer takes
_TEXELS = 96  # along a square of the board, so that the print is finer than the photos
_INK, _PAPER, _BACKGROUND = 0.03, 0.7, 0.1  # reflectances
_STEEPEST_COSINE = 0.75  # the board is tilted at most 41 degrees from any camera
_BOX_SLACK = 1.15  # room around a board for its bend and its blur
_TRIES = 20_000  # random poses, before the cameras are taken to share no view


def _printed_board(board: Board) -> Array:
    """Return the board with a margin of one square, as linear light."""
    if board.marker_mm and board.kind == "charuco":
        layout = cv2.aruco.CharucoBoard(board.squares, board.square_mm, board.marker_mm, board.markers())
        white = layout.generateImage((board.squares[0] * _TEXELS, board.squares[1] * _TEXELS)) > 127
    else:
        white = np.kron(np.indices(board.squares[::-1]).sum(axis=0) % 2, np.ones((_TEXELS, _TEXELS))) > 0
    return np.where(np.pad(white, _TEXELS, constant_values=True), np.float32(_PAPER), np.float32(_INK))


def board_poses(board: Board, cameras: Sequence[SimulatedOptics], rng: np.random.Generator) -> list[Pose]:
    """Return room-from-board poses, tilted and spread over the frame, that every camera sees whole."""
    first, poses = cameras[0], []
    half = (np.array(board.squares) / 2 + 0.6) * board.square_mm
    outline = np.array([[x, y, 0] for x in (-half[0], half[0]) for y in (-half[1], half[1])])
    for tried in range(_TRIES):
        share = rng.uniform(0.3, 0.6) * (1 - 0.7 * tried / _TRIES)  # of the frame; farther off, the views overlap more
        distance = 2 * half[0] * max(first.focal_px / (share * first.size[0]), 0.6 / share)
        turn = rotation_about(rng.uniform(-1, 1, 3) * [0.9, 0.9, 0.4])
        pose = Pose(first.axes.T @ turn, first.position_mm + distance * first.rays(rng.random(2) * first.size))
        corners = pose.apply(outline)
        facing = [unit(pose.translation_mm - camera.position_mm) @ pose.rotation[:, 2] for camera in cameras]
        if min(facing) > _STEEPEST_COSINE and all(np.isfinite(camera.pixels(corners)).all() for camera in cameras):
            poses.append(pose)
        if len(poses) == POSES:
            return poses
    raise SeamwrightError(
        "board-out-of-view",
        "The planned cameras cannot both see the whole board.",
        "Aim them at one place, or plan a larger board.",
    )


def optics_at_board_time(plan: PlannedDevice, faults: BoardFaults, rng: np.random.Generator) -> SimulatedOptics:
    """Return a camera as it was when it photographed the board, before it was refocused and knocked."""
    optics = SimulatedOptics(plan.model_copy(update={"throw_ratio": plan.throw_ratio * (1 + faults.refocus)}))
    optics.axes = rotation_about(np.radians(faults.knock) * unit(rng.normal(size=3))) @ optics.axes
    return optics


def swayed(poses: Sequence[Pose], faults: BoardFaults, rng: np.random.Generator) -> list[Pose]:
    """Return the poses as a hand holds them at the moment of one camera's shots."""
    return [Pose(pose.rotation, pose.translation_mm + rng.normal(0, faults.sway_mm, 3)) for pose in poses]


def _on_bent_board(places: Array, eye: Array, middle: Array, bend_texels: float) -> Array:
    """Slide places on a flat board along their lines of sight, onto a bowl whose corners stand out by that much."""
    heights = bend_texels * np.minimum(np.square((places - middle) / np.hypot(*middle)).sum(axis=-1, keepdims=True), 1)
    return np.asarray(places + (eye[:2] + middle - places) * heights / eye[2], np.float32)


def _box_around(camera: SimulatedCamera, points_mm: Array) -> tuple[slice, slice]:
    """Return the part of a camera's samples that shows these points (n, 3). Only that part need be drawn."""
    pixels = camera.optics.pixels(points_mm, clip=False) * len(camera.samples_px) / camera.optics.size[1]
    if not np.isfinite(pixels).all():
        return np.s_[:, :]
    last = np.array(camera.samples_px.shape[1::-1]) - 1
    (left, top), (right, bottom) = np.clip([pixels.min(axis=0), pixels.max(axis=0)], 0, last).astype(int)
    return np.s_[top : bottom + 1, left : right + 1]


def light_from_board(
    board: Board, camera: SimulatedCamera, poses: Sequence[Pose], bend_mm: float = 0
) -> Iterator[Array]:
    """Yield the linear light (height, width) that reaches the camera from the board in each pose."""
    printed, rays = _printed_board(board), camera.optics.rays(camera.samples_px).astype(np.float32)
    half = (np.array(board.squares) / 2 + 1) * board.square_mm
    on_board = np.pad((pixel_grid(9, 9).reshape(-1, 2) / 4 - 1) * half, ((0, 0), (0, 1)))
    for pose in poses:
        box = _box_around(camera, pose.apply(on_board * _BOX_SLACK))
        eye = pose.inverse().apply(camera.optics.position_mm) * _TEXELS / board.square_mm
        middle = (np.array(printed.shape[::-1]) - 1) / 2
        # Rays to the board's texels are a homography.
        to_texels = np.outer(homogeneous(eye[:2] + middle), pose.rotation[:, 2])
        to_texels[:2] -= eye[2] * pose.rotation.T[:2]
        texels = rays[box] @ to_texels.T.astype(np.float32)
        texels_per_pixel = float(np.linalg.norm(eye)) / camera.optics.focal_px
        soft = cv2.GaussianBlur(printed, (0, 0), max(0.25 * texels_per_pixel, 0.5))
        with np.errstate(all="ignore"):
            places = np.where(texels[..., 2:] > 0, np.clip(texels[..., :2] / texels[..., 2:], -9, 3e4), -9)
        if bend_mm:
            places = _on_bent_board(places, eye, middle, bend_mm * _TEXELS / board.square_mm)
        samples = np.full(rays.shape[:2], _BACKGROUND, np.float32)
        samples[box] = cv2.remap(soft, places, None, cv2.INTER_LINEAR, borderValue=(_BACKGROUND,))
        yield camera.per_pixel(samples)
