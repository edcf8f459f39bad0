"""The residuals of the bundle adjustment, and the noise by which they are weighed.

Every corner is a free point in the room. Each camera that saw it and its projector give two residuals, their
reprojection error, and the surface gives one, its distance, if the corner is on the screen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from seamwright.fit.adjustment.state import State
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, robust_sigma
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS, Scan

_MIN_PROJECTOR_NOISE_PX, MIN_SURFACE_NOISE_MM = 0.03, 0.02  # no model is truer, and less would stiffen the equations
_MIN_CAMERA_NOISE = 0.3  # times the decoder's estimate; the floor keeps exact corners from outweighing all else
_MIN_REDUNDANCY = 1e-3  # a residual with less is taken up by its point, and says nothing of the noise


@dataclass(frozen=True)
class Noise:
    """The standard deviations of the residuals. They include the flaws of the models, which are never exact."""

    projectors_px: list[float]  # infinite for optics that no lens describes
    surface_mm: float
    cameras: float = 1.0  # times each corner's `sigma_px`


def views_of(scan: Scan) -> list[int]:
    """Return the numbers of the views that saw any of the scan's corners."""
    return [int(number) for number in np.flatnonzero(np.isfinite(scan.sigma_px).any(axis=0))]


def _observations(state: State, number: int, scan: Scan, noise: Noise) -> list[tuple[Device, Array, Array]]:
    """Return each device that observed one projector's corners, with its pixels and their inverse noise."""
    cameras = [
        (state.viewpoints.devices[view], scan.camera_px[:, view], 1 / (noise.cameras * scan.sigma_px[:, view, None]))
        for view in views_of(scan)
    ]
    if not state.projectors:
        return cameras
    return [*cameras, (state.projectors[number], scan.projector_px, np.full((1, 1), 1 / noise.projectors_px[number]))]


def residuals_of(state: State, number: int, scan: Scan, noise: Noise) -> tuple[Array, Array]:
    """Return one projector's residuals (n, m) in standard deviations, and their Jacobian (n, m, 3) by the points."""
    points, residuals, jacobians = scan.points_mm, [], []
    for device, pixels, weight in _observations(state, number, scan, noise):
        residuals.append(np.where(weight > 0, device.project(points) - pixels, 0) * weight)
        jacobians.append(device.point_jacobian(points) * weight[..., None])
    if state.surface:
        surface, weight = state.surface.for_corners(scan.patch), scan.on_screen[:, None] / noise.surface_mm
        residuals.append(surface.distances(points)[:, None] * weight)
        jacobians.append((surface.normals(points) * weight)[:, None])
    return np.hstack(residuals), np.hstack(jacobians)


def parameter_jacobians(state: State, number: int, scan: Scan, noise: Noise) -> list[Array]:
    """Return the Jacobians of those residuals by each view's parameters, the projector's, and the surface's."""
    jacobians = [state.viewpoints.parameter_jacobian(view, scan.points_mm) for view in views_of(scan)]
    if state.projectors:
        jacobians.append(state.projectors[number].parameter_jacobian(scan.points_mm))
    weights = [weight for _, _, weight in _observations(state, number, scan, noise)]
    jacobians = [jacobian * weight[..., None] for jacobian, weight in zip(jacobians, weights, strict=True)]
    if state.surface:
        of_surface = state.surface.for_corners(scan.patch).parameter_jacobian(scan.points_mm)
        jacobians.append((of_surface * scan.on_screen[:, None])[:, None] / noise.surface_mm)
    return jacobians


def point_solver(jacobian: Array) -> Array:
    """Return the pseudo-inverses (n, 3, m) of the points' Jacobians (n, m, 3), which give Gauss-Newton steps."""
    transposed = jacobian.transpose(0, 2, 1)
    normal = transposed @ jacobian
    floor = 1e-13 * np.einsum("nii->n", normal) + 1e-9  # keeps a point solvable when its rays are parallel
    return np.asarray(np.linalg.solve(normal + floor[:, None, None] * np.eye(3), transposed))


