"""Self-calibration from views that stand apart, so that their parallax gives depth."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from seamwright.calib.self_calibration.evidence import FINAL_CORNERS, Evidence
from seamwright.calib.self_calibration.lens_models import refit_worst_projectors, select_lens_models
from seamwright.calib.self_calibration.priors import widen_dent_prior
from seamwright.calib.self_calibration.reconstruction import Reconstruction
from seamwright.calib.self_calibration.search import best_start, register_rest, try_step
from seamwright.calib.self_calibration.starts import two_view_starts
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import choose_screen
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import doubts_in
from seamwright.model.numerics.arrays import length, unit
from seamwright.model.observations import MIN_CORNERS, Scan
from seamwright.reconstruct.spill import mark_spill
from seamwright.reconstruct.triangulate import triangulate

_PAIRS_TRIED = 3  # as the initial pair, since the views that share the most may stand too close together
_MIN_PARALLAX = 1 / 60  # the baseline over the distance; views that are closer count as one place
_SURFACE_NOISE_MM = 0.7  # at the nominal scale; held tighter, a flaw in the dents' model would bend the cameras
MOSTLY_STEREO = 0.5  # of a projector's corners; with fewer, those of a single view must carry its map too


def _initial_pairs(evidence: Evidence) -> list[tuple[int, int]]:
    """Return the pairs of views that share the most corners."""
    seen = np.vstack([np.isfinite(scan.sigma_px) for scan in evidence.scans]).astype(np.int64)
    shared = seen.T @ seen
    pairs = sorted(combinations(range(len(shared)), 2), key=lambda pair: -shared[pair])
    return [pair for pair in pairs[:_PAIRS_TRIED] if shared[pair] >= MIN_CORNERS]


def _parallax(reconstruction: Reconstruction, pair: tuple[int, int]) -> float:
    """Return the median triangulation angle between two views, in radians."""
    first, second = (unit(reconstruction.points_mm - reconstruction.viewpoints.devices[v].position_mm) for v in pair)
    return float(np.median(length(first - second)))


def reconstruct_views(empty: Reconstruction, evidence: Evidence) -> Reconstruction | None:
    """Reconstruct all the views and projectors that can be joined; None if no two views stand far enough apart."""
    for pair in _initial_pairs(evidence):
        initial = best_start(two_view_starts(empty, *pair))
        if not initial or not _parallax(initial, pair) > _MIN_PARALLAX:
            continue
        if whole := try_step(partial(register_rest, initial)):
            return refit_worst_projectors(select_lens_models(whole))
    return None


def locate_all_corners(reconstruction: Reconstruction, evidence: Evidence) -> dict[str, Scan]:
    """Return all corners of the registered projectors with their points, by the projector's name."""
    scans = {}
    for number, (name, scan) in enumerate(evidence.named_scans.items()):
        if number not in reconstruction.projectors:
            continue
        if scan.stereo.mean() >= MOSTLY_STEREO and scan.stereo.sum() >= MIN_CORNERS:
            scans[name] = triangulate(name, scan, reconstruction.viewpoints.devices)
        else:
            scans[name] = mark_spill(reconstruction.locate_inliers(number, scan))
    return scans


def refine_with_surface(reconstruction: Reconstruction, evidence: Evidence, kind: str) -> Reconstruction:
    """Refine on more corners, and with the screen's shape if it has a simple one. `kind` is that of site.toml."""
    reconstruction = replace(reconstruction, evidence=evidence.thinned(FINAL_CORNERS)).in_first_view_frame().refine(1)
    scans = locate_all_corners(reconstruction, evidence)
    try:
        screen = choose_screen({n: scan for n, scan in scans.items() if scan.on_screen.sum() >= MIN_CORNERS}, kind)
    except SeamwrightError:  # the surface stage will say why
        return reconstruction
    if not screen.surface or doubts_in(screen.findings):
        return reconstruction
    points = np.vstack([scan.points_mm[scan.on_screen] for scan in screen.scans.values()])
    return _tie_to_surface(reconstruction, evidence, widen_dent_prior(screen.surface, points[::10]), screen.scans)


def _tie_to_surface(
    reconstruction: Reconstruction, evidence: Evidence, surface: DentedShape, classified: dict[str, Scan]
) -> Reconstruction:
    """Tie the corners that lie on the screen to its surface, which also registers projectors that one view saw."""
    marked = []
    for name, scan in evidence.named_scans.items():
        known = classified.get(name)
        # As complex numbers, pixels can be looked up whole.
        off_screen = known.projector_px[known.located & ~known.on_screen] @ [1, 1j] if known else np.empty(0)
        marked.append(replace(scan, on_screen=~np.isin(scan.projector_px @ [1, 1j], off_screen)))
    some = next(iter(classified.values()))
    side = surface.side_seen(some.seen_from_mm[some.on_screen], some.points_mm[some.on_screen])
    tied = replace(reconstruction, evidence=replace(evidence, scans=marked).thinned(FINAL_CORNERS))
    return register_rest(replace(tied, surface=surface, side=side, surface_noise_mm=_SURFACE_NOISE_MM).refine(3))
