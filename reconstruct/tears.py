"""A projector's corners as a grid of camera pixels: its usual steps, and where a depth jump tears it apart."""

import cv2
import numpy as np
from scipy import ndimage

from seamwright.model.numerics.arrays import Array, dot, length

_WIDEST_TEAR = 9  # lattice steps; a wider gap is left unfilled anyway
_CLEAR_STEPS = 3  # this far from a gap, the median steps are those of one side alone
_TEAR_STEPS = 0.35  # well above the smear at a crease, and below the least jump that the cells can resolve


def shifted(grid: Array, down: int, right: int) -> Array:
    """Return each place's neighbour so many rows and columns away; NaN beyond the grid."""
    reach = max(abs(down), abs(right))
    padded = np.pad(grid, ((reach, reach), (reach, reach), (0, 0)), constant_values=np.nan)
    return padded[reach + down : reach + down + grid.shape[0], reach + right : reach + right + grid.shape[1]]


def filled_from_nearest(values: Array) -> Array:
    """Return values (rows, columns, k) with each NaN replaced by the nearest known value, or by zero."""
    if np.isnan(values).all():
        return np.zeros_like(values)
    nearest = ndimage.distance_transform_edt(np.isnan(values[..., 0]), return_distances=False, return_indices=True)
    return np.asarray(values[*nearest])


def local_median(values: Array) -> Array:
    """Return the median around each place of (rows, columns, 2) values, of which some may be unknown."""
    channels = cv2.split(filled_from_nearest(values).astype(np.float32))
    return np.dstack([cv2.blur(cv2.medianBlur(cv2.medianBlur(channel, 5), 5), (3, 3)) for channel in channels])


def usual_steps(grid: Array) -> Array:
    """Return the usual step (rows, columns, 2, 2) around each place, to the right and downward in the last axis."""
    return np.stack([local_median(shifted(grid, 0, 1) - grid), local_median(shifted(grid, 1, 0) - grid)], axis=-1)


def step_px(steps: Array) -> Array:
    """Return the side of the square that has the area of each cell, from `usual_steps`."""
    return np.asarray(np.sqrt(np.abs(np.linalg.det(steps))))


def tears(grid: Array, steps: Array) -> Array:
    """Mark the places (rows, columns) at a depth jump, with those beside them, whose corners are smeared.

    Across a crease, the offset from one corner to the next mixes the steps on either side. Across a jump it does not.
    """
    torn, limit = np.zeros(grid.shape[:2], bool), _TEAR_STEPS * step_px(steps)
    for axis, (down, right) in enumerate(((0, 1), (1, 0))):
        open_ended, along = np.isfinite(grid[..., 0]), steps[..., axis]
        before = filled_from_nearest(shifted(along, -_CLEAR_STEPS * down, -_CLEAR_STEPS * right))
        for gap in range(1, _WIDEST_TEAR + 1):
            offset = shifted(grid, gap * down, gap * right) - grid - gap * before
            after = shifted(along, (gap + _CLEAR_STEPS) * down, (gap + _CLEAR_STEPS) * right)
            change = gap * np.nan_to_num(after - before)
            mixture = np.clip(dot(offset, change) / (dot(change, change) + 1e-12), 0, 1)[..., None] * change
            jumps = open_ended & (length(offset - mixture) > limit)
            open_ended &= np.isnan(offset[..., 0])
            for place in range(gap + 1):
                torn |= np.roll(jumps, (place * down, place * right), axis=(0, 1))
    return np.asarray(ndimage.binary_dilation(torn))
