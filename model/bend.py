"""A smooth shift of the places in a picture, for a screen that is not true. The player's mapping.glsl mirrors it."""

import numpy as np

from seamwright.model.numerics.arrays import Array, pixel_grid

BEND_MARGIN = 0.25  # the nodes reach this share of the picture past each of its edges
MAX_BEND_NODES = 1025  # along a side


def bend_nodes(count: int) -> Array:
    """Return the unbent places (count, count, 2) of a bend's nodes."""
    return pixel_grid(count, count) / (count - 1) * (1 + 2 * BEND_MARGIN) - BEND_MARGIN


def bend_at(bend: Array, places: Array) -> Array:
    """Interpolate the shifts (rows, columns, 2) bilinearly at unbent places (..., 2). Past the nodes they are constant.

    OpenCV's remap would round positions to a thirty-second of a node, which could show in a seam.
    """
    rows, columns = bend.shape[:2]
    shares = np.clip(np.nan_to_num((places.astype(np.float32) + BEND_MARGIN) / (1 + 2 * BEND_MARGIN)), 0, 1)
    x, y = shares[..., 0] * (columns - 1), shares[..., 1] * (rows - 1)
    left, top = np.minimum(np.floor(x), columns - 2), np.minimum(np.floor(y), rows - 2)
    first, x, y = (top * columns + left).astype(np.int64), x - left, y - top
    shifts = np.ascontiguousarray(bend, np.float32).view(np.complex64).ravel()  # so that one look-up gives both
    upper = shifts[first] * (1 - x) + shifts[first + 1] * x
    lower = shifts[first + columns] * (1 - x) + shifts[first + columns + 1] * x
    shift = upper * (1 - y) + lower * y
    return np.stack([shift.real, shift.imag], axis=-1)
