"""A coordinate for every pixel along one axis of a Gray code, from the sub-pixel places of its stripes' edges.

Each row of the photo is cut into *runs* of one cell. A run ends at an *edge* if the next cell shares a border with it.
Otherwise it ends at a depth jump, a shadow or a rim, and nothing is carried across that.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, robust_sigma
from seamwright.patterns.dense.window import bands


class Options(NamedTuple):
    # A photo's rows and its columns are both followed if the fewer edges that one of them meets are this share of the
    # other's, in so much of the picture: the stripes then lie askew or curve.
    askew: float = 0.6
    askew_share: float = 0.02
    blocks: int = 32  # a side of the window, in which those edges are counted
    # The edges' bias and noise are measured along so many lines, at up to so many triples of neighbouring edges.
    bias_lines: int = 120
    triples: int = 4000
    min_triples: int = 50
    least_sigma_px: float = 0.02  # in camera pixels: what the pixel grid leaves in the place of a sharp edge
    bend: float = 0.3  # the error inside a run, in cells, if its slope differs from its neighbours' by as much again
    carried: float = 0.15  # the share by which a slope may be off where it is carried on past the last edge
    # A run is taken for a depth jump if it has under this share of the length of those around, and they are so long.
    squeezed: float = 0.4
    long_px: float = 5.0
    glow_px: float = 2.5  # blur lets a cell's light reach so far beyond it
    flicker_px: int = 2  # noise crosses an edge and comes back within this
    unplaced: float = 0.29  # in cells: the standard deviation of a place anywhere in one


OPTIONS = Options()
_SHORTEST_PX = 0.1  # a run between two edges that are closer has no slope


class Coordinate(NamedTuple):
    """One coordinate of every pixel, with its standard deviation. Both are (rows, columns) float32."""

    values: Array  # NaN where there is none
    sigmas: Array


class _Ends(NamedTuple):
    """The ends of all runs, row after row. Borders count the finest cells."""

    last: Array  # the flat index of the run's last pixel
    before: Array  # the key of that pixel
    after: Array  # the key of the next
    is_edge: Array
    border: Array


def _run_ends(keys: Array) -> _Ends:
    """Find where the rows of `keys` (rows, columns) pass from one cell into another."""
    width, flat = keys.shape[1], keys.ravel()
    changes = np.empty(flat.size, bool)
    np.not_equal(flat[1:], flat[:-1], out=changes[:-1])
    changes[width - 1 :: width] = True
    last = np.flatnonzero(changes)
    before, after = flat.take(last).astype(np.int32), flat.take(last + 1, mode="clip").astype(np.int32)
    after[np.searchsorted(last, np.arange(width - 1, flat.size, width))] = -1
    widths, step = before & -before, after - before
    gap = np.abs(step) - widths - (after & -after)
    both = (before > 0) & (after > 0)
    ends = _Ends(last, before, after, both & (gap == 0), (before + np.sign(step) * widths) >> 1)
    nested = both & (gap < 0)  # only the number of bits changes there
    if not nested.any():
        return ends
    kept = np.flatnonzero(~nested)
    return _Ends(*(part.take(kept) for part in ends))


@cache
def _edge_kinds(bits: int) -> Array:
    """Return the kind (2**bits + 1,) of each border: twice its bit, from the finest, plus 1 if that turns off."""
    borders = np.arange(1, 2**bits)
    bit = np.log2(borders & -borders).astype(np.int64)
    return np.pad(2 * bit + (borders >> bit + 1 & 1), 1).astype(np.uint8)


class _Runs(NamedTuple):
    """The runs of some of a window's rows, or of its columns. Each array has an entry for the end of each run."""

    ends: _Ends
    kinds: Array
    places: Array  # along the row; for an edge, where its bit's swing passes through zero
    whole: Array  # whether the run leads from one border to another
    x: Array  # from -0.5 to 0.5 over the window
    y: Array


def _squeezed(spans: Array, whole: Array, borders: Array) -> Array:
    """Return the runs that are far shorter than those on both sides: cells that blur has put into a depth jump."""
    long = whole & (spans > OPTIONS.long_px)
    runs = np.flatnonzero(long[:-4] & whole[2:-2] & long[4:]) + 2
    before, own, after = (spans[n] / np.abs(borders[n] - borders[n - 1]) for n in (runs - 2, runs, runs + 2))
    usual = np.minimum(before, after)
    return np.asarray(runs[(own < OPTIONS.squeezed * usual) & (usual > OPTIONS.long_px)])


