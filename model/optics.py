"""Mirrors and glass between the viewers and the screen, as a bundle holds them. docs/mirrors.md describes them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seamwright.model.geometry.frustum import angles_towards, view_axes
from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array

# Well above any showcase; each face and viewer adds light paths to trace in every frame.
MAX_ELEMENTS, MAX_FACES, MAX_VIEWERS = 8, 32, 32


@dataclass(frozen=True)
class Element:
    """One mirror or piece of glass. Its lengths are in its own frame, in which a round one turns about y."""

    name: str
    kind: Literal["mirror", "glass"]
    shape: Literal["faces", "cone", "sphere"]
    room_from_element: Annotated[Pose, Field(alias="room_from_own")]
    # Convex, and anticlockwise from outside. A single one works from either side.
    faces_mm: Annotated[list[Array], Field(max_length=MAX_FACES)] = field(default_factory=list)
    radius_mm: float = 0  # at y = 0
    slope: float = 0  # of a cone's radius, along y
    span_mm: tuple[float, float] = (0, 0)  # of y
    concave: bool = False
    thickness_mm: float = 0  # of the glass behind that surface; a thick mirror is silvered on its back
    index: Annotated[float, Field(ge=1)] = 1.5
    reflects_scene: bool = False
    tracked: bool = False

    def __post_init__(self) -> None:
        if (self.shape == "faces") != bool(self.faces_mm) or not (self.faces_mm or self.radius_mm > 0):
            raise ValueError(f"{self.name} has no surface")
        if any(face.ndim != 2 or len(face) < 3 or face.shape[1] != 3 for face in self.faces_mm):
            raise ValueError(f"a face of {self.name} has no corners")

    @property
    def plain(self) -> bool:
        """Whether it only reflects in planes, which keeps straight lines straight."""
        return self.shape == "faces" and self.kind == "mirror" and not self.thickness_mm

    def outline_mm(self) -> Array:
        """Return points (n, 3) in the room whose convex hull holds the whole element."""
        if self.faces_mm:
            return self.room_from_element.apply(np.vstack(self.faces_mm))
        turns, heights = np.meshgrid(np.arange(32) * np.pi / 16, np.linspace(*self.span_mm, 2))
        radii = self.radius_mm + self.slope * heights
        if self.shape == "sphere":
            lowest = np.arcsin(max(self.span_mm[0] / self.radius_mm, -1))
            turns, tilts = np.meshgrid(turns[0], np.linspace(lowest, np.pi / 2, 17))
            radii, heights = 1.005 * self.radius_mm * np.array([np.cos(tilts), np.sin(tilts)])
        # A polygon of 32 sides needs half a percent more radius to hold its circle.
        local = np.dstack([1.005 * radii * np.cos(turns), heights, 1.005 * radii * np.sin(turns)])
        return self.room_from_element.apply(local.reshape(-1, 3))


@dataclass(frozen=True)
class Optics:
    """A mirror display: its elements, its viewers, and where the exhibit appears."""

    elements: Annotated[list[Element], Field(min_length=1, max_length=MAX_ELEMENTS)]  # from the eye to the screen
    eyes_mm: Annotated[list[Array], Field(min_length=1, max_length=MAX_VIEWERS)]  # where the viewers rest
    # The ball in which things can be made to appear.
    middle_mm: Array
    radius_mm: float

    def __post_init__(self) -> None:
        if any(point.shape != (3,) for point in (*self.eyes_mm, self.middle_mm)):
            raise ValueError("a place needs three numbers")

    @property
    def plain(self) -> bool:
        return all(element.plain for element in self.elements)

    @cached_property
    def key(self) -> bytes:
        """A cache key that changes whenever an eye or an element moves."""
        poses = [element.room_from_element.matrix().ravel() for element in self.elements]
        return np.concatenate([*self.eyes_mm, *poses]).tobytes()

    def for_eye(self, rightward_mm: float) -> "Optics":
        """Return the optics with every eye moved to its right, for stereo. Viewers face the middle with level heads."""
        rights = [view_axes(angles_towards(self.middle_mm - eye))[0] for eye in self.eyes_mm]
        return replace(self, eyes_mm=list(np.array(self.eyes_mm) + rightward_mm * np.array(rights)))

    def seen_from(self, eye_mm: Array) -> "Optics":
        """Return the optics with the first viewer at `eye_mm`."""
        return replace(self, eyes_mm=[eye_mm, *self.eyes_mm[1:]])
