"""Pinhole and fisheye lenses under OpenCV's distortion, with the derivatives that fitting needs.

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
        return float(abs(self.focal_px[0]) / self.size[0])

    def facing(self, mirrored: bool) -> "Lens":
        """Return the lens with or without a mirror in its light path, which turns x and the one term odd in x."""
        if self.mirrored == mirrored:
            return self
        distortion = self.distortion * [1, 1, 1, -1, 1, 1, 1, 1]
        return replace(self, focal_px=self.focal_px * [-1, 1], distortion=distortion)

    def vector(self) -> Array:
        return np.concatenate([self.focal_px, self.centre_px, self.distortion[:5]])

    def moved(self, step: Array) -> "Lens":
        new = self.vector() + step
        distortion = np.concatenate([new[4:], self.distortion[5:]])
        return replace(self, focal_px=new[:2], centre_px=new[2:4], distortion=distortion)

    def matrix(self) -> Array:
        (fx, fy), (cx, cy) = self.focal_px, self.centre_px
        return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])

    def project(self, points: Array) -> Array:
        """Pixels of points (..., 3) in the lens's frame: x right, y down, z forward."""
        return np.asarray(self._distort(self._ideal(points)) * self.focal_px + self.centre_px)

    def rays(self, pixels: Array) -> Array:
        """Unit directions of pixels (..., 2); NaN where the distortion cannot be undone."""
        wanted = (pixels - self.centre_px) / self.focal_px
        ideal = wanted.copy()
        with np.errstate(all="ignore"):
            for _ in range(20):
                miss = self._distort(ideal) - wanted
                unsettled = np.abs(miss).max(axis=-1) > 1e-9
                if not unsettled.any():
                    break
                xx, xy, yy = self._distortion_slopes(ideal)
                step = np.stack([yy * miss[..., 0] - xy * miss[..., 1], xx * miss[..., 1] - xy * miss[..., 0]], -1)
                ideal -= step / (xx * yy - xy * xy)[..., None]
            ideal[unsettled] = np.nan
            if self.kind == "pinhole":
                return unit(homogeneous(ideal))
            angle = length(ideal)[..., None]
            return np.where(angle < np.pi, np.concatenate([ideal * np.sinc(angle / np.pi), np.cos(angle)], -1), np.nan)

    def faces(self, points: Array) -> Array:
        """Whether points lie in the cone around the frame. Beyond it the polynomial folds back into the frame."""
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.size
        reach = np.fmax(length(self._ideal(self.rays(corners))), length((corners - self.centre_px) / self.focal_px))
        radii = np.linspace(0, 1.15 * reach.max(), 200)
        above, below = self._radial(radii**2)
        widest = radii[np.append(np.diff(radii * above / below) > 0, False).argmin()]
        angle = widest if self.kind == "fisheye" else np.arctan(widest)
        return np.asarray(points[..., 2] > np.cos(min(angle, np.pi)) * length(points))

    def by_point(self, points: Array) -> Array:
        """(n, 2, 3): the derivative of `project` by the point."""
        across, ahead, scale = points[:, :2], points[:, 2], self._ideal_scale(points)
        x, y = across.T
        xx, xy, yy = self._distortion_slopes(across * scale[:, None])
        jacobian = np.empty((len(points), 2, 3))
        jacobian[:, 0, 0], jacobian[:, 1, 1] = xx * scale, yy * scale
        jacobian[:, 0, 1] = jacobian[:, 1, 0] = xy * scale
        outward = np.empty((len(points), 2))  # the derivative by `scale`
        outward[:, 0], outward[:, 1] = xx * x + xy * y, xy * x + yy * y
        if self.kind == "pinhole":
            jacobian[:, :, 2] = outward * -(scale**2)[:, None]
        else:
            squares = dot(points, points)
            by_across = (ahead / squares - scale) / np.maximum(x * x + y * y, 1e-12 * squares)
            jacobian[:, :, :2] += outward[:, :, None] * (across * by_across[:, None])[:, None]
            jacobian[:, :, 2] = outward / -squares[:, None]
        return np.asarray(jacobian * self.focal_px[:, None])

    def by_parameters(self, points: Array) -> Array:
        """(n, 2, 9): the derivative of `project` by `vector`."""
        ideal = self._ideal(points)
        x, y = ideal.T
        r2 = x * x + y * y
        jacobian = np.zeros((len(points), 2, LENS_PARAMETERS))
        jacobian[:, [0, 1], [0, 1]] = self._distort(ideal)
        jacobian[:, [0, 1], [2, 3]] = 1
        below = self._radial(r2)[1]
        for column, power in ((4, r2), (5, r2 * r2), (8, r2 * r2 * r2)):
            jacobian[:, :, column] = ideal * (power / below)[:, None]
        jacobian[:, :, 6] = np.column_stack([2 * x * y, r2 + 2 * y * y])
        jacobian[:, :, 7] = np.column_stack([r2 + 2 * x * x, 2 * x * y])
        jacobian[:, :, 4:] *= self.focal_px[:, None]
        return jacobian

    def _ideal_scale(self, points: Array) -> Array:
        if self.kind == "pinhole":
            return np.asarray(1 / points[..., 2])
        across = np.maximum(length(points[..., :2]), 1e-9)
        return np.asarray(np.arctan2(across, points[..., 2]) / across)

    def _ideal(self, points: Array) -> Array:
        return np.asarray(points[..., :2] * self._ideal_scale(points)[..., None])

    def _radial(self, r2: Array) -> tuple[Array, Array | float]:
        k1, k2, _, _, k3, k4, k5, k6 = self.distortion.tolist()
        below = 1 + r2 * (k4 + r2 * (k5 + r2 * k6)) if k4 or k5 or k6 else 1.0
        return 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), below

    def _distort(self, ideal: Array) -> Array:
        x, y = ideal[..., 0], ideal[..., 1]
        p1, p2 = self.distortion[2:4].tolist()
        r2 = x * x + y * y
        above, below = self._radial(r2)
        scale = above / below + 2 * (p1 * y + p2 * x)
        distorted = np.empty_like(ideal)
        distorted[..., 0], distorted[..., 1] = x * scale + p2 * r2, y * scale + p1 * r2
        return distorted

    def _distortion_slopes(self, ideal: Array) -> tuple[Array, Array, Array]:
        """The three distinct entries of the symmetric derivative of `_distort`."""
        x, y = ideal[..., 0], ideal[..., 1]
        k1, k2, p1, p2, k3, k4, k5, k6 = self.distortion.tolist()
        r2 = x * x + y * y
        above, below = self._radial(r2)
        scale = above / below
        slope = 2 * (k1 + r2 * (2 * k2 + 3 * k3 * r2) - scale * (k4 + r2 * (2 * k5 + 3 * k6 * r2))) / below
        return (
            scale + slope * x * x + 2 * p1 * y + 6 * p2 * x,
            slope * x * y + 2 * (p1 * x + p2 * y),
            scale + slope * y * y + 6 * p1 * y + 2 * p2 * x,
        )
