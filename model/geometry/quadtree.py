"""A grid that is fine only where a warp bends.

After Bimber, Froehlich, Schmalstieg and Encarnacao, "Real-time view-dependent image warping to correct non-linear
distortion for curved Virtual Showcase displays". Here a whole level is refined at a time, and neighbours may differ by
any number of levels: a cell is a fan from its centre to every vertex on its border, so no crack can open.

Arrays have a row for each coordinate, which NumPy works through much faster than rows of two.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seamwright.model.numerics.arrays import Array

# Points (2, n) to (3, n): where each goes, and how far it is inside the part that matters, in the points' own unit
# or a smaller one. NaN where a point goes nowhere.
WarpFunction = Callable[[Array], Array]
# Given cells' centres (2, n) and their size (2,), a boolean for each.
CellTest = Callable[[Array, Array], Array]

# A cell's nine samples, in half cells: its corners, then the centre and the middles of its sides.
_SAMPLES = np.array([[0, 2, 0, 2, 1, 1, 0, 2, 1], [0, 0, 2, 2, 1, 0, 1, 1, 2]])
_CHILDREN = np.array([[0, 5, 6, 4], [5, 1, 4, 7], [6, 4, 2, 8], [4, 7, 8, 3]])  # their corners, among those
_ONE = np.eye(9)
# Linear in the samples: the Jacobian's two columns, then the errors at the middles of the fan's straight edges.
_MEASURES = np.array(
    [_ONE[7] - _ONE[6], _ONE[8] - _ONE[5]]
    + [(_ONE[a] + _ONE[b]) / 2 - _ONE[middle] for a, b, middle in ((0, 1, 5), (0, 2, 6), (1, 3, 7), (2, 3, 8))]
    + [((_ONE[a] + _ONE[b]) / 2 - _ONE[4]) / 4 for a, b in ((0, 3), (1, 2))]
)
_WORST = 4 / 3  # a triangle's largest error, over that at the middle of an edge


@dataclass(frozen=True)
class Grid:
    """A triangle mesh over a warp's domain, with the warp's values at its vertices."""

    points: Array  # (2, n)
    values: Array  # (3, n): the warp's
    triangles: Array  # (m, 3), all turning from x towards y


def _classify_cells(samples: Array, size: Array, tolerance: float) -> tuple[Array, Array]:
    """Return which cells may hold something that matters, and which are accurate enough, from samples (3, 9, n)."""
    x, y, inside = _MEASURES @ samples
    most, least = np.fmax.reduce(samples[2]), np.fmin.reduce(samples[2])
    # The errors are carried back through the inverse Jacobian, since the viewer sees them among the points.
    back = ((y[1] * x[2:] - x[1] * y[2:]) * size[0]) ** 2 + ((x[0] * y[2:] - y[0] * x[2:]) * size[1]) ** 2
    limit, spread, longer = tolerance / _WORST, most - least, size.max()
    accurate = back.max(axis=0) <= (limit * (x[0] * y[1] - x[1] * y[0])) ** 2
    accurate &= (least > 0) | (np.abs(inside[2:]).max(axis=0) * longer <= limit * spread)
    torn = np.isnan(samples.sum(axis=(0, 1)))
    return most + 0.7 * spread + 2 * longer * torn > 0, np.where(torn, longer <= tolerance, accurate)


def _expand_ranges(firsts: Array, lasts: Array) -> tuple[Array, Array]:
    """Return every integer from each first up to its last, and the index of the range that it is in."""
    counts = lasts - firsts
    run = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(run)) + (lasts - np.cumsum(counts))[run], run


def _triangulate(origins: Array, spans: Array, values: Array, step: Array) -> Grid:
    """Join the leaves into fans, from their top left corners (2, n) and sides (n,) on the lattice.

    `values` (3, 5, n) is the warp at their corners and centres, and `step` the lattice's spacing.
    """
    at = origins[:, None] + _SAMPLES[:, :5, None] * (spans // 2)
    corners, count = at[:, :4].reshape(2, -1), len(spans)
    _, chosen, by_row = np.unique(corners[1] << 32 | corners[0], return_index=True, return_inverse=True)
    corners, by_row = corners[:, chosen], by_row.reshape(4, count)
    # In the order of rows, a level side's vertices follow each other; and so do an upright one's in that of columns.
    order = np.argsort(corners[0], kind="stable")
    by_column = np.empty_like(order)
    by_column[order] = np.arange(len(order))
    level, level_of = _expand_ranges(by_row[[0, 2]].ravel(), by_row[[1, 3]].ravel())
    upright, upright_of = _expand_ranges(by_column[by_row[[1, 0]].ravel()], by_column[by_row[[3, 2]].ravel()])
    side = np.concatenate([level_of, upright_of])
    first, second = np.concatenate([level, order[upright]]), np.concatenate([level + 1, order[upright + 1]])
    turned = side >= count
    triangles = np.stack([np.where(turned, second, first), np.where(turned, first, second), len(order) + side % count])
    values = np.hstack([values[:, :4].reshape(3, -1)[:, chosen], values[:, 4]])
    shown = (values[2] + 0 * (values[0] + values[1]))[triangles].max(axis=0) > 0  # and not so with any NaN
    return Grid(np.hstack([corners, at[:, 4]]) * step[:, None], values, triangles.compress(shown, axis=1).T)


def refine(
    warp: WarpFunction,
    extent: Array,
    coarsest: float,
    pixel: float,
    tolerance: float,
    wanted: CellTest | None = None,
    rough: CellTest | None = None,
) -> Grid:
    """Return a grid from the origin to `extent` that interpolates `warp` to within `tolerance`.

    Lengths are in the points' unit. Cells start at `coarsest`, and one no larger than `pixel` is never split. `wanted`
    says which cells to keep, and `rough` which to split whatever their samples say.
    """
    columns, rows = roots = np.ceil(extent / coarsest).astype(int)
    span = 2 << max(int(np.ceil(np.log2((extent / roots).max() / pixel))), 0)
    step, nodes = extent / roots / span, np.indices((columns + 1, rows + 1)) * span
    origins, leaves = nodes[:, :-1, :-1].reshape(2, -1), []
    with np.errstate(all="ignore"):
        on_nodes = warp(nodes.reshape(2, -1) * step[:, None]).reshape(3, columns + 1, rows + 1)
        corners = np.stack([on_nodes[:, x : x + columns, y : y + rows] for y in (0, 1) for x in (0, 1)], axis=1)
        corners = corners.reshape(3, 4, -1)
        while True:
            half, size = span // 2, span * step
            if wanted:
                kept = np.flatnonzero(wanted((origins + half) * step[:, None], size))
                origins, corners = origins.take(kept, -1), corners.take(kept, -1)
            new = (origins[:, None] + half * _SAMPLES[:, 4:, None]).reshape(2, -1) * step[:, None]
            samples = np.concatenate([corners, warp(new).reshape(3, 5, -1)], axis=1)
            matters, accurate = _classify_cells(samples, size, tolerance)
            if rough and span > 2:
                accurate &= ~rough((origins + half) * step[:, None], size)
            accurate |= span == 2
            done, split = np.flatnonzero(matters & accurate), np.flatnonzero(matters & ~accurate)
            leaves.append((origins.take(done, -1), np.full(len(done), span), samples[:, :5].take(done, -1)))
            if not len(split):
                break
            origins = (origins.take(split, -1)[:, None] + _SAMPLES[:, :4, None] * half // 2).reshape(2, -1)
            corners, span = samples.take(split, -1)[:, _CHILDREN].reshape(3, 4, -1), half
        origins, spans, values = (np.concatenate(parts, axis=-1) for parts in zip(*leaves, strict=True))
        return _triangulate(origins, spans, values, step)
