"""Camera lenses and the poses between cameras, from views of a board."""

from collections.abc import Sequence

import cv2
import numpy as np

from seamwright.calib.adjust import Shoot, Views, adjust
from seamwright.calib.detect import BoardView, Readings, confusable_turns, likeliest_layout
from seamwright.model.arrays import Array, length, rms
from seamwright.model.device import DEVICE_PARAMETERS, CameraRig, Device
from seamwright.model.errors import SeamwrightError
from seamwright.model.lens import Lens
from seamwright.model.pose import FIRST_CAMERA_FROM_ROOM, Pose
from seamwright.model.site import Board

MIN_POSES = 5
_SAME_TURN_RADIANS = 0.15
_BAD_POSE_FACTOR, _BAD_POSE_FLOOR_PX = 3.0, 0.1
_DOUBTFUL_RMS_PX = 1.0
_DOUBTFUL_FOCAL_SHARE = 0.005
_MORE_POSES = "Photograph the whole board, sharp and held still, in 12 or more poses, tilted and across the frame."


def calibrate_cameras(found: dict[str, dict[str, Readings]], board: Board) -> CameraRig:
    """`found` holds what each photo showed, by camera and pose."""
    names, notes = list(found), []
    views: Views = {}
    layout = likeliest_layout(readings for photos in found.values() for readings in photos.values())
    for number, (camera, photos) in enumerate(found.items()):
        poses = {pose: readings[layout][0] for pose, readings in photos.items()}
        views |= {(number, pose): view for pose, view in poses.items() if view}
        missed = [pose for pose, view in poses.items() if not view]
        if len(poses) - len(missed) < MIN_POSES:
            raise SeamwrightError(
                f"Camera {camera}: too few boards. It shows in {len(poses) - len(missed)} of {len(poses)} photos, "
                f"and {MIN_POSES} are needed.",
                _MORE_POSES,
                f"Check [board] in site.toml too: it says {board.kind}, {board.squares[0]} x {board.squares[1]} "
                "squares (count squares, not corners).",
            )
        if missed:
            notes.append(f"Camera {camera}: found no board in {_listed(missed)}.")
    shoot, views, unmatched = _first_guess(names, views, confusable_turns(board))
    dropped = dict.fromkeys(unmatched, "the cameras saw the board in different places")
    while True:
        views = {key: view for key, view in views.items() if key[1] not in dropped}
        _require_shared_poses(names, views, len(dropped))
        posed = {pose: shoot.room_from_board[pose] for _, pose in views}
        shoot, information = adjust(Shoot(shoot.cameras, posed), views)
        worst = _worst_pose(shoot, views)
        if worst is None:
            break
        dropped[worst[0]] = f"it fits to only {worst[1]:.2f} px, so the board moved, bent or was blurred"
    notes += [f"Dropped board pose {pose}: {reason}." for pose, reason in dropped.items()]
    error = rms(length(np.concatenate([shoot.misses_px(key, view) for key, view in views.items()])))
    cameras = dict(zip(names, shoot.cameras, strict=True))
    return CameraRig(cameras, information, error, notes, _doubts(cameras, np.linalg.inv(information).diagonal(), error))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def _require_shared_poses(names: list[str], views: Views, dropped: int) -> None:
    for number, name in enumerate(names[1:], 1):
        shared = sum((0, pose) in views for camera, pose in views if camera == number)
        if shared < MIN_POSES:
            raise SeamwrightError(
                f"Cameras {names[0]} and {name}: too few boards. They share {shared} good poses"
                + f" ({dropped} more did not fit)" * (dropped > 0)
                + f", and {MIN_POSES} are needed.",
                "The two photos of a pose need the same file name, and the board must not move between them.",
                _MORE_POSES,
            )


