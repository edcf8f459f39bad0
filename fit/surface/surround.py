"""Telling a screen from a border or a pale wall close around it, which its shape and its dents would else take in.

Both show as a step across the lattice of a projector's corners: in brightness, in depth, or in both. A fold or a curve
changes those too, but little by little.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from seamwright.model.geometry.shapes import Shape
from seamwright.model.numerics.arrays import Array, dot, length, robust_sigma
from seamwright.model.observations import Scan

LEAST_STEP = 0.001  # of the lit width, between neighbouring corners: far more than any dent rises


class Options(NamedTuple):
    reach: int = 8  # lattice steps from the screen, within which a step is told from a slope
    least_corners: int = 12  # fewer prove nothing, and would hardly count against a shape either
    sudden: float = 0.5  # a slope accounts for all of a fold's height, and for none of a step's
    least_contrast: float = 0.1  # in the logarithm of the brightness, likewise
    # Of a projector's corners; if fewer hang together, no part of what it lights is clearly the screen.
    least_part: float = 0.15


OPTIONS = Options()


def _on_lattice(scan: Scan, values: Array) -> Array:
    """Return the corners' values (n,) by column and row, with NaN where there is no corner."""
    lattice = np.full(scan.lattice.max(axis=0, initial=0) + 1, np.nan)
    lattice[*scan.lattice.T] = values
    return lattice


def _main_level(values: Array, least_step: float) -> Array:
    """Mark, in a lattice of values, the smooth part in the frame's middle and those that are level with it."""
    padded = np.pad(values, 1, mode="edge")
    rises = np.abs(np.stack([padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]]))
    if not np.isfinite(rises).any():
        return np.zeros(values.shape, bool)
    limit = max(least_step, 5 * robust_sigma(rises[np.isfinite(rises)]))
    parts, count = ndimage.label((rises < limit).all(axis=0) & np.isfinite(values))
    central = np.outer(*(np.hanning(side) for side in values.shape)) ** 2 * (parts > 0)
    level = (parts > 0) & (parts == np.bincount(parts.ravel(), central.ravel()).argmax())
    while level.any():  # a post or a cable cuts the screen into parts
        steps, nearest = ndimage.distance_transform_edt(~level, return_indices=True)
        even = np.abs(values - values[*nearest]) < limit
        beside = (parts > 0) & ~level & (steps < steps[(parts > 0) & ~level].min(initial=np.inf) + OPTIONS.reach)
        votes = np.bincount(parts[beside], 2 * even[beside] - 1, count + 1)
        if not (votes > 0).any():
            return np.asarray(level | (even & (steps < 2.5)))
        level |= (votes > 0)[parts]
    return np.asarray(level)


def beyond_a_step(scan: Scan, screen: Array, values: Array, signed: bool = True) -> Array:
    """Mark the corners (n,) around those of the `screen`, if the corners' values (n,) step up from it to them.

    A corner whose value is NaN goes with the others. Unless `signed`, a step down will do too.
    """
    lattice, inner, places = _on_lattice(scan, values), _on_lattice(scan, screen) == 1, tuple(scan.lattice.T)
    if not np.isfinite(lattice[inner]).any():
        return np.zeros_like(screen)
    nearest = ndimage.distance_transform_edt(~(inner & np.isfinite(lattice)), return_indices=True)[1]
    offsets, start = scan.lattice - nearest[:, *places].T, lattice[*nearest][places]
    steps, around = length(offsets), ~ndimage.binary_fill_holes(inner)[places]
    outward = np.rint(offsets / np.maximum(steps, 1)[:, None]).astype(np.int64)
    here, further = values - start, np.pad(lattice, 1, constant_values=np.nan)[*(scan.lattice + outward + 1).T] - start
    paired = around & np.isfinite(here + further) & (steps <= OPTIONS.reach) & (further != 0)
    if (paired & (steps > 1.5)).sum() >= OPTIONS.least_corners:  # a corner next to the screen may straddle its edge
        paired &= steps > 1.5
    if paired.sum() < OPTIONS.least_corners or (signed and np.median(further[paired]) < 0):
        return np.zeros_like(screen)
    by_slope = (further - here)[paired] / further[paired] * (1 + steps[paired] / length(outward[paired]))
    return np.asarray(around & ~(signed & (here < 0) & (further < 0)) & (np.median(by_slope) < OPTIONS.sudden))


def unlike_the_screen(scan: Scan) -> Array:
    """Mark the corners (n,) that lie around the frame's main part, and are darker or brighter by a step."""
    brightness = np.log(np.maximum(scan.brightness, 1e-6))
    level = _main_level(_on_lattice(scan, brightness), OPTIONS.least_contrast)[*scan.lattice.T]
    if not len(level) or level.mean() < OPTIONS.least_part:
        return np.zeros(len(level), bool)
    return beyond_a_step(scan, level, brightness, signed=False)


def without_wall(scan: Scan, shape: Shape, width_mm: float) -> Scan:
    """Take the points from the corners that lie around the screen, a step behind it. `shape` may be rough."""
    if scan.on_screen.sum() < OPTIONS.least_corners:
        return scan
    away = dot(shape.gradients(scan.points_mm), scan.points_mm - scan.seen_from_mm)
    depths = np.where(scan.on_screen, shape.distances(scan.points_mm), np.nan) * np.sign(
        np.median(away[scan.on_screen])
    )
    level = _main_level(_on_lattice(scan, depths), LEAST_STEP * width_mm)[*scan.lattice.T]
    if level.sum() < OPTIONS.least_part * scan.on_screen.sum():
        return scan
    wall = beyond_a_step(scan, level, depths) & scan.on_screen
    return replace(scan, points_mm=np.where(wall[:, None], np.nan, scan.points_mm), on_screen=scan.on_screen & ~wall)
