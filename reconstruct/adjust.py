"""The steps that follow every initialiser: the surface, the projectors, the bundle adjustment and the point maps."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat

import numpy as np

from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import Noise, retriangulated, rough_noise
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.projector.pose import ProjectorPrior, find_optics
from seamwright.fit.projector.strips import with_strips
from seamwright.fit.relief.sharing import on_shared_surface
from seamwright.fit.surface.screen import choose_screen, leaves_things_out, summarise
from seamwright.model.dense_view import PROJECTORS_AT_ONCE, DenseView
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import sample_indices
from seamwright.model.numerics.solver_summary import SolverSummary, over_rounds
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Scan
from seamwright.reconstruct.reconstruction import Reconstruction
from seamwright.reconstruct.surfaces import (
    MeshSurface,
    SimpleSurface,
    with_projector_views,
    with_single_views,
)

# Of each projector, in each round of the solve. The first takes most steps, and need only come near. The second has a
# better estimate of the noise, and the corners that only one camera saw.
_CORNERS = (400, 1500)

ViewsOf = Callable[[Reconstruction, str], list[DenseView]]  # gives the views that saw a projector


def _as_mesh(found: Reconstruction) -> Reconstruction:
    """Return the reconstruction with every corner that has a point on its screen, which is then a mesh."""
    scans = {name: replace(scan, on_screen=scan.located) for name, scan in found.scans.items()}
    return replace(found, scans=scans, surface=MeshSurface(assumed=found.surface.assumed))


def with_surface(found: Reconstruction, kind: str, keep_all: bool) -> Reconstruction:
    """Choose the simplest surface that the measured points support, and mark the corners that lie on it.

    `kind` is that of site.toml. With `keep_all`, a shape will do only if it leaves nothing out.
    """
    found = replace(found, findings=[], solves={})
    if found.surface.assumed:
        return found
    with suppress(*[SeamwrightError] if keep_all else []):  # a projector that misses the named shape altogether
        screen = choose_screen(found.scans, kind)
        if screen.surface and not (keep_all and leaves_things_out(s.where(s.located) for s in screen.scans.values())):
            surface = SimpleSurface(fitted=screen.surface, summary=screen.summary)
            return replace(found, scans=screen.scans, surface=surface, findings=screen.findings, solves=screen.solves)
    return _as_mesh(found) if keep_all else found


def with_projectors(found: Reconstruction, priors: Iterable[ProjectorPrior]) -> Reconstruction:
    """Find the lens and the pose of each projector that has none yet, from the points that it lights."""
    optics = {
        name: found.projectors.get(name) or find_optics(scan, found.surface.dented, prior)
        for (name, scan), prior in zip(found.scans.items(), priors, strict=True)
        if found.surface.has_lenses
    }
    solves = {f"pose fit of {name}": its.solver for name, its in optics.items() if its.solver}
    return replace(found, projectors=optics, findings=[], solves=solves)


def _priors(found: Reconstruction, known: Sequence[ProjectorPrior]) -> Priors:
    """Return the adjustment's priors. It holds whatever the corners cannot tell better than the initialiser did."""
    lenses = []
    for facts, optics in zip(known, found.projectors.values(), strict=True):
        prior = facts.prior(optics.device.lens)
        lenses.append(replace(prior, mean=optics.device.lens.vector()) if optics.free else prior)
    held = (*(() if found.calibration else ("mounts",)), *(("surface",) if found.surface.assumed else ()))
    return Priors(lenses, board=found.calibration, held=held)


def _with_strips(found: Reconstruction, used: Sequence[Scan], views_of: ViewsOf) -> list[Scan]:
    def extended(name: str, scan: Scan) -> Scan:
        assert found.surface.dented
        devices = found.projectors[name].device, found.viewpoints.devices
        return with_strips(scan, *devices, views_of(found, name), found.surface.dented)

    return list(thread_map(extended, found.scans, used, at_once=PROJECTORS_AT_ONCE))


def _bundle_adjusted(
    found: Reconstruction, known: Sequence[ProjectorPrior], keep_all: bool, views_of: ViewsOf
) -> Reconstruction:
    """Adjust the devices and the surface together, in rounds that each estimate the noise anew."""
    state, scans, free, priors = found.state, list(found.scans.values()), found.free_optics, _priors(found, known)
    rounds = list[SolverSummary]()
    for corners in _CORNERS:
        noise = rough_noise(state, scans, free)
        if rounds and state.surface:
            scans = with_single_views(state, scans, state.surface, keep_all)
        used = scans if state.surface else with_projector_views(state, scans, free, keep_all, tentative=True)
        used = [scan.where(sample_indices(corners, scan.for_fitting)) for scan in used]
        if rounds and state.surface and state.surface.creased:
            used = _with_strips(found, used, views_of)
        solved = bundle_adjust(Estimate.of(state, used, noise, priors))
        state = solved.state
        rounds += filter(None, [solved.solver])
        if not found.surface.assumed:
            scans = retriangulated(state, scans, Noise([np.inf] * len(scans), noise.surface_mm))
    devices, surface = zip(found.projectors.items(), state.projectors, strict=True), found.surface
    if isinstance(surface, SimpleSurface) and state.surface:
        surface = replace(surface, fitted=state.surface)
    return replace(
        found,
        viewpoints=state.viewpoints,
        scans=dict(zip(found.scans, scans, strict=True)),
        projectors={name: replace(optics, device=device) for (name, optics), device in devices},
        surface=surface,
        solves={"bundle adjustment": over_rounds(rounds, Estimate.of(found.state, used, noise, priors).cost())},
    )


def _point_maps(found: Reconstruction, keep_all: bool, views_of: ViewsOf) -> dict[str, PointMap]:
    def point_map(name: str) -> PointMap:
        if made := found.surface.point_map(found, name, views_of(found, name), keep_all):
            return made
        raise SeamwrightError(
            "projector-unlit",
            f"{name}: its corners were found, but the pixels between them fit no surface.",
            "Check that nothing moved while it was photographed, and shoot it again.",
            projectors=[name],
        )

    maps = list(thread_map(point_map, found.scans, at_once=PROJECTORS_AT_ONCE))
    shared = thread_map(on_shared_surface, maps, repeat(maps), at_once=PROJECTORS_AT_ONCE)
    return dict(zip(found.scans, shared, strict=True))


def adjust(found: Reconstruction, known: Sequence[ProjectorPrior], keep_all: bool, views_of: ViewsOf) -> Reconstruction:
    """Run the bundle adjustment, and make each projector's point map.

    With `keep_all`, corners that one camera saw are taken in wherever they lie, even if that calls for a mesh.
    """
    found = replace(found, findings=[], solves={})
    if found.surface.dented or not found.surface.assumed:  # else nothing fixes the points' depth
        found = _bundle_adjusted(found, known, keep_all, views_of)
    scans = found.surface.all_corners(found, keep_all)
    found = replace(found, scans=dict(zip(found.scans, scans, strict=True)))
    if dented := found.surface.dented:
        if keep_all and leaves_things_out(scans):
            return adjust(_as_mesh(found), known, keep_all, views_of)
        if not found.surface.assumed:
            points = np.concatenate([scan.points_mm[scan.on_screen] for scan in scans])
            summary = summarise(dented.shape, dented.nearest(points))  # so noise is not called a dent
            found = replace(found, surface=replace(found.surface, summary=summary))
    return replace(found, maps=_point_maps(found, keep_all, views_of))
