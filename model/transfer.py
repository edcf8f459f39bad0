"""After Raskar, van Baar, Willwacher and Rao, "Quadric Transfer for Immersive Curved Screen Displays"."""

from dataclasses import dataclass

import numpy as np

from seamwright.model.arrays import Array, dot


@dataclass(frozen=True)
class Transfer:
    """From a direction x out of the room's origin to a projector pixel: x' ~ A x + sqrt(x'E x) e.

    The root's sign is folded into e. On a plane, E and e are zero and A is a homography.
    """

    A: Array  # (3, 3)
    E: Array  # (3, 3), symmetric
    e: Array  # (3,)

    def pixels(self, directions: Array) -> Array:
        root = np.sqrt(np.maximum(dot(directions @ self.E, directions), 0))
        image = directions @ self.A.T + root[..., None] * self.e
        return np.asarray(image[..., :2] / image[..., 2:])
