"""Which views of a hand-held board are worth keeping, and where it is still needed."""

from collections.abc import Sequence

import cv2
import numpy as np

from seamwright.calib.board.detect import BoardView
from seamwright.model.numerics.arrays import Array, length

POSES = 12  # to ask for: over twice the least that works, so that some can be dropped
_CELLS = (5, 4)  # across and down each camera's frame
_ENOUGH_CELLS = 0.8  # the share to cover; a frame's corners are hard to reach with a whole board
# As shares of the frame's width: a still board moves by a pixel or so, and a new pose differs at a glance.
_STILL, _NEW = 0.0008, 0.04

BoardViews = dict[str, BoardView]  # by camera, for those that see the board


def _outline(view: BoardView) -> Array:
    """Return where the board's four outer corners (4, 2) appear, as shares of the frame's width."""
    seen = cv2.findHomography(view.board_mm[:, :2], view.camera_px)[0]
    reach = np.abs(view.board_mm).max(axis=0)[:2] * [[[1, 1]], [[1, -1]], [[-1, 1]], [[-1, -1]]]
    return np.asarray(cv2.perspectiveTransform(reach, seen)[:, 0] / view.size[0]) if seen is not None else reach[:, 0]


def _gap(a: BoardView, b: BoardView) -> float:
    """Return how far apart two views put the board's outline, whichever corner each numbered first."""
    return float(length(_outline(a)[:, None] - _outline(b)).min(axis=1).mean())


def _cells(view: BoardView) -> Array:
    """Tell which cells (rows, columns) of the camera's frame the view covers."""
    counts = np.histogramdd(view.camera_px[:, ::-1], _CELLS[::-1], [(0, view.size[1]), (0, view.size[0])])[0]
    return np.asarray(counts >= 2)


class BoardGuide:
    """The poses kept so far, and in `missing`, the cells of each camera's frame that no board has covered."""

    def __init__(self, cameras: Sequence[str]) -> None:
        self.missing = {camera: np.ones(_CELLS[::-1], bool) for camera in cameras}
        self._kept: list[BoardViews] = []
        self._before: BoardViews = {}

    def _shared(self, pose: BoardViews) -> bool:
        return len(pose) >= min(2, len(self.missing))

    @property
    def poses(self) -> int:
        """The number of kept poses that count towards the cameras' extrinsics, and not only their intrinsics."""
        return sum(map(self._shared, self._kept))

    @property
    def complete(self) -> bool:
        """Whether there are enough poses, and they cover enough of every camera's frame."""
        return self.poses >= POSES and all(1 - cells.mean() >= _ENOUGH_CELLS for cells in self.missing.values())

    def keep(self, pose: BoardViews) -> None:
        """Count a pose as photographed."""
        self._kept.append(pose)
        for camera, view in pose.items():
            self.missing[camera] &= ~_cells(view)

    def objection(self, pose: BoardViews) -> str | None:
        """Return what the installer should do instead; None if the pose is worth keeping.

        Call it a few times a second, since it tells a still board by the call before.
        """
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
