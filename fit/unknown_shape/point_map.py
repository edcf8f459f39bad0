"""Point maps for a screen of unknown shape, which follow one camera's photos corner by corner.

Each pixel's point lies on the camera's line of sight to where its light was seen. Projectors that light one spot then
get one point, whatever the true depth, so seams close and the picture is right from the camera's position.
"""

import numpy as np

from seamwright.fit.projector.free_optics import plain_fisheye
from seamwright.fit.projector.point_map import InverseMap, PointMap, held_out_figures, node_step_px
from seamwright.fit.projector.uncertainty import local_map_uncertainty
from seamwright.fit.unknown_shape.depth_jumps import fill_tears
from seamwright.fit.unknown_shape.lattice import SMOOTHING_LEVERAGE, Lattice
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.nodes import grid_triangles, node_counts
from seamwright.model.geometry.pose import NOMINAL_DISTANCE_MM
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, Size, homogeneous, length, pixel_grid
from seamwright.model.observations import CellMap, CornerResiduals, Scan

_MAX_STRETCH = 2.5  # times the usual step; a longer one spans a shadow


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


def _inverse(sources: Array, seen: Array, usual_px: Array, camera: Device) -> InverseMap:
    """Draw a grid of projector pixels at the places where they are seen, to find the pixel that lights each place.

    `sources` and `seen` are (rows, columns, 2), and `usual_px` is the usual step between two of the latter.
    """
    triangles = grid_triangles(*seen.shape[:2])
    sides = length(seen.reshape(-1, 2)[triangles] - seen.reshape(-1, 2)[np.roll(triangles, 1, axis=1)]).max(axis=1)
    triangles = triangles[sides < _MAX_STRETCH * np.sqrt(2) * usual_px.ravel()[triangles[:, 0]]]
    corners = np.nan_to_num(seen.reshape(-1, 2))
    low, high = corners[triangles].min(axis=(0, 1)), corners[triangles].max(axis=(0, 1))
    spacing = float(np.sqrt(np.prod(high - low) / len(triangles)))
    places = pixel_grid(*((high - low) / spacing + 2).astype(int)) * spacing + low
    caster = RayCaster()
    caster.add(np.pad(corners, ((0, 0), (0, 1))), triangles)
    starts = homogeneous(places.reshape(-1, 2))
    hits = caster.cast(starts, np.broadcast_to([0, 0, -1.0], starts.shape))
    pixels = hits.interpolate(sources.reshape(-1, 2)[triangles[np.where(hits.mesh >= 0, hits.triangle, 0)]])
    pixels[hits.mesh < 0] = np.nan
    return InverseMap(camera, low, spacing, pixels.reshape(places.shape).astype(np.float32))


def map_from_one_view(scan: Scan, camera: Device, size: Size, cell_map: CellMap) -> PointMap:
    """Return the point map of a projector of that size, from the corners and the cells that its only camera saw."""
    scan = scan.where(scan.on_screen)
    lattice, device = Lattice.of(scan, size), _rough_device(scan, camera, size)
    step = node_step_px(size, smooth=False)
    # The nodes run on a little past the frame, where a neighbour's blend looks for the frame's edge.
    (columns, rows), margin = node_counts(size, step), 2 * scan.pitch_px // step
    nodes = (pixel_grid(columns + 2 * margin, rows + 2 * margin) - margin) * step
    seen = fill_tears(lattice.at(nodes), lattice.torn_at(nodes), nodes, max(scan.pitch_px // step, 1), cell_map)
    coarse, in_frame = np.s_[::2, ::2], np.s_[margin : margin + rows, margin : margin + columns]
    inverse = _inverse(nodes[coarse], seen[coarse], 2 * step * lattice.usual_step_px(nodes[coarse]), camera)
    points = stand_in_points(camera, seen[in_frame].astype(np.float64)).astype(np.float32)
    figures = held_out_figures(scan, lattice.leave_one_out_px(scan))
    corners = CornerResiduals.of(scan, lattice.residuals_px(scan), np.ones(len(scan.projector_px)))
    # These corners are all in the fit, so their residuals lack the share of the noise that the map has kept.
    uncertainty = local_map_uncertainty(corners, size, scan.pitch_px, SMOOTHING_LEVERAGE / (1 - SMOOTHING_LEVERAGE))
    correction = np.nan_to_num(nodes[in_frame] - device.project(points)).astype(np.float32)
    return PointMap(device, step, points, correction, *figures, uncertainty, inverse=inverse, corners=corners)
