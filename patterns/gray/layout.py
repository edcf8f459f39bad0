"""Which photo of a Gray-code recording shows which frame, worked out from the pictures.

Every recording has two runs of stripes, each going from coarse to fine in pairs of inverses. Programs differ in how
many bits they show, and in what they put before and after. Each possible layout is scored against the photos.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.patterns.cells import bit_count
from seamwright.patterns.order import (
    PhotoSamples,
    explain_doubled,
    explain_pairs,
    explain_stripes,
    explain_swap,
    only_patches,
)


class Options(NamedTuple):
    max_around: int = 4  # photos at either end: white, black and two strays
    max_spare_bits: int = 3  # over what the longer side needs: 8192 for an XGA projector
    wide: float = 0.5  # the share of a pair's swing that a heavy blur leaves, above which its stripes are coarse
    min_cell_px: int = 4  # no camera that sees enough to calibrate resolves narrower cells
    max_step_px: int = 16  # that is looked for; site.toml may state a wider one
    min_bits: int = 4  # along an axis; fewer cells have too few corners
    # So many may have no edge in view: spare bits, and the widest where the camera sees only a part.
    plain_bits: int = 3
    # The priors, in the units of a pair that is wholly out of place. Each only breaks the ties of those before it.
    stray_cost: float = 0.25
    odd_counts_cost: float = 0.3
    spare_bit_cost: float = 0.1
    rows_first_cost: float = 0.05
    leading_cost: float = 0.001
    mistaken_cost: float = 1.5  # for stripes taken for strays, or the reverse: more than any prior that this could save


OPTIONS = Options()


@dataclass(frozen=True)
class Layout:
    """The places of the frames among a recording's photos."""

    start: int  # the first photo of stripes
    bits: tuple[int, int]  # of the axis that was shown first, and of the other
    white: int | None
    black: int | None
    strays: tuple[int, ...] = ()
    step_px: int = 1  # the width of the code's finest cell; the least that it can be, if the photos are to tell

    @staticmethod
    def standard(size: Size) -> "Layout":
        """Return OpenCV's layout: just enough bits, columns first, then white and black."""
        bits = bit_count(size[0], 1), bit_count(size[1], 1)
        return Layout(0, bits, 2 * sum(bits), 2 * sum(bits) + 1)

    @property
    def end(self) -> int:
        """The index just past the last photo of stripes."""
        return self.start + 2 * sum(self.bits)

    @property
    def fine_bits(self) -> int:
        """How many of each axis's pairs have cells too narrow to be decoded."""
        return bit_count(OPTIONS.min_cell_px, self.step_px)

    @property
    def extent_px(self) -> Size:
        """How many steps the code can number along each axis, in the order shown."""
        return 2 ** self.bits[0], 2 ** self.bits[1]

    @property
    def axes(self) -> tuple[range, range]:
        """The number of each pair's first photo, for both axes."""
        middle = self.start + 2 * self.bits[0]
        return range(self.start, middle, 2), range(middle, self.end, 2)


