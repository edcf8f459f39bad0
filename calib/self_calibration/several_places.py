"""Self-calibration from views that stand apart, so that their parallax gives depth."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import FINAL_CORNERS, Evidence
from seamwright.calib.self_calibration.lens_models import refit_worst_projectors, select_lens_models
from seamwright.calib.self_calibration.priors import widen_dent_prior
from seamwright.calib.self_calibration.search import best_start, register_rest, try_step
from seamwright.calib.self_calibration.starts import two_view_starts
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import choose_screen
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import doubts_in
from seamwright.model.geometry.viewpoints import View
from seamwright.model.observations import MIN_BASELINE, MIN_CORNERS, Scan
from seamwright.reconstruct.reconstruction import Reconstruction
from seamwright.reconstruct.triangulate import mark_spill, triangulated

_PAIRS_TRIED = 3  # as the initial pair, since the views that share the most may stand too close together
_SURFACE_NOISE_MM = 0.7  # at the nominal scale; held tighter, a flaw in the dents' model would bend the cameras
MOSTLY_STEREO = 0.5  # of a projector's corners; with fewer, those of a single view must carry its map too


def _initial_pairs(evidence: Evidence) -> list[tuple[int, int]]:
    """Return the pairs of views that share the most corners."""
    seen = np.vstack([np.isfinite(scan.sigma_px) for scan in evidence.scans]).astype(np.int64)
    shared = seen.T @ seen
    pairs = sorted(combinations(range(len(shared)), 2), key=lambda pair: -shared[pair])
    return [pair for pair in pairs[:_PAIRS_TRIED] if shared[pair] >= MIN_CORNERS]


def reconstruct_views(evidence: Evidence, views: Sequence[View]) -> Candidate | None:
    """Reconstruct all the views and projectors that can be joined; None if no two views stand far enough apart."""
    empty = Candidate.empty(evidence, views)
    for pair in _initial_pairs(evidence):
        initial = best_start(two_view_starts(empty, *pair))
        if not initial or not initial.parallax(*(initial.viewpoints.devices[v] for v in pair)) > MIN_BASELINE:
            continue
        if whole := try_step(partial(register_rest, initial)):
            return refit_worst_projectors(select_lens_models(whole))
    return None


def _mostly_stereo(scan: Scan) -> bool:
    return bool(scan.stereo.mean() >= MOSTLY_STEREO and scan.stereo.sum() >= MIN_CORNERS)


def registered_scans(candidate: Candidate, evidence: Evidence) -> dict[str, Scan]:
    """Return all corners of the registered projectors, by name, with points where triangulation would give too few."""
    return {
        name: scan if _mostly_stereo(scan) else mark_spill(candidate.locate_inliers(number, scan))
        for number, (name, scan) in enumerate(evidence.named_scans.items())
        if number in candidate.projectors
    }


def refine_with_surface(candidate: Candidate, evidence: Evidence) -> Candidate:
    """Refine on more corners, and with the screen's shape if it has a simple one."""
    candidate = replace(candidate, evidence=evidence.thinned(FINAL_CORNERS)).in_first_view_frame().refine(1)
    scans = triangulated(Reconstruction(candidate.viewpoints, {}, registered_scans(candidate, evidence))).scans
    try:
        screen = choose_screen({n: s for n, s in scans.items() if s.on_screen.sum() >= MIN_CORNERS}, evidence.kind)
    except SeamwrightError:  # the surface stage will say why
        return candidate
    if not screen.surface or doubts_in(screen.findings):
        return candidate
    points = np.vstack([scan.points_mm[scan.on_screen] for scan in screen.scans.values()])
    return _tie_to_surface(candidate, evidence, widen_dent_prior(screen.surface, points[::10]), screen.scans)


def _tie_to_surface(
    candidate: Candidate, evidence: Evidence, surface: DentedShape, classified: dict[str, Scan]
) -> Candidate:
    """Tie the corners that lie on the screen to its surface, which also registers projectors that one view saw."""
    marked = []
    for name, scan in evidence.named_scans.items():
        known = classified.get(name)
        # As complex numbers, pixels can be looked up whole.
        off_screen = known.projector_px[known.located & ~known.on_screen] @ [1, 1j] if known else np.empty(0)
        marked.append(replace(scan, on_screen=~np.isin(scan.projector_px @ [1, 1j], off_screen)))
    some = next(iter(classified.values()))
    side = surface.side_seen(some.seen_from_mm[some.on_screen], some.points_mm[some.on_screen])
    tied = replace(candidate, evidence=replace(evidence, scans=marked).thinned(FINAL_CORNERS))
    return register_rest(replace(tied, surface=surface, side=side, surface_noise_mm=_SURFACE_NOISE_MM).refine(3))
