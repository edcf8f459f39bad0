"""Sub-pixel corners of a checkerboard, printed or projected.

A corner looks the same when turned by half a circle, whatever the blur, gamma or slant. So it lies where the odd
part of the patch around it vanishes. The patch is sampled in the board's own axes, and the odd part is measured
only along the four edges, where all the information is.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, homogeneous, length, pixel_grid

_SAMPLES = 13  # along each side of a patch; odd, so that one lies on the corner
_BATCH = 1500  # corners whose patches fit in the processor's cache
_HALF_SIDE = 0.45  # of a patch, in cells: it stays clear of the next edge, even from a poor guess
_EDGE_WIDTHS = (0.25, 0.25, 0.12, 0.12)  # in cells: wide to find the corner, then narrow to shut out noise
_MAX_BEND = 0.8  # in cells, from one cell to the next; more is a break in the surface
_PAST_A_CREASE = 3, 5  # so many cells away, two stencils are clear of a nearby crease
# The factor by which curvature may rise from the nearer of them: under a wide lens, and towards the outline of a ball.
_LEAST_RISE, _MOST_RISE = 1.25, 8.0
_USUAL_BLUR = 0.08  # in cells, of lens and smoothing together; `smooth_for` alone adds at least 0.05
_OFFSETS = (pixel_grid(_SAMPLES, _SAMPLES).reshape(-1, 2) / (_SAMPLES - 1) * 2 - 1) * _HALF_SIDE


@dataclass(frozen=True)
class Saddles:
    """Refined corners, with measures of their quality."""

    position_px: Array  # (n, 2); NaN where the search did not settle
    contrast: Array  # (n,); positive where the cells towards (+, +) and (-, -) are the bright ones
    asymmetry: Array  # (n,); the odd part over the even: noise, or something in the way
    # (n, 2) in cells, from where the narrow window puts the corner to where the wide one does. Uneven cells and uneven
    # light bias both, and `bias_per_lean` says by how much.
    lean: Array


def _edge_kernels(offsets: Array, width: float) -> Array:
    """Return two odd kernels (n, 2): one straddles the edge along v and senses a shift in u, the other the reverse."""
    u, v = offsets.T
    window = np.prod(np.clip(1 - (offsets / (1.1 * _HALF_SIDE)) ** 4, 0, None) ** 2, axis=1)
    across_u, across_v = np.exp(-0.5 * (offsets.T / width) ** 2)
    return np.column_stack([across_u * np.tanh(v / 0.15) * window, across_v * np.tanh(u / 0.15) * window])


@cache
def _kernels(width: float) -> Array:
    """Return seven zero-mean kernels: the two edge kernels, their derivatives by u and by v, and the contrast's."""
    edges = _edge_kernels(_OFFSETS, width)
    changes = [_edge_kernels(_OFFSETS - d, width) - _edge_kernels(_OFFSETS + d, width) for d in 1e-4 * np.eye(2)]
    quadrants = np.prod(np.sin(np.pi * _OFFSETS), axis=1, keepdims=True)
    kernels = np.hstack([edges, *(change / 2e-4 for change in changes), quadrants / abs(quadrants).sum()])
    return np.asarray(kernels - kernels.mean(axis=0), np.float32)


def smooth_for(image: Array, cell_px: float) -> Array:
    """Blur an image just enough that a patch's samples skip no pixel, for cells of that size."""
    sigma = max(0.6, 0.05 * cell_px)
    return cv2.GaussianBlur(image, (2 * round(3 * sigma) + 1,) * 2, sigma)


def _refined(image: Array, guesses_px: Array, cell_axes_px: Array) -> tuple[Array, ...]:
    """Return the fields of `Saddles` for one batch, after a Newton step at each of the edge widths."""
    position, offsets = guesses_px.astype(np.float64), homogeneous(_OFFSETS).T.astype(np.float32)
    lean = np.zeros_like(position)
    for width in _EDGE_WIDTHS:
        frames = np.nan_to_num(np.dstack([cell_axes_px, position]), nan=-9).clip(-1e5, 1e5).astype(np.float32)
        x, y = frames[:, 0] @ offsets, frames[:, 1] @ offsets
        patches: Array = cv2.remap(image, x, y, cv2.INTER_LINEAR, borderValue=(np.nan,))
        odd_u, odd_v, uu, vu, uv, vv, contrast = (patches @ _kernels(width)).T.astype(np.float64)
        with np.errstate(all="ignore"):
            step = np.column_stack([uv * odd_v - vv * odd_u, vu * odd_u - uu * odd_v]) / (uu * vv - uv * vu)[:, None]
        position += np.einsum("nij,nj->ni", cell_axes_px, np.clip(step, -0.25, 0.25))
        lean -= step if width < _EDGE_WIDTHS[0] else 0
    position[~(length(step) < 0.01)] = np.nan
    nearness = np.exp(-0.5 * (length(_OFFSETS) / 0.35) ** 2).astype(np.float32)
    patches -= cv2.flip(patches, 1)
    odd = np.sqrt(np.square(patches, out=patches) @ (nearness / nearness.sum())) / 2
    return position, contrast, odd / np.maximum(np.abs(contrast), 1e-9), lean


