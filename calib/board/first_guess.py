"""Initial intrinsics and extrinsics from views of a board, for the bundle adjustment to start from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from seamwright.calib.board.adjustment import BoardEstimate, BoardObservations, adjust_boards
from seamwright.calib.board.detect import BoardView
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, Pose, pose_from_rays
from seamwright.model.numerics.arrays import length, sample_indices

# In frame widths, from a fisheye to a telephoto, in steps that least squares bridges.
_FOCALS = np.geomspace(0.2, 8, 13)
_MAYBE_OBLONG = 0.1  # of the boards' apparent aspect; least squares reaches a smaller one from square pixels
_CORNERS, _POSES = 60, 12  # at most so many of each are used, which is ample for a first guess
_SAME_TURN_RADIANS = 0.15  # above a rough lens's error in a pose, and far below a misnumbered board's quarter turn


def lens_from_board(lens: Lens, view: BoardView) -> Pose:
    """Return the pose of the board in the lens's frame, by PnP."""
    pose = pose_from_rays(view.board_mm, lens.rays(view.camera_px))
    return pose or Pose(np.eye(3), np.array([0, 0, 1e3]))  # a hopeless lens then loses by its residuals


def _thinned(view: BoardView) -> BoardView:
    kept = sample_indices(_CORNERS, np.ones(len(view.board_mm), bool))
    return replace(view, board_mm=view.board_mm[kept], camera_px=view.camera_px[kept])


def _apparent_aspect(views: list[BoardView]) -> float:
    """Return how much wider than high the boards usually look. Their tilts differ, but oblong pixels affect all."""
    linear_maps = [np.linalg.lstsq(v.board_mm[:, :2] - v.board_mm[:, :2].mean(axis=0), v.camera_px)[0] for v in views]
    return float(np.median([np.divide(*length(linear_map.T)) for linear_map in linear_maps]))


def _plain_lens(views: list[BoardView], kind: LensKind) -> Lens:
    """Return the undistorted, centred lens whose focal lengths best explain the views."""
    size = views[0].size

    def error_px(lens: Lens) -> float:
        residuals = [lens.project(lens_from_board(lens, v).apply(v.board_mm)) - v.camera_px for v in views]
        return float(np.mean(length(np.concatenate(residuals))))

    aspect = _apparent_aspect(views)
    aspects = (1.0, aspect) if abs(np.log(aspect)) > _MAYBE_OBLONG else (1.0,)
    focals = np.concatenate([_FOCALS[:, None] * [size[0], size[0] / aspect] for aspect in aspects])
    return min((Lens(size, focal, (np.array(size) - 1) / 2, kind=kind) for focal in focals), key=error_px)


def initial_lens(views: list[BoardView], asked: str, prior: Callable[[Lens], LensPrior]) -> Lens:
    """Calibrate one device alone on a few of its views. `asked` is a kind of lens, or "auto" to try each."""
    few = [_thinned(view) for view in views[:: len(views) // _POSES + 1]]
    keyed = {(0, str(number)): view for number, view in enumerate(few)}
    fits = []
    for kind in get_args(LensKind):
        if asked in (kind, "auto"):
            lens = _plain_lens(few, kind)
            boards = {pose: FIRST_CAMERA_FROM_ROOM @ lens_from_board(lens, view) for (_, pose), view in keyed.items()}
            start = BoardEstimate([Device(lens, FIRST_CAMERA_FROM_ROOM)], boards)
            estimate = adjust_boards(start, keyed, [prior(lens)])[0]
            fits.append((float(np.mean(estimate.errors_px(keyed))), estimate.cameras[0].lens))
    if not np.isfinite(errors := [error for error, _ in fits]).any():
        raise SeamwrightError(
            "board-misfit", "No lens explains the photos of the board.", "Check [board] in site.toml."
        )
    # With enough distortion either kind fits the boards. The one that needs less holds better beyond them.
    good = [lens for error, lens in fits if error <= 1.15 * np.nanmin(errors)]
    return min(good, key=lambda lens: abs(lens.distortion[0]) + 0.1 * (lens.kind == "fisheye"))


@dataclass
class LinkedCameras:
    """Cameras whose poses the board ties together."""

    names: list[str]
    estimate: BoardEstimate
    views: BoardObservations
    unmatched: list[str]  # poses on which the cameras disagree

    def add(self, name: str, camera: Device, views: dict[str, BoardView]) -> None:
        """Add a camera whose pose is known, with its views by pose, and the poses that only it has seen."""
        room_from_camera = camera.device_from_room.inverse()
        for pose, view in views.items():
            self.views[len(self.names), pose] = view
            self.estimate.room_from_board.setdefault(pose, room_from_camera @ lens_from_board(camera.lens, view))
        self.names.append(name)
        self.estimate.cameras.append(camera)

    def try_add(self, name: str, lens: Lens, views: dict[str, BoardView], turns: tuple[int, ...], enough: int) -> bool:
        """Add a camera if it agrees with the group on enough poses, numbering each board as the group does."""
        boards = self.estimate.room_from_board
        options = [(pose, views[pose].turned(turn)) for pose in views if pose in boards for turn in turns]
        if not options:
            return False
        poses = [lens_from_board(lens, view) @ boards[pose].inverse() for pose, view in options]
        rotations = np.array([pose.rotation.ravel() for pose in poses])
        angles = np.arccos(np.clip((rotations @ rotations.T - 1) / 2, -1, 1))
        centre = int(np.minimum(angles, _SAME_TURN_RADIANS).sum(axis=1).argmin())
        agree = np.flatnonzero(angles[centre] < _SAME_TURN_RADIANS)
        if len(agree) < enough:
            return False
        agreed = dict(options[n] for n in agree)
        self.unmatched += [pose for pose in views if pose in boards and pose not in agreed]
        translation = np.median([poses[n].translation_mm for n in agree], axis=0)
        self.add(name, Device(lens, Pose(poses[centre].rotation, translation)), views | agreed)
        return True


def link_cameras(
    lenses: dict[str, Lens], views: dict[str, dict[str, BoardView]], turns: tuple[int, ...], enough: int
) -> list[LinkedCameras]:
    """Sort the cameras into groups that agree on `enough` poses of the board, with rough poses within each.

    `views` are by camera and pose, and `turns` are the board's `confusable_turns`.
    """
    groups, waiting = [], list(lenses)
    while waiting:
        first, group = waiting.pop(0), LinkedCameras([], BoardEstimate([], {}), {}, [])
        group.add(first, Device(lenses[first], FIRST_CAMERA_FROM_ROOM), views[first])
        while added := next((n for n in waiting if group.try_add(n, lenses[n], views[n], turns, enough)), None):
            waiting.remove(added)
        groups.append(group)
    return groups
