"""Content mappings: from a point in the room to a place in the picture. The player's mapping.glsl mirrors this."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.pose import Pose

MappingKind = Literal["flat", "cylindrical", "fisheye", "equirectangular", "perspective", "uv"]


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
