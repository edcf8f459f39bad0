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
    """Give the nodes that no camera measured the model's points. `lit` marks the nodes (rows, columns) on the screen.

    Also returns the nodes that are to be lit besides: those whose part of the model no camera had in clear view.
    `rms_mm` is how far the screen lies from the model.
    """
    measured = lit if point_map.measured is None else point_map.measured
    open_nodes = ~(measured if point_map.elsewhere is None else measured | point_map.elsewhere)
    origin = model_from_map.apply(point_map.device.position_mm)
    hits = model.cast(origin, point_map.rays()[open_nodes] @ model_from_map.rotation.T)
    placed = (camera.in_frame(model_from_map.inverse()) for camera in cameras)
    in_view = np.any([_in_clear_view(model, camera, hits.points, hits.normals) for camera in placed], axis=0)
    unseen, points = np.zeros_like(lit), point_map.points_mm.copy()
    unseen[open_nodes] = (hits.mesh >= 0) & ~in_view
    on_model = model_from_map.inverse().apply(hits.points)
    # Where the map runs on along the model, it is the truer of the two, and meets its measured part with no step.
    apart = (hits.mesh >= 0) & ~(length(on_model - points[open_nodes]) < OPTIONS.as_built * rms_mm)
    points[open_nodes] = np.where(apart[:, None], on_model, points[open_nodes])
    return replace(point_map, points_mm=points), unseen