def refine_points(state: State, number: int, scan: Scan, noise: Noise, steps: int = 2) -> tuple[Scan, Array]:
    """Move one projector's points to where they fit best, and return the scan and its residuals (n, m) there."""
    for _ in range(steps):
        residuals, jacobian = residuals_of(state, number, scan, noise)
        step = point_solver(jacobian) @ residuals[..., None]
        scan = replace(scan, points_mm=scan.points_mm - step[..., 0])
    return scan, residuals - (jacobian @ step)[..., 0]


def _standardised(state: State, number: int, scan: Scan, noise: Noise) -> Array:
    """Return residuals (n, m) that have a variance of one if the noise is right; NaN where they tell nothing."""
    residuals, jacobian = residuals_of(state, number, scan, noise)
    hat = jacobian @ point_solver(jacobian)
    redundancy = np.where(jacobian.any(axis=2), 1 - np.einsum("nii->ni", hat), 0)
    remaining = residuals - (hat @ residuals[..., None])[..., 0]
    return np.asarray(remaining / np.sqrt(np.where(redundancy > _MIN_REDUNDANCY, redundancy, np.nan)))


def estimate_noise(state: State, scans: Sequence[Scan], noise: Noise) -> Noise:
    """Return a better estimate of the devices' noise, by one round of robust variance component estimation."""

    def size(parts: Sequence[Array]) -> float:
        values = np.concatenate([part[np.isfinite(part)] for part in parts])
        return max(robust_sigma(values), 0.05) if len(values) else 1.0  # the floor keeps one round from overshooting

    of_cameras, of_projectors = [], []
    for number, scan in enumerate(scans):
        residuals, split = _standardised(state, number, scan, noise), 2 * len(views_of(scan))
        of_cameras.append(residuals[scan.stereo, :split])  # one camera's noise cannot be told from the projector's
        of_projectors.append(residuals[:, split : split + 2])
    pairs = zip(noise.projectors_px, of_projectors, strict=True)
    projectors_px = [max(before * size([residuals]), _MIN_PROJECTOR_NOISE_PX) for before, residuals in pairs]
    return Noise(projectors_px, noise.surface_mm, max(noise.cameras * size(of_cameras), _MIN_CAMERA_NOISE))


def rough_noise(state: State, scans: Sequence[Scan], free: Sequence[bool]) -> Noise:
    """Estimate the models' noise from their present residuals. These include the cameras' noise, so it errs high.

    `free` marks the projectors that no lens describes.
    """
    fitted = [scan.where(scan.for_fitting) for scan in scans]
    fitted = [scan.where(scan.stereo) if scan.stereo.sum() >= MIN_CORNERS else scan for scan in fitted]
    of_projectors = [
        np.inf if is_free else max(robust_sigma(p.project(scan.points_mm) - scan.projector_px), _MIN_PROJECTOR_NOISE_PX)
        for p, scan, is_free in zip(state.projectors, fitted, free, strict=True)
    ]
    points = np.concatenate([scan.points_mm for scan in fitted])
    off_surface = robust_sigma(state.surface.distances(points)) if state.surface else 0
    return Noise(of_projectors, max(off_surface / 2, MIN_SURFACE_NOISE_MM))


def retriangulated(state: State, scans: Sequence[Scan], noise: Noise) -> list[Scan]:
    """Return the scans with their stereo corners triangulated anew from the devices alone, without the surface."""

    def retriangulate(number: int, scan: Scan) -> Scan:
        points, chosen = scan.points_mm.copy(), scan.on_screen & scan.stereo
        points[chosen] = refine_points(replace(state, surface=None), number, scan.where(chosen), noise)[0].points_mm
        return replace(scan, points_mm=points)

    return list(thread_map(retriangulate, count(), scans))
