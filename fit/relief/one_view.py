"""Point maps from a lone camera that cannot measure the screen's shape.

Each pixel's point lies on the camera's line of sight to where its light was seen. Projectors that light one spot then
get one point, whatever the true depth, so seams close and the picture is right from the camera's position.
"""

import cv2
import numpy as np

from seamwright.fit.projector.free_optics import plain_fisheye
from seamwright.fit.projector.point_map import InverseMap, PointMap, node_step_px
from seamwright.fit.projector.uncertainty import coarse_nodes
from seamwright.fit.relief.errors import with_errors
from seamwright.fit.relief.smoothing import Samples, smoothed
from seamwright.model.dense_view import DenseView
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.nodes import grid_triangles, node_pixels
from seamwright.model.geometry.pose import NOMINAL_DISTANCE_MM
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, Size, distance_from, homogeneous, length, pixel_grid
from seamwright.model.observations import MapUncertainty, Scan

_MAX_STRETCH = 2.5  # times the usual step; a longer one spans a shadow, and a shorter shadow is too thin to follow
_MARGIN = 8  # nodes by which the inverse runs on past the frame, where a neighbour's blend looks for the frame's edge


def stand_in_points(camera: Device, pixels: Array) -> Array:
    """Return points (..., 3) for a camera's pixels: on a plane facing it, or for a fisheye on a sphere around it."""
    rays = camera.rays(pixels)
    depths = rays @ camera.device_from_room.rotation[2] if camera.lens.kind == "pinhole" else np.ones(rays.shape[:-1])
    return np.asarray(camera.position_mm + rays * (NOMINAL_DISTANCE_MM / depths)[..., None])


def _rough_device(scan: Scan, camera: Device, size: Size) -> Device:
    """Return a projector at the camera's place whose pixels are about as large as the real one's."""
    plain = plain_fisheye(camera.position_mm, scan.points_mm, size)
    affine = np.linalg.lstsq(homogeneous(plain.project(scan.points_mm)), scan.projector_px)[0]
    focal = np.full(2, np.sqrt(abs(np.linalg.det(affine[:2]))))
    return Device(Lens(size, focal, (np.array(size) - 1) / 2, kind="fisheye"), plain.device_from_room)


def _inverse(nodes_px: Array, seen: Array, measured: Array, camera: Device) -> InverseMap:
    """Draw a projector's nodes (rows, columns, 2) where they are seen, to find the pixel that lights each place."""
    margins, coarse = ((_MARGIN,) * 2,) * 2, np.s_[::2, ::2]
    sources, seen = (np.pad(a, (*margins, (0, 0)), "reflect", reflect_type="odd")[coarse] for a in (nodes_px, seen))
    gaps = distance_from(np.pad(measured, margins)[coarse])  # where two parts cross, the better measured one shows
    steps = np.max([length(np.gradient(seen, axis=axis)) for axis in (0, 1)], axis=0).astype(np.float32)
    usual_px = cv2.medianBlur(cv2.medianBlur(steps, 5), 5)
    triangles = grid_triangles(*seen.shape[:2])
    sides = length(seen.reshape(-1, 2)[triangles] - seen.reshape(-1, 2)[np.roll(triangles, 1, axis=1)]).max(axis=1)
    stretched = sides > _MAX_STRETCH * np.sqrt(2) * usual_px.ravel()[triangles[:, 0]]
    corners, spacing = seen.reshape(-1, 2), float(np.median(usual_px[gaps == 0])) / 2
    # A side that runs on over an unseen part may leave the photo.
    low, high = np.clip([corners.min(axis=0), corners.max(axis=0)], -_MARGIN, np.add(camera.lens.size, _MARGIN))
    places = pixel_grid(*((high - low) / spacing + 2).astype(int)) * spacing + low
    caster = RayCaster()
    caster.add(np.column_stack([corners, -gaps.ravel()]), triangles[~stretched])
    caster.add(np.column_stack([corners, -gaps.ravel() - gaps.max() - 1]), triangles[stretched])  # behind all the rest
    starts = homogeneous(places.reshape(-1, 2))
    hits = caster.cast(starts, np.broadcast_to([0, 0, -1.0], starts.shape))
    in_order = np.vstack([triangles[~stretched], triangles[stretched]])
    hit = np.where(hits.mesh >= 0, hits.triangle + hits.mesh * (~stretched).sum(), 0)
    pixels = hits.interpolate(sources.reshape(-1, 2)[in_order[hit]])
    pixels[hits.mesh < 0] = np.nan
    shadows = (hits.mesh == 1).reshape(places.shape[:2])
    return InverseMap(camera, low, spacing, pixels.reshape(places.shape).astype(np.float32), shadows)


def map_from_one_view(scan: Scan, size: Size, view: DenseView) -> PointMap | None:
    """Return the point map of a projector of that size, from its only view; None if that measures none of it."""
    scan, camera, dense, step = scan.where(scan.on_screen), view.camera, view.dense, node_step_px(size, smooth=False)
    read, pixels, sigmas_px = view.readings(size, step)
    affine = np.linalg.lstsq(homogeneous(scan.projector_px), scan.camera_px[:, 0])[0]
    scale = np.sqrt(abs(np.linalg.det(affine[:2])))
    samples = Samples(pixels, dense.camera_px()[read], scale * sigmas_px, sigmas_px)
    if not (seen := smoothed(samples, size, step)):
        return None
    nodes, device = node_pixels(size, step), _rough_device(scan, camera, size)
    points = stand_in_points(camera, seen.values).astype(np.float32)
    correction = np.nan_to_num(nodes - device.project(points)).astype(np.float32)
    coarse_px, coarse = coarse_nodes(size)
    no_lens = MapUncertainty(coarse_px, *np.zeros((4, *coarse.shape[:2]), np.float32))
    inverse = _inverse(nodes, seen.values, seen.measured, camera)
    return with_errors(PointMap(device, step, points, correction, 0, 0, 0, no_lens, inverse), seen, scan, [camera])
