"""A cube map, with its six faces in two rows of three. Its chart runs from 0 to 1."""

import numpy as np

from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array

# For the faces right, left, up, down, front and back: their right, their up and the direction to them.
CUBE_FACES = np.array(
    [
        [[0, 0, 1], [0, 1, 0], [1, 0, 0]],
        [[0, 0, -1], [0, 1, 0], [-1, 0, 0]],
        [[1, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[1, 0, 0], [0, 0, -1], [0, -1, 0]],
        [[1, 0, 0], [0, 1, 0], [0, 0, -1]],
        [[-1, 0, 0], [0, 1, 0], [0, 0, 1]],
    ]
)
_HALF_CELL = 0.499995  # just under a half, so that a face's edge stays in its own cell


def _chart(points: Array) -> Array:
    face = (np.nan_to_num(points) @ CUBE_FACES[:, 2].T).argmax(axis=-1)
    local = np.einsum("...ij,...j->...i", CUBE_FACES[face], points)
    cell = np.stack([face % 3, 1 - face // 3], axis=-1)
    return np.asarray((cell + 0.5 + _HALF_CELL * local[..., :2] / local[..., 2:]) / [3, 2])


CUBE = MappingSpec(_chart, is_cube_map=True, aim="viewer")
