"""Taking from a CAD model the points that no camera saw."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, dot, length, unit


class Options(NamedTuple):
    grazing_cosine: float = float(np.cos(np.radians(70)))  # at a flatter angle, a camera may well read nothing
    as_built: float = 4.0  # times the screen's RMS distance from the model, within which the two are one surface
    glimpsed: float = 0.05  # of the distance, by which a camera may misplace what it saw only at a graze
    clear: float = 0.002  # of the distance: a ray that ends this near to a point has reached it


OPTIONS = Options()


def _in_clear_view(model: RayCaster, camera: Device, points: Array, normals: Array) -> Array:
    """Tell which of a model's points (n, 3) a camera must have seen, if they were lit."""
    offsets = points - camera.position_mm
    in_photo = (np.abs(camera.project_visible(points) / camera.lens.size - 0.5) < 0.5).all(axis=1)
    reached = length(model.cast(camera.position_mm, unit(offsets)).points - points) < OPTIONS.clear * length(offsets)
    return np.asarray(in_photo & reached & (np.abs(dot(normals, unit(offsets))) > OPTIONS.grazing_cosine))


def completed_by_model(
    point_map: PointMap, lit: Array, cameras: Sequence[Device], model: RayCaster, model_from_map: Pose, rms_mm: float
) -> tuple[PointMap, Array]:
    """Give the model's points to the nodes that no camera measured well. `lit` marks those on the screen.

    Also returns the nodes (rows, columns) that are to be lit besides: those whose part of the model no camera had in
    clear view. `rms_mm` is how far the screen lies from the model.
    """
    origin, points = model_from_map.apply(point_map.device.position_mm), point_map.points_mm
    hits = model.cast(origin, point_map.rays().reshape(-1, 3) @ model_from_map.rotation.T)
    placed = (camera.in_frame(model_from_map.inverse()) for camera in cameras)
    in_view = np.any([_in_clear_view(model, camera, hits.points, hits.normals) for camera in placed], axis=0)
    on_model = model_from_map.inverse().apply(hits.points).reshape(points.shape)
    hit, gaps = np.isfinite(on_model[..., 0]), length(on_model - points)
    measured = lit if point_map.measured is None else point_map.measured
    elsewhere = measured & (gaps > OPTIONS.glimpsed * length(points - point_map.device.position_mm))
    unseen = hit & ~in_view.reshape(lit.shape) & ~elsewhere
    # Where the map runs on along the model, it is the truer of the two, and meets its measured part with no step.
    taken = (unseen | (hit & ~measured)) & ~(gaps < OPTIONS.as_built * rms_mm)
    if point_map.elsewhere is not None:
        unseen, taken = unseen & ~point_map.elsewhere, taken & ~point_map.elsewhere
    return replace(point_map, points_mm=np.where(taken[..., None], on_model.astype(np.float32), points)), unseen
