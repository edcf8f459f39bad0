"""Relief on a screen that has a shape: ribs, panels and other parts that the dense maps find off it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.projector.point_map import PointMap, node_step_px
from seamwright.fit.relief.triangulation import measured_points
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.dense_view import DenseView
from seamwright.model.geometry.nodes import node_counts, node_pixels, per_pixel
from seamwright.model.geometry.planes import Planes
from seamwright.model.numerics.arrays import Array, length


class Options(NamedTuple):
    # A part leaves the shape if a camera sees it this many projector pixels from where the shape has it.
    off_shape_px: float = 1.0
    least_area_px: int = 200  # of such a part; a smaller one is a flaw in the photos
    rounded_px: int = 16  # from a crease; a part that leaves the shape only within this is the crease itself
    low_relief: float = 0.02  # of the distance from the projector; what stands out more is a thing of its own


OPTIONS = Options()


def _within(point_map: PointMap, corners_px: Array) -> Array:
    """Mark the nodes in the convex hull of corners (n, 2)."""
    outline = cv2.convexHull(np.rint(corners_px / point_map.step_px).astype(np.int32))
    return np.asarray(cv2.fillConvexPoly(np.zeros(point_map.points_mm.shape[:2], np.uint8), outline, (1,)) > 0)


def _off_shape(point_map: PointMap, views: Sequence[DenseView]) -> Array:
    """Mark the nodes at whose points a camera saw another of the projector's pixels."""
    nodes = node_pixels(point_map.size, point_map.step_px)
    misses = [view.misses_px(view.camera.project_visible(point_map.points_mm), nodes) for view in views]
    return np.asarray(np.fmax.reduce(misses, initial=np.nan) > OPTIONS.off_shape_px + 3 * point_map.error_px)


def _finer(point_map: PointMap) -> PointMap:
    """Return the same map on nodes that are close enough for edges."""
    step = node_step_px(point_map.size, smooth=False)
    times, counts = point_map.step_px // step, node_counts(point_map.size, step)
    points, correction = (
        per_pixel(np.pad(nodes, ((0, 1), (0, 1), (0, 0)), mode="edge"), times, counts)
        for nodes in (point_map.points_mm, point_map.correction_px)
    )
    return replace(point_map, step_px=step, points_mm=points, correction_px=correction)


def _clear_of_creases(point_map: PointMap, surface: DentedShape) -> Array:
    """Mark the nodes that are far enough from the surface's creases for the dense maps not to round them off."""
    if not isinstance(surface.shape, Planes):
        return np.ones(point_map.points_mm.shape[:2], bool)
    faces, side = surface.shape.faces(point_map.points_mm), 2 * (OPTIONS.rounded_px // point_map.step_px) + 1
    return np.asarray(ndimage.minimum_filter(faces, side) == ndimage.maximum_filter(faces, side))


def with_relief(
    on_shape: PointMap, surface: DentedShape, corners_px: Array, views: Sequence[DenseView], keep_all: bool
) -> PointMap:
    """Return a map on a shape, with the measured points in place of the shape's wherever the two disagree.

    That is for low relief within the outline of the screen's corners (n, 2), or with `keep_all` for anything.
    Elsewhere the shape stays, since it is smoother than any measurement.
    """
    off_shape = _off_shape(on_shape, views) & (_within(on_shape, corners_px) | keep_all)
    off_shape &= _clear_of_creases(on_shape, surface)
    if off_shape.sum() * on_shape.step_px**2 < OPTIONS.least_area_px:
        return on_shape
    if not (found := measured_points(fine := _finer(on_shape), views)):
        return on_shape
    (points, relief), origin = found, fine.device.position_mm
    ranges = length(points - origin)
    heights = np.abs(np.nan_to_num(ranges / length(fine.points_mm - origin) - 1, nan=1))
    levers = np.max([length(np.cross(points - origin, origin - view.camera.position_mm)) for view in views], axis=0)
    shifts_px = heights * levers / ranges**2 * abs(fine.device.lens.focal_px[1])
    # Each part is followed down to half the limit, so that it meets the shape with only a slight step.
    parts, count = ndimage.label(relief.measured & (shifts_px > OPTIONS.off_shape_px / 2 + 3 * relief.error_px))

    def total(flags: Array) -> Array:
        return np.bincount(parts.ravel(), (flags & (parts > 0)).ravel(), count + 1)

    off = (shifts_px > OPTIONS.off_shape_px) & _clear_of_creases(fine, surface)
    clear = total(off) * fine.step_px**2 >= OPTIONS.least_area_px
    low = keep_all | (total(_within(fine, corners_px) & (heights < OPTIONS.low_relief)) > 0.75 * total(parts > 0))
    taken, elsewhere = (clear & low)[parts], (clear & ~low)[parts]
    if not taken.any():
        times, rows = on_shape.step_px // fine.step_px, on_shape.points_mm.shape[:2]
        return replace(on_shape, elsewhere=np.pad(elsewhere, (0, 1))[::times, ::times][: rows[0], : rows[1]])
    # The nodes along a part's edge have chosen their side too.
    taken |= ndimage.binary_dilation(taken, iterations=2) & ~relief.measured
    return replace(fine, points_mm=np.where(taken[..., None], points, fine.points_mm), elsewhere=elsewhere)
