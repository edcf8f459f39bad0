"""A panorama of longitude and latitude."""

import numpy as np

from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array


def _chart(points: Array) -> Array:
    right, up, ahead = points[..., 0], points[..., 1], -points[..., 2]
    return np.stack([np.arctan2(right, ahead), np.arctan2(up, np.hypot(right, ahead))], axis=-1)


def _half_window(lit: Array, half_fov: float | None, aspect: float | None) -> Array:
    """Span the whole sphere by default."""
    return np.asarray((half_fov or np.pi) * np.array([1, 1 / (aspect or 2)]))


EQUIRECTANGULAR = MappingSpec(_chart, wraps=True, aim="viewer", half_window=_half_window)
