"""Pinhole and fisheye lenses under OpenCV's distortion, with the Jacobians that fitting needs.

A direction first becomes an ideal position, whose distance from the axis is the tangent of its angle for a pinhole
and the angle itself for a fisheye. That is then distorted and scaled.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from seamwright.model.numerics.arrays import Array, Size, dot, homogeneous, length, unit

LensKind = Literal["pinhole", "fisheye"]

LENS_PARAMETERS = 9  # fx fy cx cy k1 k2 p1 p2 k3; the rational terms k4 to k6 are kept as given


@dataclass(frozen=True)
class Lens:
    """The intrinsics of a camera or a projector."""

    size: Size
    focal_px: Array  # a mirrored image has a negative fx
    centre_px: Array
    distortion: Array = field(default_factory=lambda: np.zeros(8))  # k1 k2 p1 p2 k3 k4 k5 k6
    kind: LensKind = "pinhole"

    def __post_init__(self) -> None:
        if (self.focal_px.shape, self.centre_px.shape, self.distortion.shape) != ((2,), (2,), (8,)):
            raise ValueError("a lens needs two focal lengths, a centre and eight terms of distortion")

    @property
    def mirrored(self) -> bool:
        return bool(self.focal_px[0] < 0)

    @property
    def throw_ratio(self) -> float:
        """The distance to a flat screen over the width of the picture on it, for a pinhole."""
        return float(abs(self.focal_px[0]) / self.size[0])

    def with_mirror(self, mirrored: bool) -> "Lens":
        """Return the lens with or without a mirror in its light path. A mirror negates fx and p2."""
        if self.mirrored == mirrored:
            return self
        distortion = self.distortion * [1, 1, 1, -1, 1, 1, 1, 1]
        return replace(self, focal_px=self.focal_px * [-1, 1], distortion=distortion)

    def vector(self) -> Array:
        """Return the parameters (9,) that are fitted: fx fy cx cy k1 k2 p1 p2 k3."""
        return np.concatenate([self.focal_px, self.centre_px, self.distortion[:5]])

    def moved(self, step: Array) -> "Lens":
        """Return the lens with a step (9,) added to its `vector`."""
        new = self.vector() + step
        distortion = np.concatenate([new[4:], self.distortion[5:]])
        return replace(self, focal_px=new[:2], centre_px=new[2:4], distortion=distortion)

    def matrix(self) -> Array:
        """Return the camera matrix (3, 3), as OpenCV has it."""
        (fx, fy), (cx, cy) = self.focal_px, self.centre_px
        return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])

    def project(self, points: Array) -> Array:
        """Return the pixels (..., 2) of points (..., 3) in the lens's frame: x right, y down, z forward."""
        return np.asarray(self._distort(self._ideal(points)) * self.focal_px + self.centre_px)

    def rays(self, pixels: Array) -> Array:
        """Return the unit directions (..., 3) of pixels (..., 2); NaN where the distortion cannot be undone."""
        wanted = (pixels - self.centre_px) / self.focal_px
        ideal = wanted.copy()
        with np.errstate(all="ignore"):
            for _ in range(20):  # Newton's method
                residual = self._distort(ideal) - wanted
                unsettled = dot(residual, residual) > 1e-18
                if not unsettled.any():
                    break
                (xx, xy, yy), dx, dy = self._distortion_jacobian(ideal), residual[..., 0], residual[..., 1]
                ideal -= np.stack([yy * dx - xy * dy, xx * dy - xy * dx], -1) / (xx * yy - xy * xy)[..., None]
            ideal[unsettled] = np.nan
            if self.kind == "pinhole":
                return unit(homogeneous(ideal))
            angle = length(ideal)[..., None]
            return np.where(angle < np.pi, np.concatenate([ideal * np.sinc(angle / np.pi), np.cos(angle)], -1), np.nan)

    def in_field_of_view(self, points: Array) -> Array:
        """Return which points (..., 3) lie in a cone just around the frame.

        Farther out, the distortion polynomial may fold points back into the frame.
        """
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.size
        distorted = (corners - self.centre_px) / self.focal_px
        corner_radii = np.fmax(length(self._ideal(self.rays(corners))), length(distorted))
        radii = np.linspace(0, 1.15 * corner_radii.max(), 200)  # a margin, since blends look past the frame
        numerator, denominator = self._radial(radii**2)
        widest = radii[np.append(np.diff(radii * numerator / denominator) > 0, False).argmin()]
        angle = widest if self.kind == "fisheye" else np.arctan(widest)
        return np.asarray(points[..., 2] > np.cos(min(angle, np.pi)) * length(points))

    def point_jacobian(self, points: Array) -> Array:
        """Return the Jacobian (n, 2, 3) of `project` by the point."""
        across, ahead, scale = points[:, :2], points[:, 2], self._ideal_scale(points)
        x, y = across.T
        xx, xy, yy = self._distortion_jacobian(across * scale[:, None])
        jacobian = np.empty((len(points), 2, 3))
        jacobian[:, 0, 0], jacobian[:, 1, 1] = xx * scale, yy * scale
        jacobian[:, 0, 1] = jacobian[:, 1, 0] = xy * scale
        outward = np.empty((len(points), 2))  # the derivative by `scale`
        outward[:, 0], outward[:, 1] = xx * x + xy * y, xy * x + yy * y
        if self.kind == "pinhole":
            jacobian[:, :, 2] = outward * -(scale**2)[:, None]
        else:
            squares = dot(points, points)
            scale_gradient = (ahead / squares - scale) / np.maximum(x * x + y * y, 1e-12 * squares)
            jacobian[:, :, :2] += outward[:, :, None] * (across * scale_gradient[:, None])[:, None]
            jacobian[:, :, 2] = outward / -squares[:, None]
        return np.asarray(jacobian * self.focal_px[:, None])

    def parameter_jacobian(self, points: Array) -> Array:
        """Return the Jacobian (n, 2, 9) of `project` by `vector`."""
        ideal = self._ideal(points)
        x, y = ideal.T
        r2 = x * x + y * y
        jacobian = np.zeros((len(points), 2, LENS_PARAMETERS))
        jacobian[:, [0, 1], [0, 1]] = self._distort(ideal)
        jacobian[:, [0, 1], [2, 3]] = 1
        denominator = self._radial(r2)[1]
        for column, power in ((4, r2), (5, r2 * r2), (8, r2 * r2 * r2)):
            jacobian[:, :, column] = ideal * (power / denominator)[:, None]
        jacobian[:, :, 6] = np.column_stack([2 * x * y, r2 + 2 * y * y])
        jacobian[:, :, 7] = np.column_stack([r2 + 2 * x * x, 2 * x * y])
        jacobian[:, :, 4:] *= self.focal_px[:, None]
        return jacobian

    def _ideal_scale(self, points: Array) -> Array:
        """Return the factor that turns a point's x and y into its ideal position."""
        if self.kind == "pinhole":
            return np.asarray(1 / points[..., 2])
        across = np.maximum(length(points[..., :2]), 1e-9)
        return np.asarray(np.arctan2(across, points[..., 2]) / across)

    def _ideal(self, points: Array) -> Array:
        return np.asarray(points[..., :2] * self._ideal_scale(points)[..., None])

    def _radial(self, r2: Array) -> tuple[Array, Array | float]:
        """Return the numerator and the denominator of the radial distortion, at squared ideal radii."""
        k1, k2, _, _, k3, k4, k5, k6 = self.distortion.tolist()
        denominator = 1 + r2 * (k4 + r2 * (k5 + r2 * k6)) if k4 or k5 or k6 else 1.0
        return 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), denominator

    def _distort(self, ideal: Array) -> Array:
        x, y = ideal[..., 0], ideal[..., 1]
        p1, p2 = self.distortion[2:4].tolist()
        r2 = x * x + y * y
        numerator, denominator = self._radial(r2)
        scale = numerator / denominator + 2 * (p1 * y + p2 * x)
        distorted = np.empty_like(ideal)
        distorted[..., 0], distorted[..., 1] = x * scale + p2 * r2, y * scale + p1 * r2
        return distorted

    def _distortion_jacobian(self, ideal: Array) -> tuple[Array, Array, Array]:
        """Return the entries xx, xy and yy of the symmetric Jacobian of `_distort`."""
        x, y = ideal[..., 0], ideal[..., 1]
        k1, k2, p1, p2, k3, k4, k5, k6 = self.distortion.tolist()
        r2 = x * x + y * y
        numerator, denominator = self._radial(r2)
        scale = numerator / denominator
        slope = 2 * (k1 + r2 * (2 * k2 + 3 * k3 * r2) - scale * (k4 + r2 * (2 * k5 + 3 * k6 * r2))) / denominator
        xx = scale + slope * x * x + 2 * p1 * y + 6 * p2 * x
        yy = scale + slope * y * y + 6 * p1 * y + 2 * p2 * x
        return xx, slope * x * y + 2 * (p1 * x + p2 * y), yy
