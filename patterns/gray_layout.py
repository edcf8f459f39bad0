"""Which photo of a Gray-code recording shows which frame, worked out from the pictures.

Every recording has two runs of stripes, each going from coarse to fine in pairs of inverses. Programs differ in how
many bits they show, and in what they put before and after. Each possible layout is scored against the photos.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from seamwright.model.arrays import Array, Size
from seamwright.patterns.cells import bit_count
from seamwright.patterns.order import Lineup, explain_pairs, explain_stripes

_MAX_AROUND = 4  # photos at either end: white, black and two strays
_MAX_SPARE_BITS = 3  # over what the longer side needs: 8192 for an XGA projector
_WIDE = 0.5  # the share of a pair's swing that a heavy blur leaves, above which its stripes are coarse
_FINE_BITS = 2  # stripes of up to four projector pixels are fine to any camera that sees enough to calibrate
# The priors, in the units of a pair that is wholly out of place. Each only breaks the ties of those before it.
_STRAY_COST, _ODD_COUNTS_COST, _SPARE_BIT_COST, _ROWS_FIRST_COST, _LEADING_COST = 0.5, 0.3, 0.1, 0.05, 0.001
_FALSE_BIT_COST = 1.5  # more than the strays that it could explain away


@dataclass(frozen=True)
class Layout:
    """The places of the frames among a recording's photos."""

    start: int  # the first photo of stripes
    bits: tuple[int, int]  # of the axis that was shown first, and of the other
    white: int | None
    black: int | None
    strays: tuple[int, ...] = ()

    @staticmethod
    def standard(size: Size) -> "Layout":
        """Return OpenCV's layout: just enough bits, columns first, then white and black."""
        bits = bit_count(size[0], 1), bit_count(size[1], 1)
        return Layout(0, bits, 2 * sum(bits), 2 * sum(bits) + 1)

    @property
    def end(self) -> int:
        return self.start + 2 * sum(self.bits)

    @property
    def axes(self) -> tuple[range, range]:
        """The number of each pair's first photo, for both axes."""
        middle = self.start + 2 * self.bits[0]
        return range(self.start, middle, 2), range(middle, self.end, 2)


def photo_counts(size: Size) -> range:
    """Return the numbers of photos that a recording for a projector of this size can have."""
    needed = Layout.standard(size).bits
    return range(2 * sum(needed), 4 * (max(needed) + _MAX_SPARE_BITS) + 2 * _MAX_AROUND + 1)


def _plain_frames(lineup: Lineup, around: Sequence[int]) -> tuple[int | None, int | None]:
    """Return the white photo and the black one among those around the stripes. A desktop is neither."""
    low, middle, high = lineup.spread.T
    # Loose limits, since auto exposure dims white and lifts black. A picture has both darker and brighter parts.
    whites = [n for n in around if low[n] > 0.25 and middle[n] > 0.6]
    blacks = [n for n in around if high[n] < 0.3 or (middle[n] < 0.6 and high[n] - low[n] < 0.3)]
    white = max(whites, key=lambda n: low[n] + lineup.raw_means[n], default=None)
    # With no unlit surroundings in view, only the raw photos tell black from a white one at less gain.
    blacks += [n for n in whites if white is not None and lineup.raw_means[n] < lineup.raw_means[white] - 0.5]
    return white, min(blacks, key=lambda n: high[n], default=None)


def _candidates(lineup: Lineup, count: int, size: Size) -> Iterator[tuple[float, Layout]]:
    """Yield every layout that has room in so many photos, with how unusual it is."""
    needed = Layout.standard(size).bits
    counts = range(min(needed), max(needed) + _MAX_SPARE_BITS + 1)
    for bits in product(counts, counts):
        spare = count - 2 * sum(bits)
        if max(bits) < max(needed):
            continue
        prior = _SPARE_BIT_COST * (sum(bits) - sum(needed)) + _ROWS_FIRST_COST * (bits[0] < needed[0])
        prior += _ODD_COUNTS_COST * (bits[0] != bits[1] and sorted(bits) != sorted(needed))
        for start in range(max(spare - _MAX_AROUND, 0), min(spare, _MAX_AROUND) + 1):
            around = [*range(start), *range(start + 2 * sum(bits), count)]
            white, black = _plain_frames(lineup, around) if lineup.telling else (None, None)
            strays = tuple(n for n in around if n not in (white, black))
            # A spare bit is off, so white followed by black is not one.
            false_bit = sum(bits) > sum(needed) and lineup.telling and lineup.white_then_black(start)
            cost = prior + _STRAY_COST * len(strays) + _LEADING_COST * start + _FALSE_BIT_COST * false_bit
            yield cost, Layout(start, bits, white, black, strays)


def _misfit(layout: Layout, coarseness: Array, broken: Array) -> float:
    """Return by how many pairs the photos depart from two runs of ever finer stripes."""
    total = 0.0
    for axis in layout.axes:
        run = coarseness[axis]
        total += 2 * broken[axis].sum() + 1 - run[0] + run[-_FINE_BITS:].sum() + np.maximum(np.diff(run), 0).sum()
    return total


def find_layout(lineup: Lineup, size: Size) -> Layout:
    """Return the layout that fits the photos best. `explain_layout` says whether it fits them at all."""
    count = len(lineup.levels)
    candidates = list(_candidates(lineup, count, size))
    if not lineup.telling:
        return min(candidates, key=lambda candidate: candidate[0])[1]
    coarseness = np.array([lineup.coarseness(n) for n in range(count - 1)])
    broken = np.array([not lineup.inverse(n, n + 1) for n in range(count - 1)])
    return min(candidates, key=lambda candidate: candidate[0] + _misfit(candidate[1], coarseness, broken))[1]


def _first_slip(lineup: Lineup, names: Sequence[str]) -> str | None:
    """Name where the pairs go wrong, counting from whichever of the first photos keeps them whole for longest."""
    count = len(names)
    runs = [[n for n in range(start, count - 1, 2) if not lineup.inverse(n, n + 1)] for start in (0, 1)]
    runs = [[n for n in run if n >= _MAX_AROUND or lineup.shows_stripes(n)] for run in runs]
    broken = max(runs, key=lambda run: run[0] if run else count)
    return explain_pairs(lineup, names, broken) if broken else None


def explain_layout(lineup: Lineup, layout: Layout, names: Sequence[str]) -> str | None:
    """Say which photo is missing, doubled or swapped. Return None if the photos follow the layout."""
    if not lineup.telling:
        return None
    if broken := [n for axis in layout.axes for n in axis if not lineup.inverse(n, n + 1)]:
        slip = None if len(broken) == 2 else _first_slip(lineup, names)
        return slip or explain_pairs(lineup, names, broken)
    for axis in layout.axes:
        if early := [n for n in axis[-_FINE_BITS:] if lineup.coarseness(n) > _WIDE]:
            return (
                f"{names[early[0]]} and {names[early[0] + 1]} should show the finest stripes, but do not, "
                "so photos are missing before them."
            )
    return next(filter(None, (explain_stripes(lineup, names, axis) for axis in layout.axes)), None)
