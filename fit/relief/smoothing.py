"""Smoothing scattered measurements onto a projector's nodes, without blunting edges or creases.

A plane is fitted in square windows of every size, from two nodes across to the whole frame. Each window's error is its
noise, which falls with its size, plus its bias, which shows as a fit that is worse than those of its four quarters. A
node takes the mean of the planes that cover it, weighted heavily towards the least error. So a flat wall is averaged
widely, and beside an edge only the windows on the node's own side count.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from seamwright.model.geometry.nodes import nearest_nodes, node_counts, node_pixels
from seamwright.model.numerics.arrays import Array, Size, dot


class Options(NamedTuple):
    levels: int = 6  # sizes of window; the widest is 64 nodes across
    least_samples: int = 6  # in a window; a plane through fewer proves nothing
    least_spread: float = 0.02  # of the samples' area, as a share of the window's; with less, they give no slope
    chance: float = 2.0  # times the misfit that noise usually adds to a window, beyond which it counts as bias
    noise_growth: float = 4.0  # from one size to the next, in variance: that of errors which neighbours share wholly
    # Bounds on the noise in the smallest windows, as multiples of the stated variance.
    least_noise: float = 0.25
    most_noise: float = 1.5
    straddles: float = 5.0  # standard deviations of bias, beyond which a window lies across an edge and is not used
    reach: float = 1.5  # spacings of the samples, up to which a node counts as measured


OPTIONS = Options()


@dataclass(frozen=True)
class Samples:
    """Values that were measured at scattered pixels of a projector."""

    pixels: Array  # (n, 2)
    values: Array  # (n, k)
    sigmas: Array  # (n,) of each value
    sigmas_px: Array  # (n,) the same, as a distance in the projector's frame

    @staticmethod
    def joined(parts: "list[Samples]") -> "Samples":
        return Samples(
            *(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts), strict=True))
        )


@dataclass(frozen=True)
class Smoothed:
    """Values on all of a projector's nodes (rows, columns). Unmeasured ones go on from the nearest side."""

    values: Array  # (rows, columns, k)
    errors: Array  # the RMS error to expect in them
    error_px: Array  # the same, in the projector's pixels
    measured: Array