def find_saddles(image: Array, guesses_px: Array, cell_axes_px: Array) -> Saddles:
    """Refine corners (n, 2) on a float32 image. The columns of `cell_axes_px` (n, 2, 2) are the sides of a cell."""
    batches = [np.s_[start : start + _BATCH] for start in range(0, len(guesses_px), _BATCH)]
    found = [_refined(image, guesses_px[batch], cell_axes_px[batch]) for batch in batches]
    none = np.empty((0, 2)), np.empty(0), np.empty(0), np.empty((0, 2))
    return Saddles(*map(np.concatenate, zip(none, *found, strict=True)))


def bias_per_lean(blur: float) -> float:
    """Return the factor from a corner's lean to its bias, under a blur of that many cells.

    A window's bias is in proportion to its variance plus the blur's. The lean is the difference for two windows.
    """
    across = np.linspace(0, _HALF_SIDE, 100)
    offsets = np.column_stack([across, np.full_like(across, _HALF_SIDE / 2)])
    wide, *_, narrow = (np.average(across**2, weights=_edge_kernels(offsets, width)[:, 0]) for width in _EDGE_WIDTHS)
    return float((narrow + blur**2) / (wide - narrow))


def _bow_per_curvature() -> float:
    """Return by how much a curved edge seems shifted, per unit of curvature: it is found at its mean place."""
    along = np.linspace(0, _HALF_SIDE, 100)
    weights = _edge_kernels(np.column_stack([0 * along, along]), 1)[:, 0] * np.tanh(along / _USUAL_BLUR)
    return float(np.average(along**2, weights=weights) + _USUAL_BLUR**2) / 2


def edge_bow_px(axes: Array, curvatures_px: Array) -> Array:
    """Return how far (n, 2) from their true places corners are found, given their cells' sides (n, 2, 2) as columns.

    `curvatures_px` (n, 2, 2) holds, as rows, the second differences from cell to cell along a row and along a column.
    """
    in_cells = np.linalg.pinv(axes) @ curvatures_px.transpose(0, 2, 1)
    return np.asarray(_bow_per_curvature() * np.einsum("nij,nj->ni", axes, in_cells[:, [0, 1], [1, 0]]))


def correct_edge_curvature(lattice: Array, camera_px: Array, axes: Array, steps_per_cell: int) -> Array:
    """Return corners (n, 2) without the shift that curved edges give them, as on a dome or through a wide lens.

    The curvature comes from each corner's neighbours in the integer `lattice` (n, 2). `axes` are as for `find_saddles`.
    """
    margin = (_PAST_A_CREASE[1] + 1) * steps_per_cell
    places = lattice + margin
    shape = places.max(axis=0, initial=0) + margin + 1
    index, grid = places @ [shape[1], 1], np.full((shape.prod(), 2), np.nan)
    grid[index] = camera_px
    (a, b), (c, d) = np.moveaxis(axes, 0, -1) / (axes[:, 0, 0] * axes[:, 1, 1] - axes[:, 0, 1] * axes[:, 1, 0])

    def bend(axis: int, middle: int, width: int) -> Array:
        """Return the second difference (n,) across the edges along an axis, in cells; NaN at a gap or a break."""
        before, at, after = (grid.take(index + (middle + n * width) * (shape[1], 1)[axis], axis=0) for n in (-1, 0, 1))
        x, y = (before - 2 * at + after).T * (steps_per_cell / width) ** 2
        in_cells = d * x - b * y, a * y - c * x
        return np.where(in_cells[0] ** 2 + in_cells[1] ** 2 < _MAX_BEND**2, in_cells[1 - axis], np.nan)

    def most_bend(axis: int, way: int) -> Array:
        """Return the most (n,) to which the curvature farther along a line could rise, by how it rises there."""
        near, far = (np.abs(bend(axis, way * cells * steps_per_cell, steps_per_cell)) for cells in _PAST_A_CREASE)
        return np.asarray(near * np.fmin(np.maximum((near / (far + 1e-9)) ** 6, _LEAST_RISE), _MOST_RISE))

    curvatures = np.zeros((len(places), 2))
    for axis, found in enumerate(curvatures.T[::-1]):
        # From the least apt stencil to the most: off to a side at a rim, and as wide as a cell for less noise.
        for middle, width in ((steps_per_cell,) * 2, (-steps_per_cell, steps_per_cell), (0, 1), (0, steps_per_cell)):
            np.copyto(found, measured := bend(axis, middle, width), where=np.isfinite(measured))
        # A crease among the neighbours leaves this corner's edges straight. Unlike a curve, it does not go on.
        found[:] = np.sign(found) * np.fmin(np.abs(found), np.fmax(most_bend(axis, -1), most_bend(axis, 1)))
    return np.asarray(camera_px - _bow_per_curvature() * np.einsum("nij,nj->ni", axes, curvatures))
