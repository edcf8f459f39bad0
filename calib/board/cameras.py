"""The cameras' intrinsics and extrinsics, from views of a board."""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seamwright.calib.board.adjustment import (
    BoardEstimate,
    BoardObservations,
    adjust_boards,
    camera_prior,
    focal_uncertainty,
)
from seamwright.calib.board.detect import BoardDetections, BoardView, confusable_turns, likeliest_layout
from seamwright.calib.board.first_guess import LinkedCameras, initial_lens, link_cameras
from seamwright.calib.board.flawed_board import fit_flawed_board
from seamwright.calib.board.oblong_squares import allow_for_oblong_squares, oblong_note, stretched
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.device import DEVICE_PARAMETERS, CameraRig, Device
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.site import Board

MIN_POSES = 5  # three fix a pinhole's intrinsics; distortion and the dropping of a bad pose need some more
SCREEN_POSE = "screen"  # the name of a photo in which the board lies on a flat screen
_MORE_POSES = "Photograph the whole board, sharp and held still, in 12 or more poses, tilted and across the frame."


class Options(NamedTuple):
    # A pose is dropped if its median error is so many times its camera's usual one, and above what noise gives.
    bad_pose_factor: float = 3.0
    bad_pose_floor_px: float = 0.1
    same_place_px: float = 0.2  # more than saving a photo again moves a board, and far less than any baseline does
    doubtful_rms_px: float = 1.0  # a sound board fits several times better
    doubtful_focal_share: float = 0.005  # as a standard deviation; well tilted boards fix the focal length far better


OPTIONS = Options()


def calibrate_cameras(found: dict[str, dict[str, BoardDetections]], board: Board, kinds: dict[str, str]) -> CameraRig:
    """Calibrate all cameras, in groups that saw the board together.

    `found` holds what each photo showed, by camera and pose. `kinds` are the lenses that site.toml asks for.
    """
    views, notes = _boards_found(found, board)
    lenses = {name: initial_lens(list(poses.values()), kinds[name], camera_prior) for name, poses in views.items()}
    groups = link_cameras(lenses, views, confusable_turns(board), MIN_POSES)
    if len(groups) == len(found) > 1:
        raise _too_few_shared(list(found))
    cameras = dict.fromkeys(found, groups[0].estimate.cameras[0])
    information, errors = np.zeros((DEVICE_PARAMETERS * len(found),) * 2), []
    camera_columns = np.arange(len(information)).reshape(len(found), DEVICE_PARAMETERS)
    for group in groups:
        columns = camera_columns[[list(found).index(name) for name in group.names]].ravel()
        rigid = _adjust(group, group.unmatched)
        if scale := _correct_squares(group, views, board):
            notes.append(oblong_note(board, scale))
            rigid = _adjust(group, group.unmatched)
        information[np.ix_(columns, columns)], dropped = _drop_bad_poses(group, rigid)
        notes += [note("board-pose-dropped", f"Dropped board pose {pose}: {why}.") for pose, why in dropped.items()]
        if flawed := fit_flawed_board(group.estimate, group.views):
            group.estimate, information[np.ix_(columns, columns)], flaws = flawed
            notes += flaws
        cameras |= dict(zip(group.names, group.estimate.cameras, strict=True))
        errors.append(group.estimate.errors_px(group.views))
    error, on_screen = rms(np.concatenate(errors)), groups[0].estimate.room_from_board.get(SCREEN_POSE)
    found_out = notes + _doubts(cameras, information, error)
    solves = {f"board fit of {' and '.join(g.names)}": g.estimate.solver for g in groups if g.estimate.solver}
    return CameraRig(cameras, [group.names for group in groups], information, error, on_screen, found_out, solves)


def _boards_found(
    found: dict[str, dict[str, BoardDetections]], board: Board
) -> tuple[dict[str, dict[str, BoardView]], list[Finding]]:
    """Return the views that show the board, by camera and pose, and notes on the photos that do not."""
    views, notes = {}, []
    layout = likeliest_layout(readings for photos in found.values() for readings in photos.values())
    for camera, photos in found.items():
        views[camera] = {pose: view for pose, readings in photos.items() if (view := readings[layout][0])}
        if len(views[camera]) < MIN_POSES:
            raise SeamwrightError(
                "board-too-few",
                f"Camera {camera}: too few boards. It shows in {len(views[camera])} of {len(photos)} photos, "
                f"and {MIN_POSES} are needed.",
                f"{_MORE_POSES}\nCheck [board] in site.toml too: it says {board.kind}, {board.squares[0]} x "
                f"{board.squares[1]} squares (count squares, not corners).",
                views=[camera],
            )
        if without_board := [pose for pose in photos if pose not in views[camera]]:
            more = f" and {len(without_board) - 8} more" if len(without_board) > 8 else ""
            sentence = f"Camera {camera}: found no board in {', '.join(without_board[:8])}{more}."
            notes.append(note("board-not-found", sentence, views=[camera]))
    return views, notes


