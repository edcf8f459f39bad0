"""The quadric transfer of Raskar, van Baar, Willwacher and Rao, "Quadric Transfer for Immersive Curved Screen
Displays": a closed form for the projector pixel that lights a point of a quadric screen.
"""

from dataclasses import dataclass

import numpy as np

from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array, dot


@dataclass(frozen=True)
class Transfer:
    """From x, a point's offset from the origin, to a projector pixel: x' ~ A x + sqrt(x'E x) e.

    The root's sign is folded into e. On a plane, E and e are zero and A is a homography.
    """

    origin_mm: Array  # the first camera
    A: Array  # (3, 3)
    E: Array  # (3, 3), symmetric
    e: Array  # (3,)

    def __post_init__(self) -> None:
        if [part.shape for part in (self.origin_mm, self.A, self.E, self.e)] != [(3,), (3, 3), (3, 3), (3,)]:
            raise ValueError("a transfer's parts have the wrong shapes")

    def moved(self, new_from_old: Pose) -> "Transfer":
        """Return the same transfer in another frame of the room."""
        turn = new_from_old.rotation
        return Transfer(new_from_old.apply(self.origin_mm), self.A @ turn.T, turn @ self.E @ turn.T, self.e)

    def pixels(self, points_mm: Array) -> Array:
        """Return the projector pixels (..., 2) that light points (..., 3)."""
        directions = points_mm - self.origin_mm
        root = np.sqrt(np.maximum(dot(directions @ self.E, directions), 0))
        image = directions @ self.A.T + root[..., None] * self.e
        return np.asarray(image[..., :2] / image[..., 2:])
