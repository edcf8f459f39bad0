"""Content mappings: from a point in the room to a place in the picture. The player's mapping.glsl mirrors this."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array

MappingKind = Literal["flat", "cylindrical", "fisheye", "equirectangular", "perspective", "uv", "cube"]


# For the faces right, left, up, down, front and back: their right, their up and the way to them.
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


def _cube_chart(points: Array) -> Array:
    """The six faces in two rows of three, from 0 to 1."""
    face = (np.nan_to_num(points) @ CUBE_FACES[:, 2].T).argmax(axis=-1)
    local = np.einsum("...ij,...j->...i", CUBE_FACES[face], points)
    cell = np.stack([face % 3, 1 - face // 3], axis=-1)
    return np.asarray((cell + 0.5 + 0.499995 * local[..., :2] / local[..., 2:]) / [3, 2])


def chart(kind: MappingKind, points: Array) -> Array:
    """Two coordinates, rightward and upward, for points in a frame with x right, y up and -z ahead."""
    right, up, ahead = points[..., 0], points[..., 1], -points[..., 2]
    match kind:
        case "flat" | "uv":
            pair = right, up
        case "cylindrical":
            pair = np.arctan2(right, ahead), up
        case "equirectangular":
            pair = np.arctan2(right, ahead), np.arctan2(up, np.hypot(right, ahead))
        case "fisheye":
            off_axis = np.maximum(np.hypot(right, up), 1e-9)
            scale = np.arctan2(off_axis, ahead) / off_axis
            pair = right * scale, up * scale
        case "perspective":
            depth = np.where(ahead > 0, ahead, np.nan)
            pair = right / depth, up / depth
        case "cube":
            return _cube_chart(points)
    return np.stack(pair, axis=-1)


@dataclass(frozen=True)
class Mapping:
    kind: MappingKind
    content_from_room: Pose
    window: tuple[float, float, float, float]  # the chart at the picture's left, top, right and bottom edges
    crop: tuple[float, float, float, float]  # the share of the picture left dark at each of those edges

    def __post_init__(self) -> None:
        left, top, right, bottom = self.window
        if not (abs(right - left) > 0 and abs(top - bottom) > 0):
            raise ValueError("the window is empty")

    @property
    def wraps(self) -> bool:
        """Whether the picture's left and right edges meet."""
        full_turn = abs(abs(self.window[2] - self.window[0]) - 2 * np.pi) < 1e-6
        return self.kind in ("cylindrical", "equirectangular") and full_turn

    @property
    def follows_eye(self) -> bool:
        """Whether the picture is a view from a point, and not a print on the screen."""
        return self.kind in ("fisheye", "equirectangular", "perspective", "cube")

    @property
    def eye_mm(self) -> Array:
        return self.content_from_room.inverse().translation_mm

    def seen_from(self, eye_mm: Array) -> "Mapping":
        rotation = self.content_from_room.rotation
        return replace(self, content_from_room=Pose(rotation, -rotation @ eye_mm))

    def in_room(self, new_from_old: Pose, factor: float) -> "Mapping":
        """Return the same picture in a room that has been scaled by `factor`, and then moved."""
        if self.kind == "uv":
            return self
        left, top, right, bottom = self.window
        across, up = factor if self.kind == "flat" else 1, factor if self.kind in ("flat", "cylindrical") else 1
        content_from_room = self.content_from_room.scaled(factor) @ new_from_old.inverse()
        return Mapping(self.kind, content_from_room, (left * across, top * up, right * across, bottom * up), self.crop)

    def places(self, points_mm: Array) -> Array:
        """(..., 2) from (0, 0) at the picture's top left to (1, 1); NaN where no part of it belongs."""
        first, last = np.reshape(self.window, (2, 2))
        places = (chart(self.kind, self.content_from_room.apply(points_mm)) - first) / (last - first)
        u, v = places[..., 0], places[..., 1]
        left, top, right, bottom = self.crop
        shown = (u >= left) & (u <= 1 - right) & (v >= top) & (v <= 1 - bottom)
        if self.kind == "fisheye":
            shown &= np.hypot(u - 0.5, v - 0.5) <= 0.5
        return np.where(shown[..., None], places, np.nan)
