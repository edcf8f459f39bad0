"""Self-calibration from views that stand apart, and so see depth."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from seamwright.calib.self_calibration.priors import with_open_dents
from seamwright.calib.self_calibration.reconstruction import FINAL_CORNERS, Evidence, Reconstruction
from seamwright.calib.self_calibration.search import attempt, grow, race, with_odd_projectors, with_simplest_lenses
from seamwright.calib.self_calibration.starts import two_view_starts
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import choose_screen
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import length, unit
from seamwright.model.observations import MIN_CORNERS, Scan
from seamwright.reconstruct.spill import without_spill
from seamwright.reconstruct.triangulate import triangulate

_PAIRS_TRIED = 3
_MIN_PARALLAX = 1 / 60  # the baseline over the distance; views that are closer count as one place
_SURFACE_NOISE_MM = 0.7  # at the nominal scale; held tighter, a flaw in the dents' model would bend the cameras
MOSTLY_STEREO = 0.5  # of a projector's corners; with fewer, those of a single view must carry its map too


def _pairs(evidence: Evidence) -> Iterator[tuple[int, int]]:
    """Yield the pairs of views that share the most corners."""
    seen = np.vstack([np.isfinite(scan.sigma_px) for scan in evidence.scans]).astype(np.int64)
    shared = seen.T @ seen
    pairs = sorted(combinations(range(len(shared)), 2), key=lambda pair: -shared[pair])
    yield from (pair for pair in pairs[:_PAIRS_TRIED] if shared[pair] >= MIN_CORNERS)


def _parallax(reconstruction: Reconstruction, pair: tuple[int, int]) -> float:
    assert reconstruction.estimate
    points = np.vstack([scan.points_mm for scan in reconstruction.estimate.scans])
    first, second = (unit(points - reconstruction.viewpoints.devices[view].position_mm) for view in pair)
    return float(np.median(length(first - second)))


def find_views(empty: Reconstruction, evidence: Evidence) -> Reconstruction | None:
    """Return all the views and projectors that can be joined; None if no two views stand far enough apart."""
    for pair in _pairs(evidence):
        winner = race(two_view_starts(empty, *pair))
        if winner and _parallax(winner, pair) > _MIN_PARALLAX and (grown := attempt(partial(grow, winner))):
            return with_odd_projectors(with_simplest_lenses(grown))
    return None


def locate_corners(reconstruction: Reconstruction, evidence: Evidence) -> dict[str, Scan]:
    """Return the points of all corners of the placed projectors, by the projector's name."""
    scans = {}
    for number in sorted(reconstruction.projectors):
        name, scan = evidence.projectors[number].entry.name, evidence.scans[number]
        cameras = reconstruction.viewpoints.devices
        if scan.stereo.mean() >= MOSTLY_STEREO and scan.stereo.sum() >= MIN_CORNERS:
            scans[name] = triangulate(name, scan, cameras)
        else:
            scans[name] = without_spill(reconstruction.checked(number, scan))
    return scans


def with_surface(reconstruction: Reconstruction, evidence: Evidence, kind: str) -> Reconstruction:
    """Refine on more corners, and with the screen's shape if it has a simple one. `kind` is that of site.toml."""
    reconstruction = replace(reconstruction, evidence=evidence.thinned(FINAL_CORNERS)).anchored().refined(1)
    scans = locate_corners(reconstruction, evidence)
    try:
        screen = choose_screen({n: scan for n, scan in scans.items() if scan.on_screen.sum() >= MIN_CORNERS}, kind)
    except SeamwrightError:  # the surface stage will say why
        return reconstruction
    if not screen.surface or screen.doubts:
        return reconstruction
    points = np.vstack([scan.points_mm[scan.on_screen] for scan in screen.scans.values()])
    return _onto(reconstruction, evidence, with_open_dents(screen.surface, points[::10]), screen.scans)


def _onto(
    reconstruction: Reconstruction, evidence: Evidence, surface: DentedShape, judged: dict[str, Scan]
) -> Reconstruction:
    """Tie the corners that lie on the screen to its surface, which also places projectors that just one view saw."""
    marked = []
    for facts, scan in zip(evidence.projectors, evidence.scans, strict=True):
        known = judged.get(facts.entry.name)
        off_screen = known.projector_px[known.located & ~known.on_screen] @ [1, 1j] if known else np.empty(0)
        marked.append(replace(scan, on_screen=~np.isin(scan.projector_px @ [1, 1j], off_screen)))
    some = next(iter(judged.values()))
    side = surface.side_seen(some.seen_from_mm[some.on_screen], some.points_mm[some.on_screen])
    tied = replace(reconstruction, evidence=replace(evidence, scans=marked).thinned(FINAL_CORNERS))
    return grow(replace(tied, surface=surface, side=side, surface_noise_mm=_SURFACE_NOISE_MM).refined(3))
