"""The depth along each of a projector's rays, from the camera pixels that saw its light. One camera is enough."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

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
    # A part leaves the shape if a camera sees it this many projector pixels from where the shape has it.
    off_shape_px: float = 1.0
    least_nodes: int = 12  # of a part that leaves the shape; fewer are a flaw in the photos
    low_relief: float = 0.02  # of the distance from the projector; what stands out more is a thing of its own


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


def _measured(point_map: PointMap, views: Sequence[DenseView]) -> tuple[Array, Smoothed] | None:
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
    if not (found := _measured(point_map, views)):
        return None
    points, relief = found
    depth_errors = (relief.errors / np.abs(relief.values[..., 0])).astype(np.float32)
    return with_errors(replace(point_map, points_mm=points, depth_errors=depth_errors), relief, located, cameras)


def _off_shape(point_map: PointMap, views: Sequence[DenseView]) -> Array:
    """Mark the nodes at whose points a camera saw another of the projector's pixels, and none saw their own."""
    nodes = node_pixels(point_map.size, point_map.step_px)
    misses = [view.misses_px(view.camera.project_visible(point_map.points_mm), nodes) for view in views]
    return np.asarray(np.fmin.reduce(misses, initial=np.nan) > OPTIONS.off_shape_px + 3 * point_map.error_px)


def with_relief(point_map: PointMap, corners_px: Array, views: Sequence[DenseView], keep_all: bool) -> PointMap:
    """Return a map on a shape, with the measured points in place of the shape's wherever the two disagree.

    That is for ribs, panels and other low relief within the outline of the screen's corners (n, 2), or with `keep_all`
    for anything. Elsewhere the shape stays, since it is smoother than any measurement.
    """
    outline = cv2.convexHull(np.rint(corners_px / point_map.step_px).astype(np.int32))
    within = cv2.fillConvexPoly(np.zeros(point_map.points_mm.shape[:2], np.uint8), outline, (1,)) > 0
    if (_off_shape(point_map, views) & (within | keep_all)).sum() < OPTIONS.least_nodes:
        return point_map
    if not (found := _measured(point_map, views)):
        return point_map
    points, relief = found
    origin, rays = point_map.device.position_mm, point_map.rays()
    heights = np.nan_to_num(length(points - origin) / length(point_map.points_mm - origin) - 1, nan=1)
    parallax = np.max([length(np.cross(rays, origin - view.camera.position_mm)) for view in views], axis=0)
    shifts_px = np.abs(heights) * parallax / length(points - origin) * abs(point_map.device.lens.focal_px[1])
    # Each part is followed down to half the limit, so that it meets the shape with only a slight step.
    parts, count = ndimage.label(relief.measured & (shifts_px > OPTIONS.off_shape_px / 2 + 3 * relief.error_px))

    def share(flags: Array) -> Array:
        return np.bincount(parts.ravel(), flags.ravel(), count + 1) / np.maximum(np.bincount(parts.ravel()), 1)

    clear = np.bincount(parts.ravel(), (shifts_px > OPTIONS.off_shape_px).ravel()) >= OPTIONS.least_nodes
    low = share(within & (np.abs(heights) < OPTIONS.low_relief)) > 0.75
    taken, other = ((clear & chosen)[parts] & (parts > 0) for chosen in (low | keep_all, ~(low | keep_all)))
    return replace(point_map, points_mm=np.where(taken[..., None], points, point_map.points_mm), elsewhere=other)
