"""A coordinate for every pixel along one axis of a Gray code, from the sub-pixel places of its stripes' edges.

Each row of the photo is cut into *runs* of one cell. A run ends at an *edge* if the next cell shares a border with it.
Otherwise it ends at a depth jump, a shadow or a rim, and nothing is carried across that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, robust_sigma


class Options(NamedTuple):
    # A photo's rows and its columns are both followed if the fewer edges that one of them meets are this share of the
    # other's, in so much of the picture: the stripes then lie askew or curve.
    askew: float = 0.6
    askew_share: float = 0.02
    triples: int = 4000  # of neighbouring edges, from which the edges' bias and noise are measured
    min_triples: int = 50
    least_sigma_px: float = 0.03  # in camera pixels: what the pixel grid leaves in the place of a sharp edge
    bend: float = 0.3  # the error inside a run, in cells, if its slope differs from its neighbours' by as much again
    carried: float = 0.15  # the share by which a slope may be off where it is carried on past the last edge
    glow_px: float = 2.5  # blur lets a cell's light reach so far beyond it
    flicker_px: int = 2  # noise crosses an edge and comes back within this
    unplaced: float = 0.29  # in cells: the standard deviation of a place anywhere in one


OPTIONS = Options()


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


def _edge_kinds(bits: int) -> Array:
    """Return the kind (2**bits + 1,) of each border: twice its bit, counted from the finest, and 1 if that turns off."""
    borders = np.arange(1, 2**bits)
    bit = np.log2(borders & -borders).astype(np.int64)
    return np.pad(2 * bit + (borders >> bit + 1 & 1), 1).astype(np.uint8)


def _crossings(ends: _Ends, kinds: Array, swings: Sequence[Array], shape: tuple[int, ...], turned: bool) -> Array:
    """Return where each run ends along its row: for an edge, where its bit's swing passes through zero."""
    row, column = np.divmod(ends.last.astype(np.int32), np.int32(shape[1]))
    pixel, step = (column * shape[0] + row, shape[0]) if turned else (ends.last, 1)
    places, bits = column.astype(np.float32), np.where(ends.is_edge, kinds >> 1, np.uint8(255))
    shares = np.full(len(places), 0.5, np.float32)
    for bit, swing in enumerate(reversed(swings)):
        its = np.flatnonzero(bits == bit)
        at = pixel.take(its)
        here, there = swing.take(at).astype(np.float32), swing.take(at + step)
        shares[its] = here / (here - there)
    return np.asarray(places + shares)


def _bias_and_noise(places: Array, borders: Array, kinds: Array, whole: Array, count: int) -> tuple[Array, float]:
    """Estimate by how much each kind of edge is displaced (count,), and the noise of one edge, in the finest cells.

    Uneven exposure, scatter and shake each move all edges of a kind alike. An edge should lie on the line through its
    two neighbours. `whole` says whether the run that ends at each edge also starts at one.
    """
    middle = np.flatnonzero(whole[:-1] & whole[1:])
    middle = middle[:: len(middle) // OPTIONS.triples + 1]
    middle = middle[np.abs(borders[middle + 1] - borders[middle - 1]) > 0]
    if len(middle) < OPTIONS.min_triples:
        return np.zeros(count, np.float32), 0.0
    share = (places[middle] - places[middle - 1]) / (places[middle + 1] - places[middle - 1])
    off = borders[middle - 1] * (1.0 - share) + borders[middle + 1] * share - borders[middle]
    unit = np.eye(count)
    rows = (
        unit[kinds[middle]] - unit[kinds[middle - 1]] * (1 - share[:, None]) - unit[kinds[middle + 1]] * share[:, None]
    )
    # Shifting all edges alike changes nothing here, so the mean is held at zero.
    mean = np.bincount(kinds[middle], minlength=count) / len(middle)
    prior, bias = np.outer(mean, mean) * len(middle) + unit, np.zeros(count)
    for _ in range(4):
        left = off - rows @ bias
        weighted = rows.T / (1 + (left / (2 * robust_sigma(left) + 1e-3)) ** 2)
        bias = np.linalg.solve(weighted @ rows + prior, weighted @ off)
    return bias.astype(np.float32), robust_sigma(off - rows @ bias) / np.sqrt(1.5)


def _previous(values: Array) -> Array:
    return np.roll(values, 1)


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


def _along_rows(keys: Array, swings: Sequence[Array], turned: bool) -> Coordinate:
    """Interpolate along the photo's rows, or along its columns if `turned`."""
    keys = cv2.transpose(keys) if turned else keys
    ends = _run_ends(keys)
    kinds = _edge_kinds(len(swings)).take(ends.border, mode="clip")
    places = _crossings(ends, kinds, swings, keys.shape, turned)
    spans = places - _previous(places)
    whole = ends.is_edge & _previous(ends.is_edge) & (ends.border != _previous(ends.border)) & (spans > 0.1)
    bias, noise = _bias_and_noise(places, ends.border, kinds, whole, 2 * len(swings))
    values = ends.border.astype(np.float32) + bias.take(kinds)
    rises = (values - _previous(values)) * whole
    slopes = rises / np.maximum(spans, np.float32(0.1))
    # A crease or a small jump inside a run gives it another slope than either of its neighbours.
    change = np.abs(slopes - _previous(slopes))
    errors = np.minimum(np.minimum(change, np.roll(change, -1)) * spans, np.abs(rises)) * np.float32(OPTIONS.bend)
    runs = np.flatnonzero(~whole)
    places[runs], values[runs], slopes[runs], errors[runs] = _open_runs(ends, runs, places, values, slopes)
    sigmas = np.sqrt(errors**2 + np.float32(noise**2) + (np.float32(OPTIONS.least_sigma_px) * slopes) ** 2)
    counts = np.diff(ends.last, prepend=-1)
    result = slopes.repeat(counts).reshape(keys.shape)
    result *= np.arange(keys.shape[1], dtype=np.float32)
    result += (values - slopes * places).repeat(counts).reshape(keys.shape)
    found = result, sigmas.repeat(counts).reshape(keys.shape)
    return Coordinate(*(map(cv2.transpose, found) if turned else found))


def _edge_counts(keys: Array) -> tuple[Array, Array]:
    """Return how often the cell changes along rows and along columns, in each of a few blocks of the photo."""
    here, right, below = keys[:-1:3, :-1], keys[:-1:3, 1:], keys[1::3, :-1]
    lit = (here > 0) & (right > 0) & (below > 0)
    across, down = (((other != here) & lit).view(np.uint8) * np.uint8(255) for other in (right, below))
    return cv2.resize(across, (24, 24), interpolation=cv2.INTER_AREA), cv2.resize(
        down, (24, 24), interpolation=cv2.INTER_AREA
    )


def interpolate(keys: Array, swings: Sequence[Array]) -> Coordinate:
    """Return each pixel's coordinate, in the finest cells from the code's start.

    `keys` (rows, columns) are as `bits.read_keys` gives them, and `swings` are the bits', the widest first.
    """
    across, down = _edge_counts(keys)
    turned = bool(down.sum() > across.sum())
    most, fewer = (down, across) if turned else (across, down)
    first = _along_rows(keys, swings, turned)
    if fewer[fewer > OPTIONS.askew * most].sum() <= OPTIONS.askew_share * most.sum():
        return first
    second = _along_rows(keys, swings, not turned)
    share = first.sigmas**2 / (first.sigmas**2 + second.sigmas**2 + np.float32(1e-12))
    return Coordinate(first.values + share * (second.values - first.values), np.minimum(first.sigmas, second.sigmas))
