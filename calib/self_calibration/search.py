"""A multi-start search for the initial candidate, and the incremental registration of all other devices.

Registration alternates resection and bundle adjustment, as incremental structure from motion does; see Schönberger and
Frahm, "Structure-from-Motion Revisited". The starts are many because the intrinsics are unknown.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.resection import MIN_POINTS, FitError, looks_mirrored, resect
from seamwright.model.numerics.arrays import Array, length

T = TypeVar("T")

POOR_FIT_PX = 0.5  # several times a corner's noise; a larger error means a wrong model, not a biased one


class Options(NamedTuple):
    seed_projectors: int = 3  # so many tell a good start from a bad one as well as all do
    well_seen: float = 0.3  # of the most corners that any projector shows; one with fewer is a poor seed
    # Starts that go on to each round of refinement, which is where the time goes.
    survivors: tuple[int, ...] = (3, 2, 2)
    hopeless: int = 5  # times the best start's error; a start that far behind does not catch up
    well_placed: float = 0.25  # of a projector's corners; fewer register it only if no further view can be added first
    retry_misfit: float = 1.5  # clearly above the ordinary 1, since a retry doubles the search's time


OPTIONS = Options()


def try_step(step: Callable[[], T | None]) -> T | None:
    """Return the step's result, or None if it breaks down. Wild numbers are usual on the way from a wrong start."""
    try:
        with np.errstate(all="ignore"):
            return step()
    except (FitError, np.linalg.LinAlgError):
        return None


def rank(candidates: Iterable[Candidate | None]) -> list[Candidate]:
    """Return the candidates that are not None, the best first."""
    with np.errstate(all="ignore"):
        return sorted(filter(None, candidates), key=Candidate.score)


def spread_projectors(start: Candidate, count: int) -> list[int]:
    """Choose up to so many projectors that the registered views see well, as far apart in the photo as can be."""
    views, scans = sorted(start.registered), start.evidence.scans
    shown = [scan.camera_px[np.isfinite(scan.sigma_px[:, views]).all(axis=1), views[0]] for scan in scans]
    least = max(OPTIONS.well_seen * max(map(len, shown)), MIN_POINTS)
    middles = {number: pixels.mean(axis=0) for number, pixels in enumerate(shown) if len(pixels) >= least}
    chosen = sorted(middles, key=lambda number: -len(shown[number]))[:1]
    while len(chosen) < min(count, len(middles)):
        gaps = {n: min(length(middle - middles[c]) for c in chosen) for n, middle in middles.items() if n not in chosen}
        chosen.append(max(gaps, key=gaps.__getitem__))
    return chosen


def _initialise(start: Candidate) -> Candidate | None:
    """Register the seed projectors, and run one short bundle adjustment; None if no projector is seen well."""
    for number in spread_projectors(start, OPTIONS.seed_projectors):
        start = start.with_projector(number)
    return start.refine(1, iterations=6) if start.projectors else None


def _refine_and_prune(starts: Iterable[Candidate]) -> list[Candidate]:
    """Refine ever fewer of the starts, much as in successive halving. Return the survivors, the best first."""
    candidates = rank(try_step(partial(_initialise, start)) for start in starts)
    for count in OPTIONS.survivors:
        candidates = rank(try_refine(candidate, 1) for candidate in candidates[:count])
        limit_px = OPTIONS.hopeless * candidates[0].median_error_px() if candidates else 0
        candidates = candidates[:1] + [later for later in candidates[1:] if later.median_error_px() < limit_px]
    return candidates


def best_start(starts: Iterable[Candidate]) -> Candidate | None:
    """Refine all the starts a little, and ever fewer of them further. Return the best, if any leads anywhere."""
    starts = list(starts)
    if starts and any(map(looks_mirrored, starts[0].evidence.scans)):
        starts += [replace(start, rear_projection=True) for start in starts]
    best = _refine_and_prune(starts)[:1]
    if best and best[0].misfit() > OPTIONS.retry_misfit and best[0].median_error_px() < POOR_FIT_PX:
        # The firm priors may have bent the room to make unusual projectors look ordinary.
        retried = _refine_and_prune(replace(start, allow_atypical=True) for start in starts)[:1]
        best = rank([*best, *(try_refine(replace(found, allow_atypical=False), 2) for found in retried)])
    return next(iter(best), None)


def try_refine(candidate: Candidate, rounds: int) -> Candidate | None:
    """Return the candidate after so many rounds of bundle adjustment, or None if that breaks down."""
    return try_step(lambda: candidate.refine(rounds))


def _points_seen_by(candidate: Candidate, view: int) -> tuple[Array, Array]:
    """Return the points (n, 3) located so far that a view saw, and its pixels (n, 2) of them."""
    points = np.vstack([candidate.locate_corners(number).points_mm for number in candidate.projectors])
    pixels = np.vstack([candidate.evidence.scans[n].camera_px[:, view] for n in candidate.projectors])
    shared = np.isfinite(points[:, 0] + pixels[:, 0])
    return points[shared], pixels[shared]


def register_next_view(candidate: Candidate) -> Candidate | None:
    """Register the view that sees the most located points; None if no view is left that sees enough."""
    viewpoints = candidate.viewpoints
    unregistered = [view for view in range(len(viewpoints.views)) if view not in candidate.registered]
    waiting = {view: _points_seen_by(candidate, view) for view in unregistered}
    view = max(waiting, key=lambda number: len(waiting[number][0]), default=None)
    if view is None or len(waiting[view][0]) < MIN_POINTS:
        return None
    camera = viewpoints.views[view].camera
    known = any(viewpoints.views[other].camera == camera for other in candidate.registered)
    lenses = [viewpoints.cameras[camera].lens] if known else candidate.evidence.cameras[camera].start_lenses()
    return candidate.with_view(view, resect(lenses, *waiting[view]))


def _register_next_projectors(candidate: Candidate, least_share: float) -> Candidate | None:
    """Register every projector that has this share of its corners located; None if there is none."""
    before = len(candidate.projectors)
    for number in range(len(candidate.evidence.scans)):
        if number not in candidate.projectors:
            located = candidate.locate_corners(number).located
            if located.sum() >= max(MIN_POINTS, least_share * len(located)):
                candidate = candidate.with_projector(number)
    return candidate if len(candidate.projectors) > before else None


def register_rest(candidate: Candidate) -> Candidate:
    """Register every view and projector that shares enough corners with those before it, adjusting after each step."""
    while larger := (
        _register_next_projectors(candidate, OPTIONS.well_placed)
        or register_next_view(candidate)
        or _register_next_projectors(candidate, 0)
    ):
        candidate = larger.refine(2)
    return candidate
