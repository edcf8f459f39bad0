"""From first estimates to point maps: rounds of bundle adjustment, then the final surface and residual fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, repeat

import numpy as np

from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import (
    MIN_PROJECTOR_NOISE_PX,
    MIN_SURFACE_NOISE_MM,
    Noise,
    RoomModel,
    refine_points,
)
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.projector.point_map import PointMap, ScreenSurface, fit_point_map
from seamwright.fit.projector.pose import ProjectorOptics, ProjectorPrior
from seamwright.fit.projector.single_views import locate_on_surface, locate_with_projector
from seamwright.fit.surface.depth_jumps import jump_mask, unsupported_corners
from seamwright.fit.surface.mesh import Mesh
from seamwright.fit.surface.screen import Scans, ScreenFit, describe, leaves_things_out, mesh_of_everything, summarise
from seamwright.model.bundle import SurfaceSummary
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import AnyShape
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import Array, robust_sigma, sample, sample_indices
from seamwright.model.numerics.solver_summary import SolverSummary, Solves, over_rounds
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS, Scan

# Of each projector, in each round of the solve. The first takes most steps, and need only come near. The second has a
# better estimate of the noise, and the corners that only one camera saw.
_CORNERS = (400, 1500)


@dataclass(frozen=True)
class Adjustment:
    """The result of the stage: the adjusted cameras and shape, and each projector's corners and point map."""

    viewpoints: Viewpoints
    shape: AnyShape | None
    summary: SurfaceSummary
    scans: Scans
    maps: dict[str, PointMap]
    solves: Solves = field(default_factory=dict)

    def scaled(self, factor: float) -> "Adjustment":
        """Return the same result in a room whose lengths are all multiplied by `factor`."""
        shape, summary = self.shape.scaled(factor) if self.shape else None, self.summary
        scans = {name: scan.scaled(factor) for name, scan in self.scans.items()}
        if shape:
            summary = describe(shape, summary.out_of_true_mm and summary.out_of_true_mm * factor)
        maps = {name: point_map.scaled(factor) for name, point_map in self.maps.items()}
        return Adjustment(self.viewpoints.scaled(factor), shape, summary, scans, maps, self.solves)


def _noise(room: RoomModel, scans: Sequence[Scan], free: Sequence[bool]) -> Noise:
    """Estimate the models' noise from their present residuals. These include the cameras' noise, so it errs high."""
    fitted = [scan.where(scan.for_fitting) for scan in scans]
    fitted = [scan.where(scan.stereo) if scan.stereo.sum() >= MIN_CORNERS else scan for scan in fitted]
    of_projectors = [
        np.inf if is_free else max(robust_sigma(p.project(scan.points_mm) - scan.projector_px), MIN_PROJECTOR_NOISE_PX)
        for p, scan, is_free in zip(room.projectors, fitted, free, strict=True)
    ]
    points = np.concatenate([scan.points_mm for scan in fitted])
    off_surface = robust_sigma(room.surface.distances(points)) if room.surface else 0
    return Noise(of_projectors, max(off_surface / 2, MIN_SURFACE_NOISE_MM))


def _retriangulated(room: RoomModel, scans: Sequence[Scan], noise: Noise) -> list[Scan]:
    """Return the scans with their stereo corners triangulated anew from the devices alone, without the surface."""

    def retriangulate(number: int, scan: Scan) -> Scan:
        points, chosen = scan.points_mm.copy(), scan.on_screen & scan.stereo
        points[chosen] = refine_points(replace(room, surface=None), number, scan.where(chosen), noise)[0].points_mm
        return replace(scan, points_mm=points)

    return list(thread_map(retriangulate, count(), scans))


def _with_single_views(room: RoomModel, scans: Sequence[Scan], surface: ScreenSurface, keep_all: bool) -> list[Scan]:
    locate = partial(locate_on_surface, cameras=room.viewpoints.devices, surface=surface, keep_all=keep_all)
    return list(thread_map(locate, scans, room.projectors))


def _with_projector_views(
    room: RoomModel, scans: Sequence[Scan], free: Sequence[bool], keep_all: bool, tentative: bool
) -> list[Scan]:
    locate = partial(locate_with_projector, cameras=room.viewpoints.devices, tentative=tentative, keep_all=keep_all)
    return [scan if is_free else locate(scan, p) for scan, p, is_free in zip(scans, room.projectors, free, strict=True)]


