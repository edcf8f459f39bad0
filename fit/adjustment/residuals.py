"""The residuals of the bundle adjustment, and the noise by which they are weighed.

Every corner is a free point in the room. Each camera that saw it and its projector give two residuals, their
reprojection error, and the surface gives one, its distance, if the corner is on the screen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import Array, robust_sigma
from seamwright.model.observations import Scan

MIN_PROJECTOR_NOISE_PX, MIN_SURFACE_NOISE_MM = 0.03, 0.02  # no model is truer, and less would stiffen the equations
_MIN_CAMERA_NOISE = 0.3  # times the decoder's estimate; the floor keeps exact corners from outweighing all else
_MIN_REDUNDANCY = 1e-3  # a residual with less is taken up by its point, and says nothing of the noise


@dataclass(frozen=True)
class RoomModel:
    """All that the bundle adjustment solves for, but for the points."""

    viewpoints: Viewpoints
    projectors: list[Device]
    surface: DentedShape | None

    def scaled(self, factor: float) -> "RoomModel":
        """Return the room with all its lengths multiplied by `factor`."""
        projectors = [projector.scaled(factor) for projector in self.projectors]
        return RoomModel(
            self.viewpoints.scaled(factor), projectors, self.surface.scaled(factor) if self.surface else None
        )


@dataclass(frozen=True)
class Noise:
    """The standard deviations of the residuals. They include the flaws of the models, which are never exact."""

    projectors_px: list[float]  # infinite for optics that no lens describes
    surface_mm: float
    cameras: float = 1.0  # times each corner's `sigma_px`


def views_of(scan: Scan) -> list[int]:
    """Return the numbers of the views that saw any of the scan's corners."""
    return [int(number) for number in np.flatnonzero(np.isfinite(scan.sigma_px).any(axis=0))]


def _observations(room: RoomModel, number: int, scan: Scan, noise: Noise) -> list[tuple[Device, Array, Array]]:
    """Return each device that observed one projector's corners, with its pixels and their inverse noise."""
    cameras = [
        (room.viewpoints.devices[view], scan.camera_px[:, view], 1 / (noise.cameras * scan.sigma_px[:, view, None]))
        for view in views_of(scan)
    ]
    return [*cameras, (room.projectors[number], scan.projector_px, np.full((1, 1), 1 / noise.projectors_px[number]))]


def residuals_of(room: RoomModel, number: int, scan: Scan, noise: Noise) -> tuple[Array, Array]:
    """Return one projector's residuals (n, m) in standard deviations, and their Jacobian (n, m, 3) by the points."""
    points, residuals, jacobians = scan.points_mm, [], []
    for device, pixels, weight in _observations(room, number, scan, noise):
        residuals.append(np.where(weight > 0, device.project(points) - pixels, 0) * weight)
        jacobians.append(device.point_jacobian(points) * weight[..., None])
    if room.surface:
        weight = scan.on_screen[:, None] / noise.surface_mm
        residuals.append(room.surface.distances(points)[:, None] * weight)
        jacobians.append((room.surface.normals(points) * weight)[:, None])
    return np.hstack(residuals), np.hstack(jacobians)


def parameter_jacobians(room: RoomModel, number: int, scan: Scan, noise: Noise) -> list[Array]:
    """Return the Jacobians of those residuals by each view's parameters, the projector's, and the surface's."""
    jacobians = [room.viewpoints.parameter_jacobian(view, scan.points_mm) for view in views_of(scan)]
    jacobians.append(room.projectors[number].parameter_jacobian(scan.points_mm))
    weights = [weight for _, _, weight in _observations(room, number, scan, noise)]
    jacobians = [jacobian * weight[..., None] for jacobian, weight in zip(jacobians, weights, strict=True)]
    if room.surface:
        jacobians.append(
            (room.surface.parameter_jacobian(scan.points_mm) * scan.on_screen[:, None])[:, None] / noise.surface_mm
        )
    return jacobians


def point_solver(jacobian: Array) -> Array:
    """Return the pseudo-inverses (n, 3, m) of the points' Jacobians (n, m, 3), which give Gauss-Newton steps."""
    transposed = jacobian.transpose(0, 2, 1)
    normal = transposed @ jacobian
    floor = 1e-13 * np.einsum("nii->n", normal) + 1e-9  # keeps a point solvable when its rays are parallel
    return np.asarray(np.linalg.solve(normal + floor[:, None, None] * np.eye(3), transposed))


def refine_points(room: RoomModel, number: int, scan: Scan, noise: Noise, steps: int = 2) -> tuple[Scan, Array]:
    """Move one projector's points to where they fit best, and return the scan and its residuals (n, m) there."""
    for _ in range(steps):
        residuals, jacobian = residuals_of(room, number, scan, noise)
        step = point_solver(jacobian) @ residuals[..., None]
        scan = replace(scan, points_mm=scan.points_mm - step[..., 0])
    return scan, residuals - (jacobian @ step)[..., 0]


def _standardised(room: RoomModel, number: int, scan: Scan, noise: Noise) -> Array:
    """Return residuals (n, m) that have a variance of one if the noise is right; NaN where they tell nothing."""
    residuals, jacobian = residuals_of(room, number, scan, noise)
    hat = jacobian @ point_solver(jacobian)
    redundancy = np.where(jacobian.any(axis=2), 1 - np.einsum("nii->ni", hat), 0)
    remaining = residuals - (hat @ residuals[..., None])[..., 0]
    return np.asarray(remaining / np.sqrt(np.where(redundancy > _MIN_REDUNDANCY, redundancy, np.nan)))


def estimate_noise(room: RoomModel, scans: Sequence[Scan], noise: Noise) -> Noise:
    """Return a better estimate of the devices' noise, by one round of robust variance component estimation."""

    def size(parts: Sequence[Array]) -> float:
        values = np.concatenate([part[np.isfinite(part)] for part in parts])
        return max(robust_sigma(values), 0.05) if len(values) else 1.0  # the floor keeps one round from overshooting

    of_cameras, of_projectors = [], []
    for number, scan in enumerate(scans):
        residuals, split = _standardised(room, number, scan, noise), 2 * len(views_of(scan))
        of_cameras.append(residuals[scan.stereo, :split])  # one camera's noise cannot be told from the projector's
        of_projectors.append(residuals[:, split : split + 2])
    pairs = zip(noise.projectors_px, of_projectors, strict=True)
    projectors_px = [max(before * size([residuals]), MIN_PROJECTOR_NOISE_PX) for before, residuals in pairs]
    return Noise(projectors_px, noise.surface_mm, max(noise.cameras * size(of_cameras), _MIN_CAMERA_NOISE))