def _moments(samples: Samples, size: Size, step_px: int) -> Array:
    """Return sums (9 + 3 k, rows - 1, columns - 1) over the samples in each square between four nodes.

    They are the count, and the weights times: 1, x, y, xx, xy, yy, the squared pixel sigma, the squared values, and
    then each value times 1, x and y.
    """
    columns, rows = np.subtract(node_counts(size, step_px), 1)
    x, y = samples.pixels.T.astype(np.float64, order="C")
    squares = np.clip(y // step_px, 0, rows - 1) * columns + np.clip(x // step_px, 0, columns - 1)
    squares, weights = squares.astype(np.intp), samples.sigmas.astype(np.float64) ** -2

    def total(values: Array | None) -> Array:
        return np.bincount(squares, values, rows * columns).reshape(rows, columns)

    values, wx, wy = samples.values.astype(np.float64), weights * x, weights * y
    sums = [total(None), total(weights), total(wx), total(wy), total(wx * x), total(wx * y), total(wy * y)]
    sums += [total(weights * samples.sigmas_px**2), total(weights * dot(values, values))]
    return np.array(sums + [total(factor * value) for value in values.T for factor in (weights, wx, wy)])


def _fours(squares: Array) -> Array:
    """Add up the four squares (..., rows, columns) around each of their corners (..., rows + 1, columns + 1)."""
    padded = np.pad(squares, [(0, 0)] * (squares.ndim - 2) + [(1, 1)] * 2)
    pairs = padded[..., :-1, :] + padded[..., 1:, :]
    return np.asarray(pairs[..., :-1] + pairs[..., 1:])


def _doubled(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate windows' values (k, rows, columns) at the middles of the windows of half their size."""
    fine = np.empty((len(coarse), 2 * coarse.shape[1] - 1, 2 * coarse.shape[2] - 1))
    fine[:, ::2, ::2], fine[:, 1::2, ::2] = coarse, (coarse[:, 1:] + coarse[:, :-1]) / 2
    fine[..., 1::2] = (fine[..., :-1:2] + fine[..., 2::2]) / 2
    return fine[:, : shape[0], : shape[1]]


@dataclass(frozen=True)
class _Fits:
    """The least-squares plane of each window (rows, columns) of one size."""

    planes: Array  # (3 k, rows, columns): each value at pixel (0, 0), and its slopes along x and y
    misfits: Array  # the sum of the squared residuals, in standard deviations
    freedom: Array  # how many of a plane's parameters its samples could take up
    leverages: Array  # the variance over the window, in units of its weighted mean's; infinite if it has no plane

    @staticmethod
    def of(moments: Array, half_px: int) -> "_Fits":
        count, weight = moments[0], moments[1] + 1e-300
        x, y = moments[2] / weight, moments[3] / weight
        ridge = 1e-7 * half_px**2  # keeps a line of samples solvable
        xx, xy, yy = (
            moments[4] / weight - x * x + ridge,
            moments[5] / weight - x * y,
            moments[6] / weight - y * y + ridge,
        )
        determinant, planes, explained = np.maximum(xx * yy - xy * xy, ridge**2), [], np.zeros(count.shape)
        for mean, by_x, by_y in (moments[9:] / weight).reshape(-1, 3, *count.shape):
            by_x, by_y = by_x - mean * x, by_y - mean * y
            slope_x, slope_y = (yy * by_x - xy * by_y) / determinant, (xx * by_y - xy * by_x) / determinant
            planes += [mean - slope_x * x - slope_y * y, slope_x, slope_y]
            explained += mean * mean + slope_x * by_x + slope_y * by_y
        x, y = x - half_px * np.arange(count.shape[1]), y - half_px * np.arange(len(count))[:, None]
        own = half_px**2 / 6  # the variance of the places that a window serves
        leverages = 1 + (yy * (x * x + own) - 2 * xy * x * y + xx * (y * y + own)) / determinant
        spread = np.sqrt(determinant) / (half_px**2 / 3)
        leverages[(count < OPTIONS.least_samples) | (spread < OPTIONS.least_spread)] = np.inf
        misfits = np.maximum(moments[8] - weight * explained, 0)
        return _Fits(np.array(planes), misfits, np.minimum(count, 3) * (len(planes) // 3), leverages)


def _usual(misfits: Array) -> Array:
    """Return the median of the known misfits (rows, columns) around each window. An edge spoils too few to move it."""
    known = np.isfinite(misfits)
    filled = np.where(known, misfits, np.median(misfits[known]) if known.any() else 1).astype(np.float32)
    return cv2.medianBlur(cv2.medianBlur(filled, 5), 5)


def _weighted_planes(moments: Array, step_px: int) -> list[Array]:
    """Return, for each size of window, its weights times (3 + 3 k, rows, columns): 1, both errors squared, planes."""
    # The smallest windows are judged by their own misfit, as if each sample were a quarter.
    misfits, biases = np.zeros((2, *moments.shape[1:]))
    freedom, most_noise, levels = moments[0] * (len(moments[9:]) // 3), OPTIONS.most_noise, []
    for level in range(OPTIONS.levels):
        moments = _fours(moments)
        fits, count, weight = _Fits.of(moments, step_px << level), np.maximum(moments[0], 1), moments[1] + 1e-300
        added, degrees = fits.misfits - _fours(misfits), np.maximum(_fours(freedom) - fits.freedom, 1)
        usable = np.isfinite(fits.leverages)
        noise = np.clip(_usual(np.where(usable, added / degrees, np.nan)), OPTIONS.least_noise, most_noise)
        biases = _fours(biases) + np.maximum(added - OPTIONS.chance * noise * degrees, 0)
        usable &= biases < OPTIONS.straddles**2 * count
        variances = np.where(usable, (noise * fits.leverages + biases) / weight, np.inf)
        weights = variances**-2
        errors = [1 / variances, moments[7] / count / variances]  # each is a square, times the weight
        levels.append(np.concatenate([[weights, *errors], weights * fits.planes]))
        most_noise = OPTIONS.noise_growth * np.maximum(noise[::2, ::2], 1)
        # Every other window is a quarter of one of the next size.
        moments, misfits, freedom, biases = (a[..., 1::2, 1::2] for a in (moments, fits.misfits, fits.freedom, biases))
    return levels


def _values(planes: Array, pixels: Array) -> Array:
    """Return the values (..., k) of planes (..., 3 k) at pixels (..., 2)."""
    return np.asarray(planes[..., ::3] + planes[..., 1::3] * pixels[..., :1] + planes[..., 2::3] * pixels[..., 1:])


def _best_sides(planes: Array, nearest: Array, open_nodes: Array, samples: Samples, nodes: Array) -> Array:
    """Give each open node that has samples of its own the plane, of those around it, that suits them best.

    `planes` are (rows, columns, 3 k), `nearest` (rows, columns) is the flat index of the node whose plane each one has
    so far, and `nodes` (n,) is that of each sample's node. Returns `nearest` with the changes.
    """
    own = np.flatnonzero(open_nodes.ravel()[nodes])
    if not len(own):
        return nearest
    places, index = np.unique(nodes[own], return_inverse=True)
    rows, columns = np.divmod(places, nearest.shape[1])
    padded, flat, costs, choices = np.pad(nearest, 2, mode="edge"), planes.reshape(-1, planes.shape[2]), [], []
    for down, right in ((2, 2), (0, 2), (4, 2), (2, 0), (2, 4)):
        choices.append(padded[rows + down, columns + right])
        residuals = _values(flat[choices[-1][index]], samples.pixels[own]) - samples.values[own]
        costs.append(np.bincount(index, np.log1p(dot(residuals, residuals) / samples.sigmas[own] ** 2)))
    nearest = nearest.copy()
    nearest.ravel()[places] = np.take_along_axis(np.array(choices), np.argmin(costs, axis=0)[None], axis=0)[0]
    return nearest


def _softened(planes: Array, gaps: Array) -> Array:
    """Blur planes (rows, columns, 3) the more, the farther (rows, columns) a node is from those that have their own.

    Otherwise each would run on into a hole as a shard, with its noise growing.
    """
    result, blurred, size = planes, planes, gaps.shape[::-1]
    for level in range(1, int(np.log2(max(gaps.max(), 1)))):
        blurred = cv2.resize(blurred, tuple(-(-n // 2**level) for n in size), interpolation=cv2.INTER_AREA)
        share = np.clip(gaps / 2**level - 2, 0, 1)[..., None]
        result = result + share * (cv2.resize(cv2.blur(blurred, (3, 3)), size) - result)
    return result


def smoothed(samples: Samples, size: Size, step_px: int) -> Smoothed | None:
    """Return the samples' values on the nodes of a projector of that size; None if they make no surface anywhere."""
    moments = _moments(samples, size, step_px)
    # Whole windows of the largest size, so that every size divides into the next.
    spare = -np.array(moments.shape[1:]) % 2**OPTIONS.levels
    *finer, total = _weighted_planes(np.pad(moments, ((0, 0), (0, spare[0]), (0, spare[1]))), step_px)
    for level in reversed(finer):
        total = level + _doubled(total, level.shape[1:])
    pixels, nodes = node_pixels(size, step_px), nearest_nodes(samples.pixels, size, step_px)
    total = np.moveaxis(total[:, : len(pixels), : pixels.shape[1]], 0, -1)
    sampled = np.bincount(nodes, minlength=total[..., 0].size).reshape(total.shape[:2]) > 0
    # Where a camera sees the screen at a slant, its samples lie farther apart.
    spacings = np.maximum(ndimage.maximum_filter(cv2.blur(sampled.astype(np.float32), (9, 9)), 9), 1e-2) ** -0.5
    gaps, nearest = ndimage.distance_transform_edt(~sampled, return_indices=True)
    read = gaps < OPTIONS.reach * spacings[*nearest]
    fitted = read & (total[..., 0] > 0)
    if not fitted.any():
        return None
    total = total[..., 1:] / np.where(fitted, total[..., 0], 1)[..., None]
    gaps, nearest = ndimage.distance_transform_edt(~fitted, return_indices=True)
    nearest = _best_sides(total[..., 2:], nearest[0] * gaps.shape[1] + nearest[1], ~fitted, samples, nodes)
    total = total.reshape(-1, total.shape[2])[nearest]
    planes = np.split(total[..., 2:], samples.values.shape[1], axis=-1)
    values = np.dstack([_values(_softened(np.ascontiguousarray(plane), gaps), pixels) for plane in planes])
    errors, errors_px = (np.sqrt(total[..., n]) * (1 + gaps) for n in (0, 1))
    return Smoothed(values, errors, errors_px, fitted)
