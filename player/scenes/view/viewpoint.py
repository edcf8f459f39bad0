"""What one frame of a scene is drawn from."""

from dataclasses import dataclass
from functools import cached_property

from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array
from seamwright.model.optics import Optics


@dataclass(frozen=True)
class Viewpoint:
    """The eye, the scene's pose and any mirrors, at one moment."""

    eye_mm: Array
    room_from_scene: Pose
    bounds: Array | None = None  # (n, 4): only the screen on the positive side of these planes is drawn
    optics: Optics | None = None  # a mirror display's, as they stand now; their eyes take the place of the one above
    effort: float = 1

    @cached_property
    def key(self) -> bytes:
        """A cache key that changes whenever anything moves."""
        optics = self.optics.key if self.optics else b""
        return self.eye_mm.tobytes() + self.room_from_scene.matrix().tobytes() + optics
