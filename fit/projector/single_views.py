"""Corners that only one camera saw, because something hid them from the other or they left its frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.projector.point_map import cast_onto_surface, fit_residual_fields, reprojection_errors
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.patches import patches
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.observations import DIM, MIN_PARALLAX, Scan, outlier_limit_px

_SURELY_RIGHT_PX = 1.0  # in the projector; a corner that is dropped here leaves its place dark


def _candidates(scan: Scan, keep_all: bool) -> Array:
    """Mark the corners that have no point yet and, unless all is kept, are about as bright as the screen nearby.

    From straight behind the projector, only brightness tells the screen from a dim wall beyond it.
    """
    if keep_all:
        return ~scan.located
    known = scan.where(scan.on_screen)
    nearby = known.brightness[KDTree(known.projector_px).query(scan.projector_px)[1]]
    return np.asarray(~scan.located & (scan.brightness > DIM * nearby))


def _close_enough(errors_px: Array, scan: Scan) -> Array:
    return np.asarray(errors_px < outlier_limit_px(np.nanmedian(errors_px[scan.on_screen]), _SURELY_RIGHT_PX))


def _admitted(scan: Scan, chosen: Array, points: Array) -> Scan:
    """Return the scan with the chosen corners at those points (n, 3), and on the screen."""
    chosen = chosen & np.isfinite(points[:, 0])
    return replace(scan, points_mm=np.where(chosen[:, None], points, scan.points_mm), on_screen=scan.on_screen | chosen)


def locate_on_surface(
    scan: Scan, projector: Device, cameras: Sequence[Device], surface: DentedShape, keep_all: bool = False
) -> Scan:
    """Add to the screen the corners that one camera saw just where the projector and the surface put them."""
    candidates = _candidates(scan, keep_all)
    if not candidates.any():
        return scan
    errors = length(fit_residual_fields(scan, *reprojection_errors(scan, projector, cameras, surface))[1])
    hits = [cast_onto_surface(surface, scan, n, camera, np.zeros((1, 2)))[0] for n, camera in enumerate(cameras)]
    return _admitted(scan, candidates & _close_enough(errors, scan), np.fmax.reduce(hits))


def locate_with_projector(
    scan: Scan, projector: Device, cameras: Sequence[Device], tentative: bool = False, keep_all: bool = False
) -> Scan:
    """Triangulate corners with the projector as second view, and add those that continue the screen.

    If its other corners lie on one plane, a projector's place is only a guess, and the new corners have large errors
    until they have corrected it. `tentative` admits them for that. With `keep_all`, they need not
    continue the screen.
    """
    devices = [*cameras, projector]
    rays = rays_of(devices, np.hstack([scan.camera_px, scan.projector_px[:, None]]))
    points = intersect_rays(np.array([device.position_mm for device in devices]), rays, np.ones(rays.shape[:2]))
    errors = length(projector.project_visible(points) - scan.projector_px)
    chosen = _candidates(scan, keep_all) & (errors < scan.pitch_px if tentative else _close_enough(errors, scan))
    chosen &= length(unit(points - scan.seen_from_mm) - rays[:, -1]) > MIN_PARALLAX
    if not keep_all:
        patch = patches(_admitted(scan, chosen, points))
        chosen &= (np.bincount(patch, scan.on_screen) > 0)[patch]
    return _admitted(scan, chosen, points)
