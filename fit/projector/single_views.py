"""Corners that only one camera saw, because something hid them from the other or they left its frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.projector.point_map import ScreenSurface, residual_fields, seen_on
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.patches import patches
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.observations import DIM, Scan

_MISS_FACTOR, _SURELY_RIGHT_PX = 6.0, 1.0
_MIN_PARALLAX_RADIANS = 0.06


def _candidates(scan: Scan) -> Array:
    """Straight behind the projector, a camera sees no difference between the screen and a dim wall beyond it."""
    known = scan.where(scan.on_screen)
    nearby = known.brightness[KDTree(known.projector_px).query(scan.projector_px)[1]]
    return np.asarray(~scan.located & (scan.brightness > DIM * nearby))


def _close_enough(misses_px: Array, scan: Scan) -> Array:
    return np.asarray(misses_px < max(_MISS_FACTOR * np.nanmedian(misses_px[scan.on_screen]), _SURELY_RIGHT_PX))


def _admitted(scan: Scan, chosen: Array, points: Array) -> Scan:
    chosen = chosen & np.isfinite(points[:, 0])
    return replace(scan, points_mm=np.where(chosen[:, None], points, scan.points_mm), on_screen=scan.on_screen | chosen)


def found_on_surface(scan: Scan, projector: Device, cameras: Sequence[Device], surface: ScreenSurface) -> Scan:
    """Admit those that the camera saw just where the projector and the surface expect."""
    candidates = _candidates(scan)
    if not candidates.any():
        return scan
    misses = length(residual_fields(scan, projector, cameras, surface)[1])
    points = np.fmax.reduce([seen_on(surface, scan, number, camera)[0] for number, camera in enumerate(cameras)])
    return _admitted(scan, candidates & _close_enough(misses, scan), points)


def found_by_projector(scan: Scan, projector: Device, cameras: Sequence[Device], on_trial: bool = False) -> Scan:
    """Locate them with the projector as the second view, and admit those that carry the screen on without a break.

    A projector whose other corners lie on one plane has only a guessed place, and these miss by far until they have
    corrected it. `on_trial` admits them for that.
    """
    devices = [*cameras, projector]
    rays = rays_of(devices, np.hstack([scan.camera_px, scan.projector_px[:, None]]))
    points = intersect_rays(np.array([device.position_mm for device in devices]), rays, np.ones(rays.shape[:2]))
    misses = length(projector.pixels_facing(points) - scan.projector_px)
    chosen = _candidates(scan) & (misses < scan.pitch_px if on_trial else _close_enough(misses, scan))
    chosen &= length(unit(points - scan.seen_from_mm) - rays[:, -1]) > _MIN_PARALLAX_RADIANS
    patch = patches(_admitted(scan, chosen, points))
    return _admitted(scan, chosen & (np.bincount(patch, scan.on_screen) > 0)[patch], points)
