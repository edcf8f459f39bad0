"""Camera lenses and the poses between cameras, from views of a board."""

from collections.abc import Sequence

import numpy as np

from seamwright.calib.board.adjustment import BoardEstimate, Views, adjust, camera_prior
from seamwright.calib.board.detect import BoardView, Readings, confusable_turns, likeliest_layout
from seamwright.calib.board.first_guess import Group, first_lens, link_cameras
from seamwright.calib.board.flawed_board import fit_flawed_board
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import DEVICE_PARAMETERS, CameraRig, Device
from seamwright.model.numerics.arrays import Array, rms
from seamwright.model.site import Board

MIN_POSES = 5
SCREEN_POSE = "screen"  # the name of a photo in which the board lies on a flat screen
_BAD_POSE_FACTOR, _BAD_POSE_FLOOR_PX = 3.0, 0.1
_DOUBTFUL_RMS_PX = 1.0
_DOUBTFUL_FOCAL_SHARE = 0.005
_MORE_POSES = "Photograph the whole board, sharp and held still, in 12 or more poses, tilted and across the frame."


def calibrate_cameras(found: dict[str, dict[str, Readings]], board: Board, kinds: dict[str, str]) -> CameraRig:
    """`found` holds what each photo showed, by camera and pose. `kinds` are the lenses that site.toml asks for."""
    views, notes = _boards_found(found, board)
    lenses = {name: first_lens(list(own.values()), kinds[name], camera_prior) for name, own in views.items()}
    groups = link_cameras(lenses, views, confusable_turns(board), MIN_POSES)
    if len(groups) == len(found) > 1:
        raise _too_few_shared(list(found))
    cameras = dict.fromkeys(found, groups[0].shoot.cameras[0])
    information, distances = np.zeros((DEVICE_PARAMETERS * len(found),) * 2), []
    for group in groups:
        columns = np.concatenate(
            [DEVICE_PARAMETERS * list(found).index(n) + np.arange(DEVICE_PARAMETERS) for n in group.names]
        )
        information[np.ix_(columns, columns)], dropped = _adjust_without_bad_poses(group)
        notes += [f"Dropped board pose {pose}: {reason}." for pose, reason in dropped.items()]
        if flawed := fit_flawed_board(group.shoot, group.views):
            group.shoot, information[np.ix_(columns, columns)], flaws = flawed
            notes += flaws
        cameras |= dict(zip(group.names, group.shoot.cameras, strict=True))
        distances.append(group.shoot.distances_px(group.views))
    error, on_screen = rms(np.concatenate(distances)), groups[0].shoot.room_from_board.get(SCREEN_POSE)
    doubts = _doubts(cameras, np.linalg.inv(information).diagonal(), error)
    solves = {f"board fit of {' and '.join(g.names)}": g.shoot.solver for g in groups if g.shoot.solver}
    return CameraRig(cameras, [group.names for group in groups], information, error, on_screen, notes, doubts, solves)


def _boards_found(
    found: dict[str, dict[str, Readings]], board: Board
) -> tuple[dict[str, dict[str, BoardView]], list[str]]:
    views, notes = {}, []
    layout = likeliest_layout(readings for photos in found.values() for readings in photos.values())
    for camera, photos in found.items():
        views[camera] = {pose: view for pose, readings in photos.items() if (view := readings[layout][0])}
        if len(views[camera]) < MIN_POSES:
            raise SeamwrightError(
                f"Camera {camera}: too few boards. It shows in {len(views[camera])} of {len(photos)} photos, "
                f"and {MIN_POSES} are needed.",
                _MORE_POSES,
                f"Check [board] in site.toml too: it says {board.kind}, {board.squares[0]} x {board.squares[1]} "
                "squares (count squares, not corners).",
            )
        if missed := [pose for pose in photos if pose not in views[camera]]:
            more = f" and {len(missed) - 8} more" * (len(missed) > 8)
            notes.append(f"Camera {camera}: found no board in {', '.join(missed[:8])}{more}.")
    return views, notes


def _too_few_shared(names: Sequence[str]) -> SeamwrightError:
    return SeamwrightError(
        f"Cameras {' and '.join(names)}: too few boards. They agree on under {MIN_POSES} poses, the least that works.",
        "The photos of one pose need the same file name, and the board must not move between them.",
        _MORE_POSES,
    )


def _adjust_without_bad_poses(group: Group) -> tuple[Array, dict[str, str]]:
    """Updates the group. Returns the information on its cameras, and why each bad pose was dropped."""
    dropped = dict.fromkeys(group.unmatched, "the cameras saw the board in different places")
    while True:
        group.views = {key: view for key, view in group.views.items() if key[1] not in dropped}
        poses = [pose for _, pose in group.views]
        tied = [camera for camera, pose in group.views if poses.count(pose) >= min(2, len(group.names))]
        if min(map(tied.count, range(len(group.names)))) < MIN_POSES:
            raise _too_few_shared(group.names)
        start = BoardEstimate(group.shoot.cameras, {pose: group.shoot.room_from_board[pose] for pose in poses})
        group.shoot, information = adjust(start, group.views, [camera_prior(c.lens) for c in start.cameras])
        worst = _worst_pose(group.shoot, group.views)
        if worst is None:
            return information, dropped
        dropped[worst[0]] = f"it fits far worse than the rest ({worst[1]:.2f} px), so it moved, bent or was blurred"


def _worst_pose(shoot: BoardEstimate, views: Views) -> tuple[str, float] | None:
    errors = {key: float(np.median(shoot.distances_px({key: view}))) for key, view in views.items()}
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