def _first_lens(views: list[BoardView]) -> Lens:
    size = views[0].size
    guess = Lens(size, np.full(2, float(max(size))), (np.array(size) - 1) / 2)
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_PRINCIPAL_POINT | cv2.CALIB_FIX_ASPECT_RATIO
    flags |= cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_K2 | cv2.CALIB_FIX_K3
    points = [view.board_mm.astype(np.float32) for view in views]
    pixels = [view.camera_px.astype(np.float32) for view in views]
    _, matrix, distortion, _, _ = cv2.calibrateCamera(points, pixels, size, guess.matrix(), np.zeros(5), flags=flags)
    if not 0.1 < matrix[0, 0] / max(size) < 30:  # boards that are never tilted leave it open
        return guess
    return Lens(size, matrix.diagonal()[:2].copy(), guess.centre_px, np.pad(distortion.ravel()[:1], (0, 7)))


def _camera_from_board(lens: Lens, view: BoardView) -> Pose:
    _, turn, shift = cv2.solvePnP(view.board_mm, view.camera_px, lens.matrix(), lens.distortion)
    return Pose.from_vector(np.concatenate([turn.ravel(), shift.ravel()]))


def _first_guess(names: list[str], views: Views, turns: tuple[int, ...]) -> tuple[Shoot, Views, list[str]]:
    """Also numbers each board alike in all cameras, and names the poses on which the cameras disagree."""
    _require_shared_poses(names, views, 0)
    views, unmatched = dict(views), []
    lenses = [_first_lens([view for key, view in views.items() if key[0] == n]) for n in range(len(names))]
    cameras = [Device(lenses[0], FIRST_CAMERA_FROM_ROOM)]
    room_from_board: dict[str, Pose] = {}
    for number, lens in enumerate(lenses):
        own = {pose: view for (camera, pose), view in views.items() if camera == number}
        if number:
            options = [(pose, own[pose].turned(turn)) for pose in own if (0, pose) in views for turn in turns]
            poses = [_camera_from_board(lens, view) @ room_from_board[pose].inverse() for pose, view in options]
            rotations = np.array([pose.rotation.ravel() for pose in poses])
            angles = np.arccos(np.clip((rotations @ rotations.T - 1) / 2, -1, 1))
            centre = int(np.minimum(angles, _SAME_TURN_RADIANS).sum(axis=1).argmin())
            agree = np.flatnonzero(angles[centre] < _SAME_TURN_RADIANS)
            translation = np.median([poses[n].translation_mm for n in agree], axis=0)
            cameras.append(Device(lens, Pose(poses[centre].rotation, translation)))
            agreed = dict(options[n] for n in agree)
            views |= {(number, pose): view for pose, view in agreed.items()}
            unmatched += [pose for pose in own if (0, pose) in views and pose not in agreed]
        room_from_camera = cameras[number].device_from_room.inverse()
        for pose, view in own.items():
            if pose not in room_from_board:
                room_from_board[pose] = room_from_camera @ _camera_from_board(lens, view)
    return Shoot(cameras, room_from_board), views, unmatched


def _worst_pose(shoot: Shoot, views: Views) -> tuple[str, float] | None:
    errors = {key: float(np.median(length(shoot.misses_px(key, view)))) for key, view in views.items()}
    usual = [np.median([e for key, e in errors.items() if key[0] == n]) for n in range(len(shoot.cameras))]
    excess = {key: e / max(_BAD_POSE_FACTOR * float(usual[key[0]]), _BAD_POSE_FLOOR_PX) for key, e in errors.items()}
    worst = max(excess, key=excess.__getitem__)
    return (worst[1], errors[worst]) if excess[worst] > 1 else None


def _doubts(cameras: dict[str, Device], variances: Array, error_px: float) -> list[str]:
    doubts = []
    if error_px > _DOUBTFUL_RMS_PX:
        doubts.append(f"The boards fit to only {error_px:.1f} px. Use a flat, stiff board, and lock focus and zoom.")
    for number, (name, camera) in enumerate(cameras.items()):
        share = np.sqrt(abs(variances[DEVICE_PARAMETERS * number + 6])) / camera.lens.focal_px[0]
        if not share < _DOUBTFUL_FOCAL_SHARE:
            doubts.append(f"Camera {name}: the boards fix its focal length to only {share:.1%}. {_MORE_POSES}")
    return doubts
