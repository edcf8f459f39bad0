"""A dome master: the equidistant fisheye, whose radius is the angle from its axis."""

import numpy as np

from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array, length


def _chart(points: Array) -> Array:
    off_axis = np.maximum(np.hypot(points[..., 0], points[..., 1]), 1e-9)
    return np.asarray(points[..., :2] * (np.arctan2(off_axis, -points[..., 2]) / off_axis)[..., None])


def _half_window(lit: Array, half_fov: float | None, aspect: float | None) -> Array:
    """Span 180 degrees by default, or more if the screen does."""
    return np.full(2, half_fov or max(np.pi / 2, float(length(lit).max())))


FISHEYE = MappingSpec(_chart, is_round=True, half_window=_half_window)
