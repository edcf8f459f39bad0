"""Telling a pale wall close behind a screen from a part of the screen that a shape does not fit."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from seamwright.model.geometry.shapes import Shape
from seamwright.model.numerics.arrays import Array, dot, robust_sigma
from seamwright.model.observations import Scan

_REACH = 8  # lattice steps from the screen, within which a step is told from a slope
_LEAST_CORNERS = 12  # fewer prove nothing, and would hardly count against the shape either
_SUDDEN = 0.6  # of its depth further out, a wall has at once; a fold or a curve has under half
_LEAST_STEP = 0.001  # of the lit width, between neighbouring corners: far more than any dent rises
_LEAST_PART = 0.3  # of a projector's corners; if fewer hang together, no part of what it lights is clearly the screen


def surrounding_wall(scan: Scan, left_out: Array, depths_mm: Array) -> Array:
    """Mark those of the corners (n,) that a shape has left out which lie around the screen, a step behind it.

    `scan.on_screen` are the corners that fit. `depths_mm` (n,) are all corners' distances behind the shape, or NaN.
    """
    places = tuple(scan.lattice.T)
    fitting = np.full(scan.lattice.max(axis=0, initial=0) + 1, np.nan)
    fitting[places] = np.where(scan.on_screen, np.nan_to_num(depths_mm), np.nan)
    steps, nearest = ndimage.distance_transform_edt(np.isnan(fitting), return_indices=True)
    around = left_out & ~ndimage.binary_fill_holes(np.isfinite(fitting))[places] & ~(depths_mm < 0)
    # A corner next to the screen may straddle its edge.
    tested = np.flatnonzero(around & np.isfinite(depths_mm) & (steps[places] > 1) & (steps[places] <= _REACH))
    if len(tested) < _LEAST_CORNERS or not scan.on_screen.any():
        return np.zeros_like(left_out)
    near, _, far = np.array_split(tested[steps[places][tested].argsort(kind="stable")], 3)
    jumps = depths_mm - fitting[*nearest][places]
    sudden = np.median(jumps[near]) > _SUDDEN * max(np.median(jumps[far]), np.median(depths_mm[near]))
    return np.asarray(around & sudden)


def _main_level(depths: Array, least_mm: float) -> Array:
    """Mark, in a lattice of depths, the smooth part in the frame's middle and those that are level with it."""
    padded = np.pad(depths, 1, mode="edge")
    rises = np.abs(np.stack([padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]]))
    if not np.isfinite(rises).any():
        return np.zeros(depths.shape, bool)
    limit = max(least_mm, 5 * robust_sigma(rises[np.isfinite(rises)]))
    parts, count = ndimage.label((rises < limit).all(axis=0) & np.isfinite(depths))
    central = np.outer(*(np.hanning(side) for side in depths.shape)) * (parts > 0)
    level = (parts > 0) & (parts == np.bincount(parts.ravel(), central.ravel()).argmax())
    while level.any():  # a post or a cable cuts the screen into parts
        steps, nearest = ndimage.distance_transform_edt(~level, return_indices=True)
        even = np.abs(depths - depths[*nearest]) < limit
        beside = (parts > 0) & ~level & (steps < steps[(parts > 0) & ~level].min(initial=np.inf) + _REACH)
        votes = np.bincount(parts[beside], 2 * even[beside] - 1, count + 1)
        if not (votes > 0).any():
            return np.asarray(level | (even & (steps < 2.5)))
        level |= (votes > 0)[parts]
    return np.asarray(level)


def without_wall(scan: Scan, shape: Shape, width_mm: float) -> Scan:
    """Take the points from the corners on a wall around the screen. `shape` need only lie roughly along both."""
    if scan.on_screen.sum() < _LEAST_CORNERS:
        return scan
    away = dot(shape.gradients(scan.points_mm), scan.points_mm - scan.seen_from_mm)
    depths = shape.distances(scan.points_mm) * np.sign(np.median(away[scan.on_screen]))
    places, lattice = tuple(scan.lattice.T), np.full(scan.lattice.max(axis=0) + 1, np.nan)
    lattice[places] = np.where(scan.on_screen, depths, np.nan)
    level = _main_level(lattice, _LEAST_STEP * width_mm)
    if level.sum() < _LEAST_PART * scan.on_screen.sum():
        return scan
    nearest = ndimage.distance_transform_edt(~level, return_distances=False, return_indices=True)
    behind = (lattice - lattice[*nearest])[places]
    wall = surrounding_wall(replace(scan, on_screen=level[places]), scan.on_screen & ~level[places], behind)
    return replace(scan, points_mm=np.where(wall[:, None], np.nan, scan.points_mm), on_screen=scan.on_screen & ~wall)