def _find_runs(keys: Array, swings: Sequence[Array], lines: slice, turned: bool) -> _Runs:
    """Return the runs in some rows of `keys`, which are the swings' columns if `turned`."""
    ends, (count, width) = _run_ends(keys[lines]), keys.shape
    kinds = _edge_kinds(len(swings)).take(ends.border, mode="clip")
    row, column = np.divmod(ends.last.astype(np.int32), np.int32(width))
    row = row * (lines.step or 1) + lines.start
    pixel, step = (column * count + row, count) if turned else (row * width + column, 1)
    places, bits = column.astype(np.float32), kinds >> 1
    shares = np.full(len(places), 0.5, np.float32)
    # Most edges are the finest bits', so the others are sought among ever fewer.
    left = np.flatnonzero(ends.is_edge)
    for bit, swing in enumerate(reversed(swings)):
        own = bits.take(left) == bit
        its, left = left.compress(own), left.compress(~own)
        at = pixel.take(its)
        here, there = swing.take(at).astype(np.float32), swing.take(at + step)
        shares[its] = here / (here - there)
    places += shares
    whole = ends.is_edge & _previous(ends.is_edge) & (ends.border != _previous(ends.border))
    spans = places - _previous(places)
    whole &= spans > _SHORTEST_PX
    jumps = _squeezed(spans, whole, ends.border)
    ends.is_edge[jumps] = ends.is_edge[jumps - 1] = False
    whole[jumps - 1] = whole[jumps] = whole[jumps + 1] = False
    along, across = places / width - 0.5, row.astype(np.float32) / count - 0.5
    return _Runs(ends, kinds, places, whole, *((across, along) if turned else (along, across)))


class _Bias(NamedTuple):
    """How the edges are displaced, in the finest cells.

    Uneven exposure, scatter and shake each move all edges of a kind, by an amount that changes evenly over the photo.
    """

    factors: Array  # (3, kinds) the shift in the window's middle, and its change from side to side and downwards
    noise: float  # the standard deviation that is left in one edge

    def at(self, kinds: Array, x: Array, y: Array) -> Array:
        """Return the shifts (n,) of edges at places that run from -0.5 to 0.5 over the window."""
        middle, across, down = (part.take(kinds) for part in self.factors)
        return np.asarray(middle + across * x + down * y)


