"""Finding in a film the frames that all projectors show at once.

Their marks are too small for a thumbnail, and players that are started by hand change frames at different times. So
each projector's marks are read in every frame of the film, at the places that its own patterns have given.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from seamwright.capture.film import SHORTEST_S, Still
from seamwright.model.numerics.arrays import Array, sample, subsample
from seamwright.model.observations import Correspondences
from seamwright.patterns.together.frames import MARK_REACH, PAIRS, TOGETHER_NAMES, MarkLayout

_NO_FRAME = -1
_QUADRANTS = np.array([[-1, -1], [1, 1], [1, -1], [-1, 1]]) / 2  # the middles of one diagonal's, then the other's
_CORNERS_USED = 4000  # they place a mark to a small part of a cell, and more would be slow to triangulate
_MIN_STEP = 8  # levels of 255 between a mark's bright and dark quadrants: above a film's noise
# The share of marks that read rightly, less those that read wrongly. It is about 0 in any other frame, and under 1
# where the neighbours' marks spoil some.
_MIN_AGREEMENT = 0.4
_MIN_MARKS = 5  # in view; fewer could agree by chance
_TRUSTED = 0.8  # the part of a slide that is used; a projector whose marks are not read may move on a little early


@dataclass(frozen=True)
class MarkReader:
    """Tells which of the frames one projector is showing, in one camera's view."""

    quadrants_px: list[Array]  # for each pair: (marks, 4, 2) in the camera, first the two that its first frame lights

    @staticmethod
    def of(layout: MarkLayout, view: Correspondences) -> "MarkReader":
        """Return the reader for those of a projector's marks that lie among the corners which a camera saw."""
        corners = subsample(np.hstack([view.projector_px, view.camera_px]), _CORNERS_USED)
        try:
            to_camera = LinearNDInterpolator(corners[:, :2], corners[:, 2:])
        except QhullError:  # all in one line
            return MarkReader([])
        tree, quadrants = KDTree(view.projector_px), []
        for middles, signs in map(layout.marks, range(PAIRS)):
            offsets = np.where(signs[:, None, None] > 0, _QUADRANTS, _QUADRANTS[::-1]) * MARK_REACH * layout.cell_px
            places = to_camera(middles[:, None] + offsets)
            seen = tree.query(middles)[0] <= max(view.pitch_px, layout.cell_px / 2)
            quadrants.append(places[seen & np.isfinite(places).all(axis=(1, 2))])
        return MarkReader(quadrants if min(map(len, quadrants)) >= _MIN_MARKS else [])

    def frame_in(self, grey: Array) -> int:
        """Return the index in `TOGETHER_NAMES` of the frame that a uint8 photo (height, width) shows, or -1."""
        agreements = []
        for places in self.quadrants_px:
            first, second = np.hsplit(sample(grey, places).astype(int), 2)
            plain, inverse = (
                np.mean(bright.min(axis=1) - dark.max(axis=1) >= _MIN_STEP)
                for bright, dark in ((first, second), (second, first))
            )
            agreements += [plain - inverse, inverse - plain]
        return int(np.argmax(agreements)) if max(agreements, default=0) > _MIN_AGREEMENT else _NO_FRAME


@dataclass(frozen=True)
class FoundTogether:
    """What a film holds of the frames that are shown together."""

    stills: list[Still]  # one for each of `TOGETHER_NAMES`; or none, unless all were shown at once and in order
    begun: bool  # whether any of them was seen


def find_together(frames: Iterable[tuple[float, Array]], readers: Sequence[MarkReader]) -> FoundTogether:
    """Find the stretches in which the projectors all show the same frame, among a film's times and grey frames.

    A projector whose marks never show does not count, since it may be off, or the camera may have moved since its
    patterns. The calibration then says so.
    """
    readings = [(time, [reader.frame_in(grey) for reader in readers]) for time, grey in frames]
    times, shown = [time for time, _ in readings], np.array([numbers for _, numbers in readings], int, ndmin=2)
    taking_part = np.array([len(set(column) - {_NO_FRAME}) > PAIRS for column in shown.T], bool)
    if not taking_part.any():
        return FoundTogether([], bool(np.isin([0, 1], shown).all()))
    shown = shown[:, taking_part]
    agreed = np.where((shown == shown[:, :1]).all(axis=1), shown[:, 0], _NO_FRAME)
    found: list[Still] = []
    for number, run in groupby(range(len(times)), key=lambda n: int(agreed[n])):
        start, end = (times[n] for n in np.array(list(run))[[0, -1]])
        if number == _NO_FRAME or end - start < SHORTEST_S / 2:
            continue
        still = Still(start, start + _TRUSTED * (end - start), np.empty((0, 0), np.uint8))
        if number == len(found):
            found.append(still)
        elif number == len(found) - 1:  # someone walked past, and cut it in two
            found[-1] = max(found[-1], still, key=lambda part: part.end_s - part.start_s)
        elif number == 0 and len(found) < len(TOGETHER_NAMES):  # they were begun again
            found = [still]
    return FoundTogether(found if len(found) == len(TOGETHER_NAMES) else [], True)
