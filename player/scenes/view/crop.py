"""The largest disc or rectangle that a viewer sees on the whole screen."""

from dataclasses import dataclass
from typing import Any, Literal

import cv2
import numpy as np

from seamwright.model.geometry.frustum import angles_towards, middle_of, view_axes
from seamwright.model.mapping import chart
from seamwright.model.numerics.arrays import Array, distance_from, length, unit
from seamwright.player.scenes.view.patch import Patch

CropShape = Literal["disc", "rectangle"]

# The side of the raster in which the screen's outline is found; and the limit of a rectangle, at 81 degrees.
_COVERAGE_PX, _WIDEST_TANGENT = 400, 6.0


@dataclass(frozen=True)
class Crop:
    """A disc or rectangle that stays inside the screen's outline as the eye moves, and changes smoothly."""

    shape: CropShape
    middle_mm: Array
    outline_mm: Array
    aspect: float = 1

    def _axes(self, eye_mm: Array) -> Array:
        return view_axes(angles_towards(self.middle_mm - eye_mm))

    def _spans(self, eye_mm: Array) -> Array:
        """Return, for each point of the outline, the half sides (n, 2) of the rectangle whose corner touches it."""
        places = chart("perspective", (self.outline_mm - eye_mm) @ self._axes(eye_mm).T)
        return np.asarray(np.abs(np.nan_to_num(places, nan=1e9)))

    def half_height(self, eye_mm: Array, aspect: float) -> float:
        """Return the half height, as a tangent, of the largest rectangle of that aspect ratio."""
        return float(min((self._spans(eye_mm) / [aspect, 1]).max(axis=1).min(), _WIDEST_TANGENT / max(aspect, 1)))

    def uniforms(self, eye_mm: Array) -> dict[str, Any]:
        """Return the crop's uniforms in final_pass.frag.glsl."""
        axes = self._axes(eye_mm)
        if self.shape == "disc":
            return {"crop_axes": axes, "crop_size": (np.arccos((unit(self.outline_mm - eye_mm) @ -axes[2]).max()), 0)}
        return {"crop_axes": axes, "crop_size": self.half_height(eye_mm, self.aspect) * np.array([self.aspect, 1])}


def fit_crop(shape: CropShape, patches: list[Patch], eye_mm: Array) -> Crop:
    """Return the crop whose middle is farthest from the screen's outline, as that eye sees it."""
    points = np.vstack([patch.nodes_mm[patch.lit_nodes] for patch in patches])
    axes = view_axes(angles_towards(middle_of(points[::7] - eye_mm)))
    places = chart("fisheye", (points - eye_mm) @ axes.T)
    low, scale = places.min(axis=0), (_COVERAGE_PX - 9) / np.ptp(places, axis=0).max()
    covered = np.zeros((_COVERAGE_PX, _COVERAGE_PX), np.uint8)
    for patch in patches:
        nodes = np.rint(np.nan_to_num(chart("fisheye", (patch.nodes_mm - eye_mm) @ axes.T) - low) * scale + 4)
        rows, columns = np.nonzero(patch.lit_cells & patch.lit_nodes)
        for cell in nodes[rows[:, None] + [0, 0, 1, 1], columns[:, None] + [0, 1, 1, 0]].astype(np.int32):
            cv2.fillConvexPoly(covered, cell, 1)
    # Closing takes out the thin dark lines at depth jumps, which are no outline.
    clearance = distance_from(cv2.morphologyEx(covered, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)) == 0)
    depths = clearance[*np.rint((places - low) * scale + 4).astype(int).T[::-1]]
    deep = np.flatnonzero(depths > 0.93 * depths.max())
    middle = points[deep[length(places[deep] - places[deep].mean(axis=0)).argmin()]]
    crop = Crop(shape, middle, points[depths <= max(3.5, np.sort(depths)[min(50, len(depths) - 1)])])
    aspect = max(np.geomspace(0.25, 6, 60), key=lambda ratio: ratio * crop.half_height(eye_mm, ratio) ** 2)
    return Crop(shape, middle, crop.outline_mm, aspect)