def require_distinct(found: dict[str, dict[str, BoardDetections]]) -> None:
    """Refuse one camera's photos of the board in another's folder, which would put both cameras in one place."""
    middles = {
        camera: np.reshape([seen[0][0].camera_px.mean(axis=0) for seen in photos.values() if seen[0][0]], (-1, 2))
        for camera, photos in found.items()
    }
    for first, second in combinations(found, 2):
        repeated = int((length(middles[second][:, None] - middles[first]) < OPTIONS.same_place_px).any(axis=1).sum())
        if repeated >= MIN_POSES:
            raise SeamwrightError(
                "board-repeated",
                f"Camera {second}: {repeated} of its {len(found[second])} photos of the board show the same as "
                f"those of camera {first}.",
                "Put each camera's photos in its folder under boards/.",
                views=[second],
            )


def _too_few_shared(names: Sequence[str]) -> SeamwrightError:
    return SeamwrightError(
        "board-too-few",
        f"Cameras {' and '.join(names)}: too few boards. They agree on under {MIN_POSES} poses, the least that works.",
        f"The photos of one pose need the same file name, and the board must not move between them.\n{_MORE_POSES}",
        views=names,
    )


def _adjust(group: LinkedCameras, left_out: Collection[str]) -> Array:
    """Adjust the group in place, without some poses. Return its cameras' information."""
    group.views = {key: view for key, view in group.views.items() if key[1] not in left_out}
    poses = [pose for _, pose in group.views]
    tied = [camera for camera, pose in group.views if poses.count(pose) >= min(2, len(group.names))]
    if min(map(tied.count, range(len(group.names)))) < MIN_POSES:
        raise _too_few_shared(group.names)
    start = BoardEstimate(group.estimate.cameras, {pose: group.estimate.room_from_board[pose] for pose in poses})
    group.estimate, information = adjust_boards(start, group.views, [camera_prior(c.lens) for c in start.cameras])
    return information


def _correct_squares(
    group: LinkedCameras, views: dict[str, dict[str, BoardView]], board: Board
) -> tuple[float, float] | None:
    """Correct the views for oblong squares, and pair the poses again. Return the scales of x and y, or None.

    `views` are by camera and pose.
    """
    if not (scale := allow_for_oblong_squares(group, board)):
        return None
    if group.unmatched and 1 not in confusable_turns(board):  # the wrong squares may be why the cameras disagreed
        lenses = {name: camera.lens for name, camera in zip(group.names, group.estimate.cameras, strict=True)}
        corrected = {name: {pose: stretched(view, scale) for pose, view in views[name].items()} for name in lenses}
        linked = link_cameras(lenses, corrected, confusable_turns(board), MIN_POSES)[0]
        if linked.names == group.names:
            group.estimate, group.views, group.unmatched = linked.estimate, linked.views, linked.unmatched
    return scale


def _drop_bad_poses(group: LinkedCameras, information: Array) -> tuple[Array, dict[str, str]]:
    """Drop an adjusted group's bad poses in place. Return its cameras' information, and each drop's reason."""
    dropped = dict.fromkeys(group.unmatched, "the cameras saw the board in different places")
    while worst := _worst_pose(group.estimate, group.views):
        dropped[worst[0]] = f"it fits far worse than the rest ({worst[1]:.2f} px), so it moved, bent or was blurred"
        information = _adjust(group, dropped)
    return information, dropped


def _worst_pose(estimate: BoardEstimate, views: BoardObservations) -> tuple[str, float] | None:
    """Return the name and the median error of the pose that fits worst, if it is bad enough to drop."""
    errors = {key: float(np.median(estimate.errors_px({key: view}))) for key, view in views.items()}
    usual = [np.median([e for key, e in errors.items() if key[0] == n]) for n in range(len(estimate.cameras))]
    excess = {
        key: e / max(OPTIONS.bad_pose_factor * float(usual[key[0]]), OPTIONS.bad_pose_floor_px)
        for key, e in errors.items()
    }
    worst = max(excess, key=excess.__getitem__)
    return (worst[1], errors[worst]) if excess[worst] > 1 else None


def _doubts(cameras: dict[str, Device], information: Array, error_px: float) -> list[Finding]:
    doubts = []
    if error_px > OPTIONS.doubtful_rms_px:
        remedy = "Use a flat, stiff board, and lock focus and zoom."
        doubts.append(doubt("board-fit-poor", f"The boards fit to only {error_px:.1f} px.", remedy))
    for number, (name, camera) in enumerate(cameras.items()):
        share = focal_uncertainty(information, number, camera.lens)
        if not share < OPTIONS.doubtful_focal_share:
            sentence = f"Camera {name}: the boards fix its focal length to only {share:.1%}."
            doubts.append(doubt("board-focal-unsure", sentence, _MORE_POSES, views=[name]))
    return doubts
