"""A content mapping: from a point in the room to a place in the picture.

The kinds are in mappings/. A bend is a smooth shift of the places, for a screen that is not true.
The player's mapping.glsl mirrors this file.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from seamwright.model.files.settings import one_of
from seamwright.model.geometry.pose import Pose
from seamwright.model.mappings import MAPPINGS, mapping_spec
from seamwright.model.mappings.spec import MappingSpec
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


def chart(kind: str, points: Array) -> Array:
    """Return chart coordinates (..., 2), rightward and upward, of points (..., 3) with x right, y up and -z ahead."""
    return mapping_spec(kind).chart(points)


@dataclass(frozen=True)
class Mapping:
    """A kind of mapping, placed in the room: the picture fills a window of the chart in the content's frame."""

    kind: Annotated[str, one_of(*MAPPINGS)]
    content_from_room: Pose
    window: tuple[float, float, float, float]  # the chart at the picture's left, top, right and bottom edges
    crop: tuple[float, float, float, float]  # the share of the picture left dark at each of those edges
    bend: Array | None = None  # (rows, columns, 2) float32: shifts that are added to places; see `bend_at`

    def __post_init__(self) -> None:
        left, top, right, bottom = self.window
        if not (abs(right - left) > 0 and abs(top - bottom) > 0):
            raise ValueError("the window is empty")
        if (bend := self.bend) is not None:
            sized = bend.shape[2:] == (2,) and 2 <= min(bend.shape[:2]) <= max(bend.shape[:2]) <= MAX_BEND_NODES
            if not sized or bend.dtype.kind != "f" or not (np.abs(bend) < 100).all():
                raise ValueError("the bend is no grid of shifts")

    @property
    def spec(self) -> MappingSpec:
        return mapping_spec(self.kind)

    @property
    def wraps(self) -> bool:
        """Whether the picture's left and right edges meet."""
        full_turn = abs(abs(self.window[2] - self.window[0]) - 2 * np.pi) < 1e-6
        return bool(self.spec.wraps and full_turn)  # ModernGL refuses NumPy's

    @property
    def follows_eye(self) -> bool:
        """Whether the picture is a view from a point, and not a print on the screen."""
        return self.spec.follows_eye

    @property
    def eye_mm(self) -> Array:
        return self.content_from_room.inverse().translation_mm

    def seen_from(self, eye_mm: Array) -> "Mapping":
        """Return the same mapping with its origin moved to `eye_mm`."""
        rotation = self.content_from_room.rotation
        return replace(self, content_from_room=Pose(rotation, -rotation @ eye_mm))

    def in_room(self, new_from_old: Pose, factor: float) -> "Mapping":
        """Return the same picture in a room that has been scaled by `factor`, and then moved."""
        if self.spec.uses_uvs:
            return self
        left, top, right, bottom = self.window
        across, up = (factor if is_length else 1 for is_length in self.spec.length_axes)
        content_from_room = self.content_from_room.scaled(factor) @ new_from_old.inverse()
        window = left * across, top * up, right * across, bottom * up
        return replace(self, content_from_room=content_from_room, window=window)

    def free_places(self, points_mm: Array) -> Array:
        """Return the places (..., 2) of room points (..., 3), even of those past the picture's edges."""
        first, last = np.reshape(self.window, (2, 2))
        places = (chart(self.kind, self.content_from_room.apply(points_mm)) - first) / (last - first)
        if self.bend is not None:
            places += bend_at(self.bend, places)
            if self.wraps:
                places[..., 0] %= 1
        return np.asarray(places)

    def shows(self, places: Array) -> Array:
        """Tell which places (..., 2) are in the picture, and not cropped."""
        u, v = places[..., 0], places[..., 1]
        left, top, right, bottom = self.crop
        shown = (u >= left) & (u <= 1 - right) & (v >= top) & (v <= 1 - bottom)
        return np.asarray(shown & (np.hypot(u - 0.5, v - 0.5) <= 0.5) if self.spec.is_round else shown)

    def places(self, points_mm: Array) -> Array:
        """Return the places (..., 2) in the picture of room points (..., 3).

        They run from (0, 0) at its top left to (1, 1), and are NaN where no part of the picture belongs.
        """
        places = self.free_places(points_mm)
        return np.where(self.shows(places)[..., None], places, np.nan)
