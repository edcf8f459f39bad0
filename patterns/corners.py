"""From a cell map and images of checkerboards to sub-pixel correspondences."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, dot, pixel_grid
from seamwright.model.numerics.saddle import correct_edge_curvature, find_saddles
from seamwright.model.observations import CAMERA_GAMMA, UNLIT, CellMap, Correspondences

_MAX_ASYMMETRY = 0.3  # see `Saddles`; a true corner is near 0, and one cut by a shadow or a depth jump far above
_MIN_CELL_CAMERA_PX = 2.0  # a narrower cell is below what the camera's pixels can sample
_SAMPLES_A_CELL = 5  # along each side; enough for a first guess
_MAX_STRIDE = 3  # between those samples, since some cells are far smaller than the usual one


@dataclass(frozen=True)
class Checker:
    """A checkerboard of the cell map's cells, moved right and down by `shift` cells, with its first cell bright."""

    shift: tuple[float, float]
    image: Callable[[float], Array]  # zero-mean float32 in the map's box, smoothed for cells of so many pixels


def _cell_moments(cell_map: CellMap, size: Size) -> Array:
    """Return (rows, columns, 3): how many pixels of the map's box each cell has, and the sums of their x and y."""
    columns, rows = (-(-extent // cell_map.cell_px) for extent in size)
    side = np.sqrt(cv2.countNonZero(cell_map.modulation) / (columns * rows))
    stride = min(max(round(side / _SAMPLES_A_CELL), 1), _MAX_STRIDE)
    column, row = cv2.split(np.ascontiguousarray(cell_map.cells[::stride, ::stride]))
    lit = np.flatnonzero(column != UNLIT)
    y, x = (coordinate.astype(np.float32) for coordinate in np.divmod(lit.astype(np.int32), column.shape[1]))
    index: Array = column.take(lit) + row.take(lit).astype(np.intp) * columns
    # A glossy floor shows a cell a second time. The real one surrounds the cell's brightest pixel.
    strength = cv2.boxFilter(cell_map.modulation, cv2.CV_16U, (5, 5), normalize=False)[::stride, ::stride].take(lit)
    peak, brightest = np.zeros(rows * columns, np.uint16), np.zeros(rows * columns, np.int64)
    np.maximum.at(peak, index, strength)
    at_peak = np.flatnonzero(strength == peak.take(index))
    brightest[index[at_peak]] = at_peak
    brightest = brightest.take(index)
    near = (x - x.take(brightest)) ** 2 + (y - y.take(brightest)) ** 2 <= (6 * np.bincount(index)).take(index)
    sums = [np.bincount(index, weights, rows * columns) for weights in (near, x * near, y * near)]
    return np.asarray(np.stack(sums, axis=-1).reshape(rows, columns, 3) * stride**2 * np.array([1.0, stride, stride]))


def _fit_local_affines(moments: Array, size_cells: Array) -> Array:
    """Fit the affine map from (column, row, 1) to the box's pixels around each cell, to the cells' centroids.

    The result is (rows, columns, 3, 2), with NaN where too few neighbours are seen.
    """
    rows, columns = moments.shape[:2]
    starts = pixel_grid(columns, rows)
    centres = (starts + np.minimum(starts + 1, size_cells)) / 2  # the last cells may be cut by the frame
    terms = np.dstack([centres, np.ones((rows, columns))])
    count = moments[..., 0]
    # A cell that is partly hidden has a displaced centroid, so it gets little weight.
    weight = (count / np.maximum(cv2.dilate(count, np.ones((3, 3), np.uint8)), 1)) ** 3
    centroid = moments[..., 1:] / np.maximum(count, 1)[..., None]
    products = weight[..., None, None] * terms[..., None] * np.dstack([terms, centroid])[..., None, :]
    taps = np.array([0.3, 1, 0.3])
    products = cv2.sepFilter2D(products.reshape(rows, columns, -1), -1, taps, taps, borderType=cv2.BORDER_CONSTANT)
    normal, moment = np.split(products.reshape(rows, columns, 3, 5), [3], axis=-1)
    adjugate = np.cross(np.roll(normal, -1, axis=2), np.roll(normal, -2, axis=2))
    determinant = dot(adjugate[:, :, 0], normal[:, :, 0])
    known = (determinant > 1e-3 * normal[..., 2, 2] ** 3) & (count > 0)
    return np.asarray(adjugate @ moment / np.where(known, determinant, np.nan)[..., None, None])


def _guess_corners(corners: Array, affines: Array, counts: Array) -> tuple[Array, Array]:
    """Return rough pixels (n, 2) and cell axes (n, 2, 2) for corners (n, 2) that are given in cells.

    Each comes from the affine map of the best-seen cell that touches it.
    """
    limit = np.array(counts.shape[::-1]) - 1
    nudges = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 4
    touching = np.minimum((corners[:, None] + nudges).astype(np.int64), limit)
    best = touching[np.arange(len(corners)), counts[touching[..., 1], touching[..., 0]].argmax(axis=1)]
    affine = affines[best[:, 1], best[:, 0]]
    return np.einsum("ni,nij->nj", corners, affine[:, :2]) + affine[:, 2], affine[:, :2].transpose(0, 2, 1)


def find_corners(
    cell_map: CellMap, checkers: Iterable[Checker], size: Size, pitch_px: int
) -> tuple[Correspondences, Array]:
    """Locate every checkerboard's corners to a fraction of a pixel, each with its projector pixel.

    `pitch_px` is the spacing of all the checkerboards' corners together, in projector pixels. Returns each corner's
    cell axes (n, 2, 2) too, for `without_edge_bow`.
    """
    size_cells = np.array(size) / cell_map.cell_px
    moments = _cell_moments(cell_map, size)
    affines = _fit_local_affines(moments, size_cells)
    counts = np.where(np.isfinite(affines[..., 0, 0]), moments[..., 0], 0)
    usual_cell = float(np.sqrt(np.median(counts[counts > 0]))) if counts.any() else 1.0
    found = []
    for checker in checkers:
        whole = pixel_grid(counts.shape[1] + 1, counts.shape[0] + 1).reshape(-1, 2)
        whole = whole[((whole + checker.shift >= 0.5) & (whole + checker.shift <= size_cells - 0.5)).all(axis=1)]
        guesses, axes = _guess_corners(whole + checker.shift, affines, counts)
        side = np.sqrt(np.abs(axes[:, 0, 0] * axes[:, 1, 1] - axes[:, 0, 1] * axes[:, 1, 0]))
        whole, guesses, axes, side = (a[side > _MIN_CELL_CAMERA_PX] for a in (whole, guesses, axes, side))
        corners = whole + checker.shift
        saddles = find_saddles(checker.image(usual_cell), guesses, axes)
        # The search can slide to a neighbouring corner, so the code and the colours must confirm which one it is.
        places = saddles.position_px + cell_map.origin_px
        cell_there = cell_map.cells_at(places)
        good = (cell_there[:, 0] != UNLIT) & (np.abs(cell_there + 0.5 - corners) < 0.75).all(axis=1)
        good &= (saddles.contrast * (-1) ** whole.sum(axis=1) > 0) & (saddles.asymmetry < _MAX_ASYMMETRY)
        # Only the ratios between corners need be right: triangulation rescales these by the residuals.
        sigma = 0.08 * side * (saddles.asymmetry + 0.01)
        found.append((corners[good] * cell_map.cell_px, places[good], sigma[good], axes[good], saddles.lean[good]))
    edges_px, camera_px, sigma_px, axes, lean = map(np.concatenate, zip(*found, strict=True))
    brightness = (cell_map.modulation_at(camera_px) / 255) ** CAMERA_GAMMA
    lean_px = (lean * cell_map.cell_px).astype(np.float32)
    return Correspondences(pitch_px, edges_px - 0.5, camera_px, sigma_px, brightness, cell_map, lean_px=lean_px), axes


def without_edge_bow(view: Correspondences, axes: Array) -> Correspondences:
    """Return corners without the shift that curved edges give them. Shake must be out first, or it seems a curve."""
    steps_per_cell = view.cell_map.cell_px // view.pitch_px
    return replace(view, camera_px=correct_edge_curvature(view.lattice, view.camera_px, axes, steps_per_cell))
