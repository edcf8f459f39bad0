"""From first estimates to point maps: rounds of bundle adjustment, then the final surface and residual fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count, repeat

import numpy as np

from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import MIN_PROJECTOR_NOISE_PX, MIN_SURFACE_NOISE_MM, Noise, Room, refine_points
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.projector.point_map import PointMap, ScreenSurface, map_points
from seamwright.fit.projector.pose import ProjectorOptics, ProjectorPrior
from seamwright.fit.projector.single_views import found_by_projector, found_on_surface
from seamwright.fit.surface.depth_jumps import cliffs, unsupported
from seamwright.fit.surface.mesh import Mesh
from seamwright.fit.surface.screen import Scans, Screen, describe, scaled_scan, summarise
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import AnyShape
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import Array, robust_sigma, sample, thinned
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS, Scan

_CORNERS = 1500
_ROUNDS = 2


@dataclass(frozen=True)
class Adjustment:
    viewpoints: Viewpoints
    shape: AnyShape | None
    summary: SurfaceSummary
    scans: Scans
    maps: dict[str, PointMap]
    solves: Solves = field(default_factory=dict)

    def scaled(self, factor: float) -> "Adjustment":
        """Return the same result in a room whose lengths are all multiplied by `factor`."""
        shape, summary = self.shape.scaled(factor) if self.shape else None, self.summary
        scans = {name: scaled_scan(scan, factor) for name, scan in self.scans.items()}
        if shape:
            summary = describe(shape, summary.out_of_true_mm and summary.out_of_true_mm * factor)
        maps = {name: point_map.scaled(factor) for name, point_map in self.maps.items()}
        return Adjustment(self.viewpoints.scaled(factor), shape, summary, scans, maps, self.solves)


def _noise(room: Room, scans: Sequence[Scan], free: Sequence[bool]) -> Noise:
    """What the models miss by now. That includes the cameras' noise, so it errs on the loose side."""
    fitted = [scan.where(scan.for_fitting & (scan.stereo | (scan.stereo.sum() < MIN_CORNERS))) for scan in scans]
    misses = [p.project(scan.points_mm) - scan.projector_px for p, scan in zip(room.projectors, fitted, strict=True)]
    of_projectors = [
        np.inf if f else max(robust_sigma(m), MIN_PROJECTOR_NOISE_PX) for m, f in zip(misses, free, strict=True)
    ]
    points = np.concatenate([scan.points_mm for scan in fitted])
    off_surface = robust_sigma(room.surface.distances(points)) if room.surface else 0
    return Noise(of_projectors, max(off_surface / 2, MIN_SURFACE_NOISE_MM))


def _relocated(room: Room, scans: Sequence[Scan], noise: Noise) -> list[Scan]:
    """Stereo corners moved to where the devices put them, with no say for the surface."""

    def relocated(number: int, scan: Scan) -> Scan:
        points, chosen = scan.points_mm.copy(), scan.on_screen & scan.stereo
        points[chosen] = refine_points(replace(room, surface=None), number, scan.where(chosen), noise)[0].points_mm
        return replace(scan, points_mm=points)

    return list(thread_map(relocated, count(), scans))


def _with_single_views(room: Room, scans: Sequence[Scan], surface: ScreenSurface) -> list[Scan]:
    return list(thread_map(found_on_surface, scans, room.projectors, repeat(room.viewpoints.devices), repeat(surface)))


def _with_projector_views(room: Room, scans: Sequence[Scan], free: Sequence[bool], on_trial: bool) -> list[Scan]:
    parts = zip(scans, room.projectors, free, strict=True)
    return [scan if f else found_by_projector(scan, p, room.viewpoints.devices, on_trial) for scan, p, f in parts]


def _opened(own: PointMap, scan: Scan, gap: Array) -> PointMap:
    """A ray through its own gap may have met another projector's sheet at the wrong depth. The photos will tell."""
    if not gap.any():
        return own
    places = (node_pixels(own.size, own.step_px) + 0.5) / scan.pitch_px
    within = sample(gap.astype(np.float32), np.minimum(places, np.array(gap.shape[::-1]) - 1))[..., None] > 0
    points, beyond = np.where(within, np.nan, own.points_mm), np.where(within, own.points_mm, np.nan)
    return replace(own, points_mm=points, beyond_mm=beyond)


def _mesh(room: Room, scans: list[Scan], free: Sequence[bool]) -> tuple[list[PointMap], list[Scan]]:
    """A projector stands far from the cameras, so as a further view it sharpens depth."""
    scans = _with_projector_views(room, _relocated(room, scans, _noise(room, scans, free)), free, on_trial=False)
    gaps = [cliffs(scan, p.position_mm, p.lens.size) for scan, p in zip(scans, room.projectors, strict=True)]
    scans = [scan.where(~gap[*scan.lattice.T[::-1]]) for scan, gap in zip(scans, gaps, strict=True)]
    scans = [scan.where(~unsupported(scan)) for scan in scans]
    maps, scans = _point_maps(room, scans, Mesh(scans, room.projectors, gaps))
    return [_opened(*parts) for parts in zip(maps, scans, gaps, strict=True)], scans


def _point_maps(room: Room, scans: list[Scan], surface: ScreenSurface) -> tuple[list[PointMap], list[Scan]]:
    scans, cameras = _with_single_views(room, scans, surface), room.viewpoints.devices
    return list(thread_map(map_points, scans, room.projectors, repeat(cameras), repeat(surface))), scans


def adjust(
    rig: CameraRig | None,
    viewpoints: Viewpoints,
    screen: Screen,
    optics: dict[str, ProjectorOptics],
    beliefs: Sequence[ProjectorPrior],
    from_one_place: bool,
) -> Adjustment:
    """Return each projector's point map. With no `rig` to hold them, the cameras stay as they are."""
    room = Room(viewpoints, [own.device for own in optics.values()], screen.surface)
    scans, free = list(screen.scans.values()), [own.free for own in optics.values()]
    priors = [belief.prior(p.lens) for belief, p in zip(beliefs, room.projectors, strict=True)]
    priors = [
        replace(prior, mean=p.lens.vector()) if f else prior
        for prior, p, f in zip(priors, room.projectors, free, strict=True)
    ]
    stereo = not from_one_place  # which gives nothing more to adjust against
    solves: Solves = {}
    for done in range(_ROUNDS if stereo else 0):
        noise = _noise(room, scans, free)
        if done and room.surface:
            scans = _with_single_views(room, scans, room.surface)
        used = scans if room.surface else _with_projector_views(room, scans, free, on_trial=True)
        used = [scan.where(thinned(_CORNERS, scan.for_fitting)) for scan in used]
        solved = bundle_adjust(Estimate.of(room, used, noise, Priors(priors, board=rig)))
        room, solves = solved.room, {"bundle adjustment": solved.solver} if solved.solver else {}
        scans = _relocated(room, scans, Noise([np.inf] * len(scans), noise.surface_mm))
    maps, scans = _point_maps(room, scans, room.surface) if room.surface else _mesh(room, scans, free)
    shape, summary = room.surface.shape if room.surface else None, screen.summary
    if room.surface and stereo:
        points = np.concatenate([scan.points_mm[scan.on_screen] for scan in scans])
        summary = summarise(shape, room.surface.nearest(points))  # so that noise is not called a dent
    return Adjustment(
        room.viewpoints,
        shape,
        summary,
        dict(zip(optics, scans, strict=True)),
        dict(zip(optics, maps, strict=True)),
        solves,
    )
