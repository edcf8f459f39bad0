"""Views as MPCDI gives them: yaw right, then pitch up, then roll clockwise, from looking along -z with y up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seamwright.model.geometry.pose import rotation_about
from seamwright.model.mapping import chart
from seamwright.model.numerics.arrays import Array, unit

_MARGIN = 0.005  # of a window's sides, so that no point lies on its very edge


def view_axes(angles: Array) -> Array:
    """Return a view's rows right, up and back, for yaw, pitch and roll in radians."""
    yaw, pitch, roll = np.diag(angles) @ [[0, -1, 0], [1, 0, 0], [0, 0, -1]]
    return np.asarray((rotation_about(yaw) @ rotation_about(pitch) @ rotation_about(roll)).T)


def angles_towards(ahead: Array, right: Array | None = None) -> Array:
    """Return the yaw, pitch and roll of a view along `ahead`. It is level, unless `right` is given."""
    angles = np.append(chart("equirectangular", ahead), 0)
    if right is not None:
        along, above, _ = view_axes(angles) @ right
        angles[2] = np.arctan2(-above, along)
    return angles


def clip_from_view(low: Sequence[float], high: Sequence[float], near_mm: float, far_mm: float = np.inf) -> Array:
    """Return OpenGL's 4 x 4 perspective matrix, for a window whose corners are given as tangents."""
    (left, bottom), (right, top), ratio = low, high, near_mm / far_mm
    return np.array(
        [
            [2 / (right - left), 0, (right + left) / (right - left), 0],
            [0, 2 / (top - bottom), (top + bottom) / (top - bottom), 0],
            [0, 0, -(1 + ratio) / (1 - ratio), -2 * near_mm / (1 - ratio)],
            [0, 0, -1, 0],
        ]
    )


def middle_of(offsets: Array) -> Array:
    """Return the direction from the origin to the middle of the outline of points (n, 3)."""
    ahead = unit(unit(offsets).mean(axis=0))
    for _ in range(3):
        axes = view_axes(angles_towards(ahead))
        seen = chart("fisheye", offsets @ axes.T)
        ahead = unit((seen.min(axis=0) + seen.max(axis=0)) / 2 @ axes[:2] - axes[2])
    return ahead


@dataclass(frozen=True)
class Frustum:
    """An off-axis perspective view from the origin."""

    angles: Array
    window: Array  # tangents: [[left, top], [right, bottom]]

    @staticmethod
    def around(offsets: Array, angles: Array) -> "Frustum":
        """Return the view with those angles that just holds points (n, 3), which must all be ahead."""
        seen = chart("perspective", offsets @ view_axes(angles).T)
        low, high = seen.min(axis=0), seen.max(axis=0)
        (left, bottom), (right, top) = low - _MARGIN * (high - low) - 1e-6, high + _MARGIN * (high - low) + 1e-6
        return Frustum(angles, np.array([[left, top], [right, bottom]]))

    def places(self, offsets: Array) -> Array:
        """Return the places (..., 2) of points (..., 3), from (0, 0) at the view's top left to (1, 1)."""
        seen = chart("perspective", offsets @ view_axes(self.angles).T)
        return np.asarray((seen - self.window[0]) / (self.window[1] - self.window[0]), np.float32)

    def offsets(self, places: Array) -> Array:
        """Return the points (..., 3) that places (..., 2) show on the plane one unit ahead."""
        axes = view_axes(self.angles)
        return np.asarray((self.window[0] + places * (self.window[1] - self.window[0])) @ axes[:2] - axes[2])
