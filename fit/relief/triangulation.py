"""The depth along each of a projector's rays, from the camera pixels that saw its light. One camera is enough."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.projector.point_map import PointMap, lens_map, node_step_px
from seamwright.fit.relief.errors import with_errors
from seamwright.fit.relief.smoothing import Samples, Smoothed, smoothed
from seamwright.model.dense_view import DenseView
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_pixels, per_pixel
from seamwright.model.numerics.arrays import Array, dot, length, sample
from seamwright.model.observations import Scan


class Options(NamedTuple):
    # A sample is misread, or a reflection, if its rays pass each other by more than so many standard deviations plus so
    # many of the projector's pixels.
    astray_sigmas: float = 4.0
    astray_px: float = 1.0
    least_parallax: float = 0.005  # radians; with less, a camera tells no depth at all
    ray_step: int = 8  # bins between the camera's rays that are worked out; those between are interpolated


OPTIONS = Options()


def _camera_rays(view: DenseView) -> Array:
    """Return the unit direction (rows, columns, 3) of each of a dense map's bins, as float32."""
    dense, size = view.dense, view.dense.modulation.shape[::-1]
    pixels = node_pixels(size, OPTIONS.ray_step) * dense.bin_px + dense.origin_px
    return per_pixel(view.camera.rays(pixels), OPTIONS.ray_step, size)


def _depth_rays(point_map: PointMap) -> Array:
    """Return the nodes' rays (rows, columns, 3), each of unit depth. A plane's inverse depth is then a plane too."""
    device, rays = point_map.device, point_map.rays()
    return rays / (rays @ device.device_from_room.rotation[2])[..., None] if device.lens.kind == "pinhole" else rays


def _inverse_depths(point_map: PointMap, rays: Array, view: DenseView) -> Samples:
    """Triangulate each pixel of a view with the projector's ray that it saw. `rays` are from `_depth_rays`."""
    step, focal = point_map.step_px, abs(point_map.device.lens.focal_px[1])
    read, pixels, sigmas_px = view.readings(point_map.size, step)
    seen = _camera_rays(view)[read]
    padded = np.pad(rays.astype(np.float32), ((1, 0), (1, 0), (0, 0)), "reflect", reflect_type="odd")
    shown = sample(padded, pixels / step + 1, np.nan)
    baseline = (point_map.device.position_mm - view.camera.position_mm).astype(np.float32)
    # From the camera, the point lies along shown + inverse * baseline, which must be parallel to what it saw.
    apart, per_inverse = np.cross(shown, seen), np.cross(baseline, seen)
    leverage = np.maximum(length(per_inverse), 1e-9)
    inverse = -dot(apart, per_inverse) / leverage**2
    astray_px = focal * length(apart + inverse[:, None] * per_inverse)
    sound = astray_px < OPTIONS.astray_sigmas * sigmas_px + OPTIONS.astray_px + 3 * point_map.error_px
    sound &= inverse * leverage > OPTIONS.least_parallax
    return Samples(pixels[sound], inverse[sound, None], (sigmas_px / focal / leverage)[sound], sigmas_px[sound])


def measured_points(point_map: PointMap, views: Sequence[DenseView]) -> tuple[Array, Smoothed] | None:
    """Return the points (rows, columns, 3) that the views measure on a point map's rays, and their inverse depths."""
    rays = _depth_rays(point_map)
    samples = Samples.joined([_inverse_depths(point_map, rays, view) for view in views])
    if not (relief := smoothed(samples, point_map.size, point_map.step_px)):
        return None
    # A side that runs on over a wide hole must not reach the horizon, or the lens.
    known = relief.values[relief.measured]
    inverse = np.clip(relief.values, known.min() / 2, known.max() * 2)
    return (point_map.device.position_mm + rays / inverse).astype(np.float32), relief


def _corner_residuals(scan: Scan, projector: Device) -> tuple[Array, Array]:
    """Return each located corner's reprojection error (n, 2) in the projector, and its weight (n,)."""
    residuals = scan.projector_px - projector.project_visible(scan.points_mm)
    weights = np.sum(scan.sigma_px**-2, axis=1) * np.isfinite(residuals[:, 0])
    return residuals, weights


def free_form_map(
    scan: Scan, projector: Device, cameras: Sequence[Device], views: Sequence[DenseView]
) -> PointMap | None:
    """Return a projector's point map on a surface of any form; None if the views measure none of it.

    The corners correct its lens. `cameras` are those of the scan, and `views` the ones that saw this projector.
    """
    located = scan.where(scan.on_screen)
    step = node_step_px(projector.lens.size, smooth=False)
    point_map = lens_map(located, projector, *_corner_residuals(located, projector), step)
    if not (found := measured_points(point_map, views)):
        return None
    points, relief = found
    depth_errors = (relief.errors / np.abs(relief.values[..., 0])).astype(np.float32)
    return with_errors(replace(point_map, points_mm=points, depth_errors=depth_errors), relief, located, cameras)
