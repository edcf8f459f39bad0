"""Planned lenses. They distort by the division model, which the calibration's polynomial only approximates."""

import numpy as np

from seamwright.model.arrays import Array, dot, homogeneous, unit
from seamwright.simulate.rig import Placed, PlannedDevice


def axes_of(placed: Placed) -> Array:
    """Rows right, down and forward, level but for the roll."""
    forward = unit(np.subtract(placed.aim_mm, placed.at_mm))
    right = unit(np.cross(forward, [0, 1, 0])) if abs(forward[1]) < 1 - 1e-9 else np.array([1.0, 0, 0])
    down = np.cross(forward, right)
    cos, sin = np.cos(np.radians(placed.roll)), np.sin(np.radians(placed.roll))
    return np.array([cos * right + sin * down, cos * down - sin * right, forward])


class Optics:
    def __init__(self, plan: PlannedDevice) -> None:
        self.name, self.size, self.position_mm = plan.name, plan.size, np.array(plan.at_mm)
        self.axes = axes_of(plan)
        self.focal_px = plan.throw_ratio * plan.size[0]
        self._scale = self.focal_px * np.array([-1 if plan.mirrored else 1, 1])
        self._centre = (np.array(plan.size) - 1) / 2 + np.multiply(plan.shift, plan.size)
        self._barrel = plan.barrel

    def rays(self, pixels: Array) -> Array:
        seen = (pixels - self._centre) / self._scale
        return unit(homogeneous(seen / (1 - self._barrel * dot(seen, seen))[..., None]) @ self.axes)

    def pixels(self, points_mm: Array) -> Array:
        """NaN outside the frame."""
        local = (points_mm - self.position_mm) @ self.axes.T
        with np.errstate(all="ignore"):
            ideal = local[..., :2] / local[..., 2:]
            seen = ideal * (2 / (1 + np.sqrt(1 + 4 * self._barrel * dot(ideal, ideal))))[..., None]
        pixels = seen * self._scale + self._centre
        x, y = pixels[..., 0], pixels[..., 1]
        inside = (local[..., 2] > 0) & (x >= -0.5) & (y >= -0.5) & (x <= self.size[0] - 0.5) & (y <= self.size[1] - 0.5)
        return np.where(inside[..., None], pixels, np.nan)
