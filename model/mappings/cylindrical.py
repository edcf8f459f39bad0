"""A picture printed around an upright axis: the angle about it, and the height in millimetres."""

import numpy as np

from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array


def _chart(points: Array) -> Array:
    return np.stack([np.arctan2(points[..., 0], -points[..., 2]), points[..., 1]], axis=-1)


CYLINDRICAL = MappingSpec(_chart, follows_eye=False, length_axes=(False, True), wraps=True, aim="around")
