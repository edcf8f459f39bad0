"""From first estimates to point maps: rounds of joint adjustment, then the final surface and residual fields."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.joint import Room, Slack, adjust_jointly, settle
from seamwright.fit.mesh import Mesh
from seamwright.fit.point_map import PointMap, Surface, lens_misses, map_points
from seamwright.fit.pose import lens_prior
from seamwright.fit.screen import Scans, Screen, summarise
from seamwright.fit.shapes import AnyShape
from seamwright.fit.surface import DentedShape
from seamwright.model.arrays import at_most, length, robust_sigma
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.device import CameraRig, Device
from seamwright.model.sightings import DIM, Scan
from seamwright.model.site import ProjectorEntry

_CORNERS = 1500
_ROUNDS = 2
_SINGLE_VIEW_FACTOR, _SURELY_RIGHT_PX = 6.0, 1.0
_MIN_SLACK_PX, _MIN_SLACK_MM = 0.03, 0.02


@dataclass(frozen=True)
class Adjustment:
    cameras: dict[str, Device]
    shape: AnyShape | None
    summary: SurfaceSummary
    scans: Scans
    maps: dict[str, PointMap]


def _slack(room: Room, scans: Sequence[Scan]) -> Slack:
    """What the models miss by now. That includes the cameras' noise, so it errs on the loose side."""
    fitted = [scan.where(scan.for_fitting) for scan in scans]
    misses = [p.project(scan.points_mm) - scan.projector_px for p, scan in zip(room.projectors, fitted, strict=True)]
    points = np.concatenate([scan.points_mm for scan in fitted])
    off_surface = robust_sigma(room.surface.distances(points)) if room.surface else 0
    return Slack([max(robust_sigma(m), _MIN_SLACK_PX) for m in misses], max(off_surface / 2, _MIN_SLACK_MM))


def _relocated(room: Room, number: int, scan: Scan, slack: Slack) -> Scan:
    """Corners on the screen moved to where the cameras and the projector put them, with no say for the surface."""
    points = scan.points_mm.copy()
    points[scan.on_screen] = settle(replace(room, surface=None), number, scan.where(scan.on_screen), slack)[0].points_mm
    return replace(scan, points_mm=points)


def _with_single_views(room: Room, number: int, scan: Scan, surface: Surface) -> Scan:
    """Admit the corners that only one camera saw, where it saw them just as the models expect."""
    projector = room.projectors[number]
    misses = length(lens_misses(scan, projector, room.cameras, surface)[0])
    single = ~scan.located & (
        misses < max(_SINGLE_VIEW_FACTOR * np.nanmedian(misses[scan.on_screen]), _SURELY_RIGHT_PX)
    )
    # Straight behind the projector, a camera sees no difference between the screen and a wall beyond it.
    known = scan.where(scan.on_screen)
    single &= scan.brightness > DIM * known.brightness[KDTree(known.projector_px).query(scan.projector_px)[1]]
    points = scan.points_mm.copy()
    rays = projector.rays(scan.projector_px[single])
    points[single] = surface.hit(projector.position_mm, rays, scan.points_mm[scan.on_screen])
    return replace(scan, points_mm=points, on_screen=scan.on_screen | (single & np.isfinite(points[:, 0])))


def adjust(rig: CameraRig, screen: Screen, poses: dict[str, Device], entries: Sequence[ProjectorEntry]) -> Adjustment:
    names = [entry.name for entry in entries]
    room = Room(list(rig.cameras.values()), [poses[name] for name in names], screen.surface)
    priors = [lens_prior(entry, poses[entry.name].lens.mirrored) for entry in entries]
    scans = [screen.scans[name] for name in names]
    for done in range(_ROUNDS):
        stereo = [scan.where(np.isfinite(scan.sigma_px).sum(axis=1) > 1) for scan in scans]
        slack = _slack(room, stereo)
        if done and room.surface:
            scans = [_with_single_views(room, n, scan, room.surface) for n, scan in enumerate(scans)]
        room = adjust_jointly(
            room, [scan.where(at_most(_CORNERS, scan.for_fitting)) for scan in scans], slack, rig, priors
        )
        loose = Slack([1e3] * len(names), slack.surface_mm)
        scans = [_relocated(room, n, scan, loose) for n, scan in enumerate(scans)]
    surface: Surface
    if room.surface:
        surface = room.surface
    else:
        slack = _slack(room, scans)
        scans = [_relocated(room, n, scan, slack) for n, scan in enumerate(scans)]
        surface = Mesh([scan.where(scan.for_fitting) for scan in scans], room.projectors)
    scans = [_with_single_views(room, n, scan, surface) for n, scan in enumerate(scans)]
    maps = [map_points(scan, p, room.cameras, surface) for scan, p in zip(scans, room.projectors, strict=True)]
    points = np.concatenate([scan.points_mm[scan.on_screen] for scan in scans])
    if isinstance(surface, DentedShape):
        points -= surface.normals(points) * surface.distances(points)[:, None]  # so that noise is not called a dent
    shape = room.surface.shape if room.surface else None
    return Adjustment(
        dict(zip(rig.cameras, room.cameras, strict=True)),
        shape,
        summarise(shape, points),
        dict(zip(names, scans, strict=True)),
        dict(zip(names, maps, strict=True)),
    )