def _fit_bias(runs: _Runs, count: int) -> _Bias:
    """Fit the bias of so many kinds of edge, each of which should lie on the line through its two neighbours."""
    (*_, borders), kinds, places, whole, x, y = runs
    middle = np.flatnonzero(whole[:-1] & whole[1:])
    middle = middle[:: len(middle) // OPTIONS.triples + 1]
    middle = middle[borders[middle + 1] != borders[middle - 1]]
    if len(middle) < OPTIONS.min_triples:
        return _Bias(np.zeros((3, count), np.float32), 0.0)
    share = (places[middle] - places[middle - 1]) / (places[middle + 1] - places[middle - 1])
    off = borders[middle - 1] * (1 - share) + borders[middle + 1] * share - borders[middle]
    unit = np.eye(count, dtype=np.float32)
    before, own, after = (unit[kinds[middle + n]] for n in (-1, 0, 1))
    rows = own - before * (1 - share[:, None]) - after * share[:, None]
    rows = np.hstack([rows, rows * x[middle, None], rows * y[middle, None]])
    # Shifting all edges alike changes nothing here, so their mean is held at zero.
    mean = own.mean(axis=0)
    prior = np.kron(np.eye(3), np.outer(mean, mean) * len(middle) + unit)
    left = off = off.astype(np.float32)
    for _ in range(3):
        weighted = rows.T / (1 + (left / np.float32(2 * robust_sigma(left) + 1e-3)) ** 2)
        factors = np.linalg.solve(weighted @ rows + prior, weighted @ off).astype(np.float32)
        left = off - rows @ factors
    return _Bias(factors.reshape(3, count), robust_sigma(left) / np.sqrt(1.5))


def _previous(values: Array) -> Array:
    return np.concatenate([values[-1:], values[:-1]])


def _open_runs(ends: _Ends, runs: Array, places: Array, values: Array, slopes: Array) -> tuple[Array, ...]:
    """Return a place, the value there, the slope and the error of runs that do not lead from one border to another.

    `slopes` are those of all runs, and are 0 for these.
    """
    count = ends.last[runs] - np.where(runs > 0, ends.last[runs - 1], -1)
    from_start, from_end = ends.is_edge[runs - 1], ends.is_edge[runs]
    anchor = np.where(from_start, runs - 1, runs)
    key = np.where(from_start, ends.after[runs - 1], ends.before[runs])
    cell, inward = key & -key, np.sign(key - 2 * ends.border[anchor])
    # With one edge, the slope of the run beyond that edge goes on, unless it would lead far out of the cell.
    onward = np.where(from_start, 1, -1)
    beyond = slopes[(runs - onward) % len(slopes)] * onward * inward
    usual = np.abs(slopes[:: len(slopes) // OPTIONS.triples + 1])
    slope = np.where(beyond > 0, beyond, np.median(usual[usual > 0]) if usual.any() else 1)
    fits = slope * (count - OPTIONS.glow_px) <= cell
    slope = np.where(fits, slope, cell / count)
    error = np.where(fits & (beyond > 0), OPTIONS.carried, 2 * OPTIONS.unplaced) * slope * count / 2
    one = from_start != from_end
    flicker = from_start & from_end & (count <= OPTIONS.flicker_px)
    error = np.where(one, error, np.where(flicker, np.minimum(slope, cell * OPTIONS.unplaced), cell * OPTIONS.unplaced))
    value = np.where(one | flicker, values[anchor], np.where(key > 0, key / 2, np.nan))
    return places[anchor], value, one * slope * onward * inward, error


def _interpolated(found: _Runs, bias: _Bias, width: int) -> Coordinate:
    """Return the coordinate at every pixel of the runs' rows."""
    ends, kinds, places, whole, x, y = found
    spans = places - _previous(places)
    values = ends.border.astype(np.float32) + bias.at(kinds, x, y)
    rises = (values - _previous(values)) * whole
    slopes = rises / np.maximum(spans, np.float32(_SHORTEST_PX))
    # A crease or a small jump inside a run gives it another slope than either of its neighbours.
    change = np.abs(slopes - _previous(slopes))
    errors = np.minimum(np.minimum(change, np.roll(change, -1)) * spans, np.abs(rises)) * np.float32(OPTIONS.bend)
    runs = np.flatnonzero(~whole)
    places[runs], values[runs], slopes[runs], errors[runs] = _open_runs(ends, runs, places, values, slopes)
    # On average, a place between two edges has two thirds of the variance of one.
    sigmas = np.sqrt(errors**2 + np.float32(bias.noise**2 * 2 / 3) + (np.float32(OPTIONS.least_sigma_px) * slopes) ** 2)
    counts = np.diff(ends.last, prepend=-1)
    result = slopes.repeat(counts).reshape(-1, width)
    result *= np.arange(width, dtype=np.float32)
    result += (values - slopes * places).repeat(counts).reshape(-1, width)
    return Coordinate(result, sigmas.repeat(counts).reshape(-1, width))


def _follow(keys: Array, swings: Sequence[Array], turned: bool, bias: _Bias | None = None) -> tuple[Coordinate, _Bias]:
    """Interpolate along the window's rows, or along its columns if `turned`. The bias is fitted unless it is given."""
    found = Coordinate(np.empty(keys.shape, np.float32), np.empty(keys.shape, np.float32))
    keys = cv2.transpose(keys) if turned else keys
    some = slice(0, None, len(keys) // OPTIONS.bias_lines + 1)
    bias = bias or _fit_bias(_find_runs(keys, swings, some, turned), 2 * len(swings))
    for lines in bands(keys.shape):
        band = _interpolated(_find_runs(keys, swings, lines, turned), bias, keys.shape[1])
        for image, part in zip(found, band, strict=True):
            image[np.s_[:, lines] if turned else lines] = cv2.transpose(part) if turned else part
    return found, bias


def _edge_counts(keys: Array) -> list[Array]:
    """Return how often the cell changes along rows and along columns, in each of a few blocks of the window."""
    here, right, below = keys[:-1:3, :-1], keys[:-1:3, 1:], keys[1::3, :-1]
    lit, size = (here > 0) & (right > 0) & (below > 0), (OPTIONS.blocks, OPTIONS.blocks)
    changes = (np.negative(((other != here) & lit).view(np.uint8)) for other in (right, below))
    return [cv2.resize(change, size, interpolation=cv2.INTER_AREA).astype(np.float32) for change in changes]


def interpolate(keys: Array, swings: Sequence[Array]) -> Coordinate:
    """Return each pixel's coordinate, in the finest cells from the code's start.

    `keys` (rows, columns) are as `bits.read_keys` gives them, and `swings` are the bits', the widest first.
    """
    across, down = _edge_counts(keys)
    turned = bool(down.sum() > across.sum())
    most, fewer = (down, across) if turned else (across, down)
    first, bias = _follow(keys, swings, turned)
    if fewer[fewer > OPTIONS.askew * most].sum() <= OPTIONS.askew_share * most.sum():
        return first
    second = _follow(keys, swings, not turned, bias)[0]
    # Runs that follow the stripes are long, and miss the relief between their ends.
    odds = cv2.resize(np.minimum((fewer / (most + 1)) ** 4, 100), keys.shape[::-1])
    odds *= np.square(first.sigmas / (second.sigmas + np.float32(1e-6)))
    odds /= 1 + odds
    for ours, theirs in zip(first, second, strict=True):
        theirs -= ours
        theirs *= odds
        ours += theirs
    return first
