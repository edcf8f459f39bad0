"""OpenCV's pinhole lens, with the derivatives that fitting needs."""

from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.model.arrays import Array, Size, homogeneous, length, unit

LENS_PARAMETERS = 9  # fx fy cx cy k1 k2 p1 p2 k3; the rational terms k4 to k6 are kept as given


@dataclass(frozen=True)
class Lens:
    size: Size
    focal_px: Array  # a mirrored image has a negative fx
    centre_px: Array
    distortion: Array = field(default_factory=lambda: np.zeros(8))  # k1 k2 p1 p2 k3 k4 k5 k6

    @property
    def mirrored(self) -> bool:
        return bool(self.focal_px[0] < 0)

    @property
    def throw_ratio(self) -> float:
        return float(abs(self.focal_px[0]) / self.size[0])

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
        return np.asarray(self._distort(points[..., :2] / points[..., 2:]) * self.focal_px + self.centre_px)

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
            return unit(homogeneous(ideal))

    def faces(self, points: Array) -> Array:
        """Whether points lie in the cone around the frame. Beyond it the polynomial folds back into the frame."""
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.size
        rays = self.rays(corners)
        reach = np.fmax(length(rays[:, :2]) / rays[:, 2], length((corners - self.centre_px) / self.focal_px)).max()
        return np.asarray(length(points[..., :2]) < 1.15 * reach * points[..., 2])

    def by_point(self, points: Array) -> Array:
        """(n, 2, 3): the derivative of `project` by the point."""
        ideal = points[:, :2] / points[:, 2:]
        xx, xy, yy = self._distortion_slopes(ideal)
        x, y = ideal.T
        rows = np.stack([xx, xy, -xx * x - xy * y, xy, yy, -xy * x - yy * y], axis=1).reshape(-1, 2, 3)
        return np.asarray(rows * (self.focal_px / points[:, 2:])[..., None])

    def by_parameters(self, points: Array) -> Array:
        """(n, 2, 9): the derivative of `project` by `vector`."""
        ideal = points[:, :2] / points[:, 2:]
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

    def _radial(self, r2: Array) -> tuple[Array, Array]:
        k1, k2, _, _, k3, k4, k5, k6 = self.distortion
        return 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), 1 + r2 * (k4 + r2 * (k5 + r2 * k6))

    def _distort(self, ideal: Array) -> Array:
        x, y = ideal[..., 0], ideal[..., 1]
        p1, p2 = self.distortion[2:4]
        r2 = x * x + y * y
        above, below = self._radial(r2)
        scale = above / below + 2 * (p1 * y + p2 * x)
        return np.stack([x * scale + p2 * r2, y * scale + p1 * r2], axis=-1)

    def _distortion_slopes(self, ideal: Array) -> tuple[Array, Array, Array]:
        """The three distinct entries of the symmetric derivative of `_distort`."""
        x, y = ideal[..., 0], ideal[..., 1]
        k1, k2, p1, p2, k3, k4, k5, k6 = self.distortion
        r2 = x * x + y * y
        above, below = self._radial(r2)
        scale = above / below
        slope = 2 * (k1 + r2 * (2 * k2 + 3 * k3 * r2) - scale * (k4 + r2 * (2 * k5 + 3 * k6 * r2))) / below
        return (
            scale + slope * x * x + 2 * p1 * y + 6 * p2 * x,
            slope * x * y + 2 * (p1 * x + p2 * y),
            scale + slope * y * y + 6 * p1 * y + 2 * p2 * x,
        )