def _with_gaps_open(point_map: PointMap, scan: Scan, gap: Array) -> PointMap:
    """Move the points of the nodes in a depth jump to `beyond_mm`, until the photos confirm them.

    A ray through a gap in its projector's sheet may have met another projector's sheet at the wrong depth.
    """
    if not gap.any():
        return point_map
    places = (node_pixels(point_map.size, point_map.step_px) + 0.5) / scan.pitch_px
    within = sample(gap.astype(np.float32), np.minimum(places, np.array(gap.shape[::-1]) - 1))[..., None] > 0
    points, beyond = np.where(within, np.nan, point_map.points_mm), np.where(within, point_map.points_mm, np.nan)
    return replace(point_map, points_mm=points, beyond_mm=beyond)


def _mesh_point_maps(
    room: RoomModel, scans: list[Scan], free: Sequence[bool], keep_all: bool
) -> tuple[list[PointMap], list[Scan]]:
    """Build a mesh, and return the point maps on it with the scans that remain.

    Each projector serves as a further view. It stands far from the cameras, so it sharpens depth.
    """
    scans = _retriangulated(room, scans, _noise(room, scans, free))
    scans = _with_projector_views(room, scans, free, keep_all, tentative=False)
    gaps = [jump_mask(scan, p.position_mm, p.lens.size) for scan, p in zip(scans, room.projectors, strict=True)]
    scans = [scan.where(~gap[*scan.lattice.T[::-1]]) for scan, gap in zip(scans, gaps, strict=True)]
    scans = [scan.where(~unsupported_corners(scan)) for scan in scans]
    maps, scans = _point_maps(room, scans, Mesh(scans, room.projectors, gaps), keep_all)
    return [_with_gaps_open(*parts) for parts in zip(maps, scans, gaps, strict=True)], scans


def _point_maps(
    room: RoomModel, scans: list[Scan], surface: ScreenSurface, keep_all: bool
) -> tuple[list[PointMap], list[Scan]]:
    """Return the point maps on the surface, and the scans with the corners that only one camera saw."""
    scans, cameras = _with_single_views(room, scans, surface, keep_all), room.viewpoints.devices
    return list(thread_map(fit_point_map, scans, room.projectors, repeat(cameras), repeat(surface))), scans


def adjust(
    rig: CameraRig | None,
    viewpoints: Viewpoints,
    screen: ScreenFit,
    optics: dict[str, ProjectorOptics],
    projector_priors: Sequence[ProjectorPrior],
    from_one_place: bool,
    keep_all: bool = False,
) -> Adjustment:
    """Run the bundle adjustment, and return each projector's point map. With no `rig`, the cameras stay fixed.

    With `keep_all`, corners that one camera saw are taken in wherever they lie, even if that calls for a mesh.
    """
    room = RoomModel(viewpoints, [found.device for found in optics.values()], screen.surface)
    scans, free = list(screen.scans.values()), [found.free for found in optics.values()]
    priors = []
    for known, projector, is_free in zip(projector_priors, room.projectors, free, strict=True):
        prior = known.prior(projector.lens)
        priors.append(replace(prior, mean=projector.lens.vector()) if is_free else prior)
    stereo = not from_one_place  # views from one place give nothing more to adjust against
    start, rounds, solves = room, list[SolverSummary](), Solves()
    for done, corners in enumerate(_CORNERS if stereo else ()):
        noise = _noise(room, scans, free)
        if done and room.surface:
            scans = _with_single_views(room, scans, room.surface, keep_all)
        used = scans if room.surface else _with_projector_views(room, scans, free, keep_all, tentative=True)
        used = [scan.where(sample_indices(corners, scan.for_fitting)) for scan in used]
        solved = bundle_adjust(Estimate.of(room, used, noise, Priors(priors, board=rig)))
        room = solved.room
        rounds += filter(None, [solved.solver])
        if done == len(_CORNERS) - 1:
            solves["bundle adjustment"] = over_rounds(rounds, Estimate.of(start, used, noise, solved.priors).cost())
        scans = _retriangulated(room, scans, Noise([np.inf] * len(scans), noise.surface_mm))
    if room.surface:
        maps, scans = _point_maps(room, scans, room.surface, keep_all)
        if keep_all and leaves_things_out(scans):
            mesh = mesh_of_everything(dict(zip(optics, scans, strict=True)))
            optics = {name: replace(optics[name], device=p) for name, p in zip(optics, room.projectors, strict=True)}
            return adjust(rig, room.viewpoints, mesh, optics, projector_priors, from_one_place, keep_all)
    else:
        maps, scans = _mesh_point_maps(room, scans, free, keep_all)
    shape, summary = room.surface.shape if room.surface else None, screen.summary
    if room.surface and stereo:
        points = np.concatenate([scan.points_mm[scan.on_screen] for scan in scans])
        summary = summarise(room.surface.shape, room.surface.nearest(points))  # so noise is not called a dent
    named_scans, named_maps = dict(zip(optics, scans, strict=True)), dict(zip(optics, maps, strict=True))
    return Adjustment(room.viewpoints, shape, summary, named_scans, named_maps, solves)
