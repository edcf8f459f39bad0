"""Planned lenses. They distort by the division model, which the calibration's polynomial only approximates."""

import numpy as np

from seamwright.model.numerics.arrays import Array, dot, homogeneous, length, unit
from seamwright.simulate.rig import PlannedDevice, PlannedMirror, PlannedPose, PlannedProjector


def axes_of(placed: PlannedPose) -> Array:
    """Return a planned pose's rows right, down and forward, level but for its roll."""
    forward = unit(np.subtract(placed.aim_mm, placed.at_mm))
    right = unit(np.cross(forward, [0, 1, 0])) if abs(forward[1]) < 1 - 1e-9 else np.array([1.0, 0, 0])
    down = np.cross(forward, right)
    cos, sin = np.cos(np.radians(placed.roll)), np.sin(np.radians(placed.roll))
    return np.array([cos * right + sin * down, cos * down - sin * right, forward])


class SimulatedOptics:
    """The true intrinsics and extrinsics of a planned camera or projector, and any mirror before it."""

    def __init__(self, plan: PlannedDevice) -> None:
        self.name, self.size, self.position_mm = plan.name, plan.size, np.array(plan.at_mm)
        self.axes = axes_of(plan)
        self.focal_px = plan.throw_ratio * plan.size[0]
        self._scale = self.focal_px * np.array([-1 if plan.mirrored else 1, plan.pixel_aspect])
        self._centre = (np.array(plan.size) - 1) / 2 + np.multiply(plan.shift, plan.size)
        self._barrel, self._fisheye = plan.barrel, plan.lens == "fisheye"
        self._mirror = plan.bounce if isinstance(plan, PlannedProjector) else None

    def rays(self, pixels: Array) -> Array:
        """Return the unit rays (..., 3) of pixels (..., 2) at the lens.

        A fisheye is equisolid, unlike the calibration's.
        """
        distorted = (pixels - self._centre) / self._scale
        ideal = distorted / (1 - self._barrel * dot(distorted, distorted))[..., None]
        if not self._fisheye:
            return unit(homogeneous(ideal) @ self.axes)
        squares = dot(ideal, ideal)[..., None]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.concatenate([ideal * np.sqrt(1 - squares / 4), 1 - squares / 2], axis=-1) @ self.axes)

    def sent(self, pixels: Array) -> tuple[Array, Array]:
        """Return the origins and directions (n, 3) of pixels' rays into the room; NaN for those that pass the mirror
        by.
        """
        rays = self.rays(pixels)
        if not self._mirror:
            return self.position_mm, rays
        offset = self.position_mm - self._mirror.at_mm
        with np.errstate(invalid="ignore"):
            distance = -rays @ offset - np.sqrt((rays @ offset) ** 2 - offset @ offset + self._mirror.radius_mm**2)
        normals = unit(offset + distance[:, None] * rays)
        return self.position_mm + distance[:, None] * rays, rays - 2 * dot(rays, normals)[:, None] * normals

    def _on_mirror(self, points_mm: Array, mirror: PlannedMirror) -> Array:
        """Return the spots on the mirror that reflect the lens to each point: where the normal halves their angle."""
        normals = unit(unit(self.position_mm - mirror.at_mm) + unit(points_mm - mirror.at_mm))
        for _ in range(25):
            spots = mirror.at_mm + mirror.radius_mm * normals
            normals = unit(normals + unit(unit(self.position_mm - spots) + unit(points_mm - spots)))
        return np.asarray(mirror.at_mm + mirror.radius_mm * normals)

    def pixels(self, points_mm: Array, clip: bool = True) -> Array:
        """Project room points (..., 3) to pixels (..., 2): NaN behind the lens, and with `clip` outside the frame."""
        targets = self._on_mirror(points_mm, self._mirror) if self._mirror else points_mm
        local = (targets - self.position_mm) @ self.axes.T
        with np.errstate(all="ignore"):
            depth = np.sqrt(length(local) * (length(local) + local[..., 2]) / 2) if self._fisheye else local[..., 2]
            ideal = local[..., :2] / depth[..., None]
            distorted = ideal * (2 / (1 + np.sqrt(1 + 4 * self._barrel * dot(ideal, ideal))))[..., None]
        pixels = distorted * self._scale + self._centre
        x, y = pixels[..., 0], pixels[..., 1]
        inside = (x >= -0.5) & (y >= -0.5) & (x <= self.size[0] - 0.5) & (y <= self.size[1] - 0.5)
        return np.where(((depth > 0) & (inside | (not clip)))[..., None], pixels, np.nan)

    def footprints(self, pixels: Array, points_mm: Array, normals: Array) -> Array:
        """Return the area in square mm that each pixel lights on the surface at its point."""
        sides = []
        for step in np.eye(2):
            origins, rays = self.sent(pixels + step)
            sides.append(origins + rays * (dot(points_mm - origins, normals) / dot(rays, normals))[:, None] - points_mm)
        return length(np.cross(sides[0], sides[1]))
