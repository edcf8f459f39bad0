"""The grid that carries an image through the optics onto the screen."""

from functools import partial

import numpy as np

from seamwright.model.geometry.quadtree import CellTest, Grid, refine
from seamwright.model.numerics.arrays import Array
from seamwright.optics.paths import LightPath
from seamwright.optics.screen_intersector import ScreenIntersector

# Cells along the longer side of the coarsest grid; and slices of a container along each axis, which leaves it about 4%
# too large.
_ROOTS, _SLICES = 12, 24
_ANGLES = np.arange(16) * np.pi / 8  # a container's outline is bounded by a polygon with these 16 normals
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def container_of(points_mm: Array) -> Array:
    """Return a few points (m, 3) whose convex hull holds all the points (n, 3), to within one cell of a coarse grid."""
    low = points_mm.min(axis=0).astype(np.float64)
    side = np.maximum(points_mm.max(axis=0) - low, 1e-6) / _SLICES
    filled = np.zeros((_SLICES + 2,) * 3, bool)
    filled[*(np.minimum((points_mm - low) / side, _SLICES - 1).astype(int).T + 1)] = True
    for axis in range(3):  # from cells to their corners
        filled |= np.roll(filled, 1, axis)
    outermost = filled.copy()
    for axis in range(3):
        before = filled.cumsum(axis)
        outermost &= (before == 1) | (before == before.max(axis, keepdims=True))
    return np.asarray(low + (np.argwhere(outermost) - 1) * side)


def contained(path: LightPath, container_mm: Array | None) -> tuple[LightPath, CellTest | None]:
    """Return the path with its window trimmed to the container, and a test for the cells that show some of that."""
    if container_mm is None or (seen := path.on_plane(container_mm)) is None:
        return path, None
    spare = 2 * path.pixel_mm
    trimmed = path.within(seen.min(axis=1) - spare, seen.max(axis=1) + spare)
    bounds = (_AROUND @ seen).max(axis=1) - _AROUND @ (trimmed.window_mm[0] - path.window_mm[0]) + spare
    return trimmed, lambda centres, size: (_AROUND @ centres < (bounds + np.abs(_AROUND) @ size / 2)[:, None]).all(0)


def warp_of(path: LightPath, intersector: ScreenIntersector, points: Array) -> Array:
    """Return where points (2, n) of the path's image plane land on the screen, as the intersector gives it."""
    return intersector.pixels(path.traced(points))


def grid_for(
    path: LightPath, intersector: ScreenIntersector, threshold_mm: float, wanted: CellTest | None = None
) -> Grid:
    """Return the adaptive grid of a path, with errors below `threshold_mm` on its image plane."""
    extent = path.extent_mm
    return refine(
        partial(warp_of, path, intersector), extent, extent.max() / _ROOTS, path.pixel_mm, threshold_mm, wanted
    )
