"""Rough lenses and poses from views of a board, for least squares to start from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from seamwright.calib.board.adjustment import BoardEstimate, Views, adjust
from seamwright.calib.board.detect import BoardView
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, Pose, pose_from_rays
from seamwright.model.numerics.arrays import length, thinned

_FOCALS = np.geomspace(0.2, 8, 13)  # in frame widths
_CORNERS, _POSES = 60, 12
_SAME_TURN_RADIANS = 0.15


def lens_from_board(lens: Lens, view: BoardView) -> Pose:
    pose = pose_from_rays(view.board_mm, lens.rays(view.camera_px))
    return pose or Pose(np.eye(3), np.array([0, 0, 1e3]))  # a hopeless lens then loses by its misses


def _thinned(view: BoardView) -> BoardView:
    kept = thinned(_CORNERS, np.ones(len(view.board_mm), bool))
    return replace(view, board_mm=view.board_mm[kept], camera_px=view.camera_px[kept])


def _plain_lens(views: list[BoardView], kind: LensKind) -> Lens:
    """The undistorted, unshifted lens that best explains the views."""
    size = views[0].size

    def miss_px(lens: Lens) -> float:
        misses = [lens.project(lens_from_board(lens, v).apply(v.board_mm)) - v.camera_px for v in views]
        return float(np.mean(length(np.concatenate(misses))))

    focals = _FOCALS[:, None] * [size[0], size[0]]
    return min((Lens(size, focal, (np.array(size) - 1) / 2, kind=kind) for focal in focals), key=miss_px)


def first_lens(views: list[BoardView], asked: str, prior: Callable[[Lens], LensPrior]) -> Lens:
    """`asked` is a kind of lens, or "auto"."""
    few = [_thinned(view) for view in views[:: len(views) // _POSES + 1]]
    own = {(0, str(number)): view for number, view in enumerate(few)}
    fits = []
    for kind in get_args(LensKind):
        if asked in (kind, "auto"):
            lens = _plain_lens(few, kind)
            boards = {pose: FIRST_CAMERA_FROM_ROOM @ lens_from_board(lens, view) for (_, pose), view in own.items()}
            shoot = adjust(BoardEstimate([Device(lens, FIRST_CAMERA_FROM_ROOM)], boards), own, [prior(lens)])[0]
            fits.append((float(np.mean(shoot.distances_px(own))), shoot.cameras[0].lens))
    if not np.isfinite([miss for miss, _ in fits]).any():
        raise SeamwrightError("No lens explains the photos of the board.", "Check [board] in site.toml.")
    # With enough distortion either kind fits the boards. The one that needs less holds better beyond them.
    good = [lens for miss, lens in fits if miss <= 1.15 * np.nanmin([miss for miss, _ in fits])]
    return min(good, key=lambda lens: abs(lens.distortion[0]) + 0.1 * (lens.kind == "fisheye"))


@dataclass
class Group:
    """Cameras whose poses the board ties together."""

    names: list[str]
    shoot: BoardEstimate
    views: Views
    unmatched: list[str]  # poses on which the cameras disagree

    def add(self, name: str, camera: Device, views: dict[str, BoardView]) -> None:
        room_from_camera = camera.device_from_room.inverse()
        for pose, view in views.items():
            self.views[len(self.names), pose] = view
            self.shoot.room_from_board.setdefault(pose, room_from_camera @ lens_from_board(camera.lens, view))
        self.names.append(name)
        self.shoot.cameras.append(camera)

    def adopt(self, name: str, lens: Lens, views: dict[str, BoardView], turns: tuple[int, ...], enough: int) -> bool:
        """Add a camera if it agrees with the group on enough poses, numbering each board as the group does."""
        boards = self.shoot.room_from_board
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
) -> list[Group]:
    groups, waiting = [], list(lenses)
    while waiting:
        first, group = waiting.pop(0), Group([], BoardEstimate([], {}), {}, [])
        group.add(first, Device(lenses[first], FIRST_CAMERA_FROM_ROOM), views[first])
        while adopted := next(
            (name for name in waiting if group.adopt(name, lenses[name], views[name], turns, enough)), None
        ):
            waiting.remove(adopted)
        groups.append(group)
    return groups
