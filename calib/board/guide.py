"""Which views of a hand-held board are worth keeping, and where it is still needed."""

from collections.abc import Sequence

import cv2
import numpy as np

from seamwright.calib.board.detect import BoardView
from seamwright.model.numerics.arrays import Array, length

POSES = 12
_CELLS = (5, 4)  # across and down each camera's frame
_ENOUGH_CELLS = 0.8
_STILL, _NEW = 0.0008, 0.04  # shares of the frame's width

BoardViews = dict[str, BoardView]  # by camera, for those that see the board


def _outline(view: BoardView) -> Array:
    """Four fixed places on the board, as shares of the frame's width."""
    seen = cv2.findHomography(view.board_mm[:, :2], view.camera_px)[0]
    reach = np.abs(view.board_mm).max(axis=0)[:2] * [[[1, 1]], [[1, -1]], [[-1, 1]], [[-1, -1]]]
    return np.asarray(cv2.perspectiveTransform(reach, seen)[:, 0] / view.size[0]) if seen is not None else reach[:, 0]


def _gap(a: BoardView, b: BoardView) -> float:
    """Whichever corner was numbered first."""
    return float(length(_outline(a)[:, None] - _outline(b)).min(axis=1).mean())


def _cells(view: BoardView) -> Array:
    counts = np.histogramdd(view.camera_px[:, ::-1], _CELLS[::-1], [(0, view.size[1]), (0, view.size[0])])[0]
    return np.asarray(counts >= 2)


class BoardGuide:
    def __init__(self, cameras: Sequence[str]) -> None:
        self.missing = {camera: np.ones(_CELLS[::-1], bool) for camera in cameras}
        self._kept: list[BoardViews] = []
        self._before: BoardViews = {}

    def _shared(self, pose: BoardViews) -> bool:
        return len(pose) >= min(2, len(self.missing))

    @property
    def poses(self) -> int:
        """That count towards the places of the cameras, and not only their lenses."""
        return sum(map(self._shared, self._kept))

    @property
    def complete(self) -> bool:
        return self.poses >= POSES and all(1 - own.mean() >= _ENOUGH_CELLS for own in self.missing.values())

    def keep(self, pose: BoardViews) -> None:
        self._kept.append(pose)
        for camera, view in pose.items():
            self.missing[camera] &= ~_cells(view)

    def objection(self, pose: BoardViews) -> str | None:
        """What to do instead; None if the pose is worth keeping. Call it a few times a second."""
        before, self._before = self._before, pose
        if not pose:
            return "Hold the whole board up to the cameras."
        if not any((self.missing[camera] & _cells(view)).any() for camera, view in pose.items()):
            if not self._shared(pose):
                return "Move the board to where two cameras see it."
            if any(all(c in kept and _gap(kept[c], view) < _NEW for c, view in pose.items()) for kept in self._kept):
                return "Move the board to a red part, and tilt it another way."
        if before.keys() != pose.keys() or any(_gap(before[c], view) > _STILL for c, view in pose.items()):
            return "Hold it still."
        return None
