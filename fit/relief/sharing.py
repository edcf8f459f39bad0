"""Bringing projectors that were triangulated alone onto one surface, where an error in depth moves them together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.nodes import node_areas
from seamwright.model.numerics.arrays import dot, length, sample, unit

_SIGMAS, _LENS_PX = 4.0, 2.0  # two depths are one surface within so many standard deviations, plus so many pixels
_LEAST_COSINE = 0.15  # a ray that meets a surface at a flatter angle could slide far along it


def on_shared_surface(point_map: PointMap, others: Sequence[PointMap]) -> PointMap:
    """Move each point along its ray to the weighted mean of the depths that all projectors measured there."""
    if point_map.depth_errors is None:
        return point_map
    points, offsets = point_map.points_mm, point_map.points_mm - point_map.device.position_mm.astype(np.float32)
    ranges, rays = length(offsets), unit(offsets)
    variances = np.square(point_map.depth_errors * ranges)
    moves, total = np.zeros_like(ranges), 1 / variances
    for other in others:
        if other.depth_errors is None or other.measured is None:
            continue
        if other is point_map or not other.may_light(points[::8, ::8].reshape(-1, 3)):
            continue
        places = other.pixels_of(points) / other.step_px
        relative = sample(np.where(other.measured, other.depth_errors, np.float32(np.nan)), places, np.nan)
        there = np.isfinite(relative)
        theirs, areas = (
            sample(nodes, places[there], np.nan) for nodes in (other.points_mm, node_areas(other.points_mm))
        )
        normals, their_rays = unit(areas), theirs - other.device.position_mm
        cosines, their_heights = dot(normals, rays[there]), dot(normals, their_rays)
        sound = np.minimum(np.abs(cosines), np.abs(their_heights) / length(their_rays)) > _LEAST_COSINE
        cosines = np.where(sound, cosines, np.nan)
        along, their_variances = (
            dot(normals, theirs - points[there]) / cosines,
            (relative[there] * their_heights / cosines) ** 2,
        )
        pixel_mm = length(their_rays) / abs(other.device.lens.focal_px[1])
        limit = _SIGMAS * np.sqrt(variances[there] + their_variances) + _LENS_PX * pixel_mm
        # The weight fades out towards the limit, so that the surface gets no step where the two part.
        weights = np.nan_to_num(np.clip(2 - 2 * np.abs(along) / limit, 0, 1) / their_variances)
        moves[there] += weights * np.nan_to_num(along)
        total[there] += weights
    return replace(point_map, points_mm=points + rays * (moves / total)[..., None], depth_errors=None)