def in_steps(size: Size, step_px: int) -> Size:
    """Return how many of a code's finest cells it takes to cover a frame, across and down."""
    return -(-size[0] // step_px), -(-size[1] // step_px)


def steps_with_bits(size: Size, bits: tuple[int, int]) -> list[int]:
    """Return the steps at which a code for this frame needs just these bits, in either order."""
    steps = range(1, OPTIONS.max_step_px + 1)
    return [step for step in steps if sorted(Layout.standard(in_steps(size, step)).bits) == sorted(bits)]


def photo_counts(size: Size) -> range:
    """Return the numbers of photos that a recording for a projector of this size can have."""
    needed = Layout.standard(size).bits
    return range(2 * sum(needed), 4 * (max(needed) + OPTIONS.max_spare_bits) + 2 * OPTIONS.max_around + 1)


def _find_white_and_black(samples: PhotoSamples, around: Sequence[int]) -> tuple[int | None, int | None]:
    """Return the white photo and the black one among those around the stripes. A photo of a desktop is neither."""
    low, middle, high = samples.percentiles.T
    # Loose limits, since auto exposure dims white and lifts black. A picture has both darker and brighter parts.
    whites = [n for n in around if low[n] > 0.25 and middle[n] > 0.6]
    blacks = [n for n in around if high[n] < 0.3 or (middle[n] < 0.35 and high[n] - low[n] < 0.3)]
    white = max(whites, key=lambda n: low[n] + samples.raw_means[n], default=None)
    # With no unlit surroundings in view, only the raw photos tell black from a white one at less gain.
    if white is not None:
        blacks += [n for n in whites if middle[n] > 0.8 and samples.raw_means[n] < samples.raw_means[white] - 0.5]
    return white, min(blacks, key=lambda n: high[n], default=None)


def _candidates(count: int, size: Size) -> Iterator[tuple[float, Layout]]:
    """Yield every place for the stripes among so many photos, each after its prior cost."""
    needed = Layout.standard(size).bits
    counts = range(min(needed), max(needed) + OPTIONS.max_spare_bits + 1)
    for bits in product(counts, counts):
        if max(bits) < max(needed):
            continue
        prior = OPTIONS.spare_bit_cost * (sum(bits) - sum(needed)) + OPTIONS.rows_first_cost * (bits[0] < needed[0])
        prior += OPTIONS.odd_counts_cost * (abs(bits[0] - bits[1]) not in (0, abs(needed[0] - needed[1])))
        around = count - 2 * sum(bits)
        for start in range(max(around - OPTIONS.max_around, 0), min(around, OPTIONS.max_around) + 1):
            yield prior + OPTIONS.leading_cost * start, Layout(start, bits, None, None)


def _label_rest(samples: PhotoSamples, layout: Layout, size: Size, opposite: Sequence[int]) -> tuple[float, Layout]:
    """Label the photos around the stripes as white, black or strays. Return the cost of that, and the new layout."""
    around = [*range(layout.start), *range(layout.end, len(samples.levels))]
    white, black = _find_white_and_black(samples, around)
    strays = tuple(n for n in around if n not in (white, black))
    cost = OPTIONS.stray_cost * len(strays)
    cost += OPTIONS.mistaken_cost * sum(n + 1 in around and n in opposite for n in around)
    if layout.end + 1 in around:  # burnt out, the finest stripes are uneven, but two strays are seldom both bright
        bright = all(n in strays and samples.percentiles[n, 1] > 0.5 for n in (layout.end, layout.end + 1))
        cost += OPTIONS.mistaken_cost * (bright or samples.shows_blurred_stripes(layout.end))
    # A spare bit is off, so white followed by black is not one. Only the second bit of a centred code can look so.
    spare_bits = sum(layout.bits) - sum(Layout.standard(size).bits)
    for n in layout.axes[0][: min(spare_bits, 1 if layout.start in opposite else 2)]:
        cost += OPTIONS.mistaken_cost * (samples.plain_step(n) < 0)
    return cost, replace(layout, white=white, black=black, strays=strays)


def _stripes_cost(layout: Layout, coarseness: Array, plain: Array, broken: Array, black: Array) -> float:
    """Return a layout's cost: about how many pairs of photos do not fit two runs of ever finer stripes."""
    total = 0.0
    for axis in layout.axes:
        run = coarseness[axis]
        run[: OPTIONS.plain_bits] = np.maximum(run, plain[axis])[: OPTIONS.plain_bits]
        total += 1 - run[0] + np.maximum(np.diff(run), 0).sum() + run[len(run) - layout.fine_bits :].sum()
        total += 2 * broken[axis].sum() + black[axis][-2:].sum()
    return total


def _best_layout(samples: PhotoSamples, size: Size, step_px: int) -> tuple[float, Layout]:
    """Return the least cost of any layout with this step, and that layout."""
    count, size = len(samples.levels), in_steps(size, step_px)
    candidates = [(prior, replace(layout, step_px=step_px)) for prior, layout in _candidates(count, size)]
    if not samples.conclusive:
        return min(candidates, key=lambda scored: scored[0])
    # Clearly coarse and clearly fine are all alike, so that their noise does not outweigh the priors.
    coarseness = np.interp(
        [samples.coarseness(n) for n in range(count - 1)], (OPTIONS.wide / 2, 1.3 * OPTIONS.wide), (0, 1)
    )
    plain = np.array([abs(samples.plain_step(n)) for n in range(count - 1)])
    broken = np.array([not samples.are_inverses(n, n + 1) for n in range(count - 1)])
    black = np.array([samples.is_black(n) or samples.is_black(n + 1) for n in range(count - 1)])
    opposite, costs = samples.opposite_pairs(), {}
    for prior, stripes in candidates:
        cost, layout = _label_rest(samples, stripes, size, opposite)
        costs[layout] = prior + cost + _stripes_cost(layout, coarseness, plain, broken, black)
    return min(costs.values()), min(costs, key=costs.__getitem__)


def find_layout(samples: PhotoSamples, size: Size, step_px: int = 1) -> Layout:
    """Return the layout that fits the photos best. `explain_layout` says whether it fits them at all."""
    return _best_layout(samples, size, step_px)[1]


def find_coarser_layout(samples: PhotoSamples, size: Size) -> Layout | None:
    """Return the layout of a whole code whose finest cells are several pixels wide, if the photos show one."""
    count, tried, costs = len(samples.levels), {Layout.standard(size).bits}, {}
    for step_px in range(2, OPTIONS.max_step_px + 1) if samples.conclusive else ():
        bits = Layout.standard(in_steps(size, step_px)).bits
        if bits in tried or min(bits) < OPTIONS.min_bits or count not in photo_counts(in_steps(size, step_px)):
            continue
        tried.add(bits)
        cost, layout = _best_layout(samples, size, step_px)
        if sorted(layout.bits) == sorted(bits) and not explain_layout(samples, layout, [""] * count):
            # White and black would also do as the widest stripes of a finer code.
            costs[layout] = cost + OPTIONS.spare_bit_cost * abs(samples.plain_step(layout.start))
    return min(costs, key=costs.__getitem__, default=None)


def _explain_odd_photo(samples: PhotoSamples, names: Sequence[str]) -> str | None:
    """Name the first place where a photo is doubled, missing or a stray among the pairs; None if there is none."""
    pairs = samples.opposite_pairs()
    gaps = [range(before + 2, after) for before, after in pairwise(pairs) if (after - before) % 2]
    if not gaps and pairs and pairs[0] and samples.shows_stripes(pairs[0] - 1):
        gaps = [range(pairs[0] - 1, pairs[0])]
    if not gaps:
        return None
    first, last = gaps[0][0], gaps[0][-1]
    if first < last:  # stripes too fine for the camera all look alike
        return f"one of the photos from {names[first]} to {names[last]} is doubled, or one is missing among them."
    doubled = explain_doubled(samples, names, first)
    return doubled or f"{names[first]} has no inverse beside it: that is missing, or it is a stray."


def explain_layout(samples: PhotoSamples, layout: Layout, names: Sequence[str], dropped_bits: int = 0) -> str | None:
    """Say which photo is missing, doubled or swapped. Return None if the photos follow the layout.

    Stripes that are not decoded need only be fine. `dropped_bits` says if those are more than the layout's `fine_bits`.
    """
    if not samples.conclusive:
        return None
    broken = [n for axis in layout.axes for n in axis if not samples.are_inverses(n, n + 1)]
    finest = [n for axis in layout.axes for n in axis[len(axis) - layout.fine_bits :]]
    if layout.white is not None and layout.black is not None:  # or else a broken pair may hold one of those
        finest = [n for n in finest if n not in broken]
    short = any(samples.coarseness(n) > OPTIONS.wide for n in finest)
    short |= any(samples.is_black(n) or samples.is_black(n + 1) for axis in layout.axes for n in axis[-2:])
    decoded = [axis[: len(axis) - max(dropped_bits, layout.fine_bits)] for axis in layout.axes]
    if not short and only_patches(samples, [n for axis in decoded for n in axis if n in broken]):
        return next(filter(None, (explain_stripes(samples, names, axis) for axis in decoded)), None)
    if message := explain_swap(samples, names, broken) or _explain_odd_photo(samples, names):
        return message
    # A code that is too short takes in what lies before or after it, and is broken either just there or throughout.
    if 0 < len(within := [n for n in broken if layout.start < n < layout.end - 2]) <= 2:
        return explain_pairs(samples, names, within)
    return (
        f"the photos from {names[layout.start]} to {names[layout.end - 1]} are not two whole runs of stripes from "
        "coarse to fine. Some are missing or out of place, or the projector's size in site.toml is wrong."
    )
