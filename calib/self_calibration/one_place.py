"""Self-calibration from one place, where only the projectors' parallax and a simple shape give depth.

The screen is taken to be a plane, a sphere, a cylinder or else several planes, and each guess is bundle-adjusted and
then tested. The idea that a known kind of shape lets one uncalibrated camera suffice is that of Sajadi and Majumder,
"Auto-calibration of Cylindrical Multi-Projector Systems". The method is not theirs, which works from the outline.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from seamwright.calib.self_calibration import lens_models
from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.creased_screen import creased_candidate, with_faces_renewed
from seamwright.calib.self_calibration.evidence import FINAL_CORNERS, SEARCH_CORNERS, Evidence
from seamwright.calib.self_calibration.photo_faces import largest_share, with_faces
from seamwright.calib.self_calibration.priors import widen_dent_prior
from seamwright.calib.self_calibration.resection import FitError
from seamwright.calib.self_calibration.search import (
    best_start,
    rank,
    register_rest,
    spread_projectors,
    try_refine,
    try_step,
)
from seamwright.calib.self_calibration.starts import shape_starts
from seamwright.fit.adjustment.residuals import refine_points
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import AS_BUILT, WORST_BUILT, interior_corners, leaves_things_out, lit_width_mm
from seamwright.fit.surface.surround import LEAST_STEP, beyond_a_step, unlike_the_screen
from seamwright.model.geometry.planes import Planes
from seamwright.model.geometry.shapes import Plane, Quadric, Shape
from seamwright.model.numerics.arrays import Array, rms
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import DIM, MIN_CORNERS, Scan
from seamwright.reconstruct.image_patches import (
    corner_noise_px,
    creased_share,
    image_patches,
    main_patch,
    within_outline,
)

# From one place, a general quadric looks much like a sphere, and a shallow curve like a dented plane. So in the choice
# among shapes that fit, each has this added to its score, and a more complex shape must earn the difference.
_COMPLEXITY_PENALTIES = {"plane": 0, "sphere": 25, "cylinder": 25, "quadric": 45}


class Options(NamedTuple):
    # Limits on the median reprojection error before dents are fitted. A fit below the first is close enough to try at
    # once. Dents cannot explain one above the second, nor one that is the third times the best shape's.
    close_fit_px: float = 0.3
    max_rough_error_px: float = 2.0
    dents_explain: float = 3.0
    # At the nominal scale: more than dents, and less than the depth noise at low parallax.
    loose_surface_mm: float = 3.0
    max_misfit: int = 4  # beyond this, a curve fits only because the lenses have been bent to suit it
    max_error_px: float = 0.4  # the median; a shape that fits worse is the wrong one
    # Shares of the bright corners that a shape may leave unexplained. On the screen itself that is little more than the
    # outliers. Things in front of it, such as a lectern, may take more.
    max_attached: float = 0.02
    max_in_front: float = 0.1
    # Of a picture's rows or columns. From one place, dents and a lens can pass for a fold, but not for its sharp
    # crease.
    max_creased: float = 1 / 3
    mainly_smooth: float = 2 / 3  # of the corners; if no face has as many, planes are likelier, and are tried first
    stated_lenience: int = 4  # a shape that site.toml names may leave so many times as much
    behind: float = 4.0  # times the depths' usual error on the screen, by which a wall must lie behind it
    many_projectors: int = 12  # with more, a sample of them chooses the shape, and only that shape is fitted to all
    sampled_projectors: int = 8
    # Of a patch's corners that must fit, or it is a wall that merely cuts through the shape.
    min_patch_share: float = 0.15


OPTIONS = Options()


@dataclass(frozen=True)
class ShapeFit:
    """A candidate whose surface accounts for the screen."""

    candidate: Candidate
    scans: dict[str, Scan]  # all corners, with points for those on the screen


def _fit_dents(candidate: Candidate) -> Candidate:
    """Fit the dents to where the corners would lie if the surface held them only loosely, then refine all together."""
    estimate = candidate.estimate
    assert estimate and candidate.surface
    state = replace(estimate.state, surface=candidate.surface)
    loose, points = replace(estimate.noise, surface_mm=OPTIONS.loose_surface_mm), []
    for index, number in enumerate(candidate.projectors):
        scan = candidate.locate_inliers(number, candidate.evidence.scans[number])
        points.append(refine_points(state, index, scan.where(scan.located), loose)[0].points_mm)
    surface = widen_dent_prior(DentedShape.fit(candidate.surface.shape, np.vstack(points)), np.vstack(points))
    return replace(candidate, surface=surface).refine(2)


def _complete(initial: Candidate, evidence: Evidence) -> Candidate:
    """Register all devices, settle their lenses, and fit the dents, on the corners that lie on the shape."""
    whole = lens_models.refit_worst_projectors(lens_models.select_lens_models(register_rest(initial)))

    def inliers(number: int, scan: Scan) -> Scan:
        if number not in whole.projectors:
            return scan
        if not (found := whole.locate_inliers(number, scan)).located.any():  # it lights only faces that were dropped
            raise FitError
        return replace(scan, sigma_px=np.where(np.isinf(found.sigma_px), scan.sigma_px, found.sigma_px)).where(
            found.located
        )

    for _ in range(2):  # the second round takes in the corners that the dents explain
        if whole.surface and whole.surface.creased:
            whole = with_faces_renewed(whole, evidence)
        scans = list(thread_map(inliers, count(), evidence.scans))
        whole = _fit_dents(replace(whole, evidence=replace(evidence, scans=scans).thinned(FINAL_CORNERS)))
    return lens_models.relax_measured_lenses(whole)


def _fits_poorly(candidate: Candidate) -> bool:
    """Tell whether the shape fits only with large dents or implausible lenses."""
    assert candidate.surface
    points = candidate.points_mm
    dented = rms(candidate.surface.shape.distances(points)) > AS_BUILT * lit_width_mm(points)
    return dented or candidate.misfit() > 1


def _refit_as_quadric(candidate: Candidate) -> Candidate:
    """Replace a sphere or a cylinder by a general quadric, and fit again."""
    assert candidate.surface and isinstance(candidate.surface.shape, Shape)
    quadric = Quadric.fit(candidate.points_mm, candidate.points_mm).like(candidate.surface.shape)
    return _fit_dents(replace(candidate, surface=replace(candidate.surface, shape=quadric)).refine(3))


def _on_a_wall(candidate: Candidate, number: int, scan: Scan) -> Array:
    """Mark a projector's corners (n,) that lie around the screen, on a wall a step behind it."""
    assert candidate.surface
    free = replace(candidate, surface=None).locate_corners(number, scan).points_mm
    bright = scan.brightness > DIM**2 * np.percentile(scan.brightness, 80)  # a dark border is level with the screen
    depths = np.where(bright, candidate.side * candidate.surface.distances(free), np.nan)
    for around in (unlike_the_screen(scan) | ~scan.located, ~scan.located):
        inner, outer = (np.abs(depths[part & np.isfinite(depths)]) for part in (~around, around))
        least = LEAST_STEP * lit_width_mm(candidate.points_mm)
        if len(inner) and len(outer) and np.median(outer) > max(least, OPTIONS.behind * np.median(inner)):
            return beyond_a_step(scan, ~around, depths)
    return np.zeros_like(scan.located)


def _located_on_shape(candidate: Candidate, number: int, scan: Scan) -> tuple[Scan, Array]:
    """Return a projector's corners with points for those on the shape, and three counts of its bright corners.

    They are: all of them, those that are left out though attached to the screen, and those left out in front of it.
    """
    found = replace(candidate.locate_inliers(number, scan, corner_noise_px(scan)), patch=image_patches(scan))
    scan, smeared = found, (np.isfinite(found.sigma_px) & (found.sigma_px > scan.sigma_px)).any(axis=1)  # by a crease
    joined = scan.share_by_patch(scan.located) > OPTIONS.min_patch_share
    wall = _on_a_wall(candidate, number, scan)
    points = np.where((joined & ~wall)[:, None], scan.points_mm, np.nan)
    scan = replace(scan, points_mm=points, on_screen=scan.located & joined & ~wall)
    if scan.on_screen.sum() < MIN_CORNERS:
        return scan, np.zeros(3)
    bright = scan.brightness > DIM * np.median(scan.brightness[scan.on_screen])
    left_out = bright & ~scan.on_screen & interior_corners(scan, np.ones(len(bright), bool)) & ~wall & ~smeared
    in_front = within_outline(scan.projector_px, scan.projector_px[scan.on_screen])
    return scan, np.sum(np.array([bright, left_out & joined, left_out & ~joined & in_front]) & ~scan.held_out, axis=1)


def _verify_shape(candidate: Candidate, evidence: Evidence) -> ShapeFit | None:
    """Return all corners located on the shape; None if it does not account for the screen."""
    stated = evidence.kind != "auto"
    surface, lenience = candidate.surface, OPTIONS.stated_lenience if stated else 1
    if not surface or not len(surface.dents.centres) or len(candidate.projectors) < len(evidence.scans):
        return None
    scans, counts = {}, np.zeros(3)
    located = thread_map(_located_on_shape, repeat(candidate), count(), evidence.scans)
    for name, (scan, its_counts) in zip(evidence.named_scans, list(located), strict=True):
        if scan.on_screen.sum() < MIN_CORNERS:
            return None
        if not stated and not surface.creased and creased_share(scan.where(scan.on_screen)) > OPTIONS.max_creased:
            return None
        scans[name], counts = scan, counts + its_counts
    # A lone view can light things off the shape by following its photos. Several need the shape to join them.
    if evidence.keep_all and len(candidate.viewpoints.views) == 1 and leaves_things_out(scans.values()):
        return None
    points = np.vstack([scan.points_mm[scan.for_fitting] for scan in scans.values()])
    allowed_dents = AS_BUILT if isinstance(surface.shape, Plane | Planes) and not stated else WORST_BUILT
    fits = rms(surface.shape.distances(points)) < allowed_dents * lit_width_mm(points)
    fits &= max(float(np.median(errors)) for errors in candidate.errors_px) < OPTIONS.max_error_px
    fits &= bool((counts[1:] / counts[0] < lenience * np.array([OPTIONS.max_attached, OPTIONS.max_in_front])).all())
    fits &= isinstance(surface.shape, Plane) or candidate.misfit() < lenience * OPTIONS.max_misfit
    return ShapeFit(candidate, scans) if fits else None


def _best_of_each_family(empty: Candidate, kind: str) -> Iterator[Candidate]:
    """Yield the best plane, the best hollow shape and the best of the rarer ones, as far as `kind` allows each.

    One that fits closely comes at once, which may end the search. The others come last, the best first.
    """
    flat = ["plane"] if kind in ("auto", "plane", "planes") else []
    curved = [shape for shape in ("sphere", "cylinder") if kind in (shape, "auto", "quadric")]
    later = []
    for kinds, usual in ((flat, True), (curved, True), (curved, False)):
        if initial := best_start(shape_starts(empty, kinds, usual)):
            if initial.median_error_px() < OPTIONS.close_fit_px:
                yield initial
            else:
                later.append(initial)
    yield from rank(later)


def _penalised_score(fit: ShapeFit) -> float:
    assert fit.candidate.surface
    return fit.candidate.score() + _COMPLEXITY_PENALTIES[fit.candidate.surface.shape.kind]


def _fit_planes(empty: Candidate, evidence: Evidence, faces: list[Scan]) -> ShapeFit | None:
    """Return the screen as several planes, if those account for it. `faces` are from `with_faces`."""
    with np.errstate(all="ignore"):
        initial = creased_candidate(empty, replace(evidence, scans=faces))
        solved = try_step(partial(_complete, initial, evidence)) if initial else None
        return _verify_shape(solved, evidence) if solved else None


def _fit_from_a_sample(empty: Candidate, evidence: Evidence, alike: Evidence) -> ShapeFit | None:
    """Choose the shape by a few projectors all over one view, then add the rest. Return None if either step fails."""
    numbers = spread_projectors(replace(empty, registered=frozenset([0])), OPTIONS.sampled_projectors)
    if len(numbers) < OPTIONS.sampled_projectors:
        return None
    fit = fit_shape(replace(empty, evidence=empty.evidence.of_projectors(numbers)), evidence.of_projectors(numbers))
    if not isinstance(fit, ShapeFit) or (fit.candidate.surface and fit.candidate.surface.creased):
        return None  # the other projectors may light further faces
    found = fit.candidate
    initial = replace(
        found,
        evidence=replace(empty.evidence, cameras=found.evidence.cameras),
        projectors={numbers[n]: device for n, device in found.projectors.items()},
        noise_px={numbers[n]: noise for n, noise in found.noise_px.items()},
    )
    solved = try_step(partial(_complete, initial, replace(alike, cameras=found.evidence.cameras)))
    with np.errstate(all="ignore"):
        return _verify_shape(solved, evidence) if solved else None


def fit_shape(empty: Candidate, evidence: Evidence) -> ShapeFit | Candidate | None:
    """Return the simplest shape that accounts for the screen. Failing that, return the best fit with no surface.

    `empty` has no view registered yet.
    """
    kind = evidence.kind
    faces = with_faces(evidence.scans) if kind in ("auto", "planes") else []
    planes_first = bool(faces) and (kind == "planes" or largest_share(faces) < OPTIONS.mainly_smooth)
    if planes_first and (fit := _fit_planes(empty, evidence, faces)):
        return fit
    alike = replace(evidence, scans=[scan.where(~unlike_the_screen(scan)) for scan in evidence.scans])
    if len(empty.viewpoints.views) == 1:  # light on a wall behind would mislead the search
        sizes = evidence.sizes.values()
        mains = [scan.where(main_patch(scan, size)) for scan, size in zip(alike.scans, sizes, strict=True)]
        empty = replace(empty, evidence=replace(evidence, scans=mains).thinned(SEARCH_CORNERS))
        if len(mains) > OPTIONS.many_projectors and (fit := _fit_from_a_sample(empty, evidence, alike)):
            return fit
    tried: list[Candidate] = []
    fits: list[ShapeFit] = []
    with np.errstate(all="ignore"):
        for initial in _best_of_each_family(empty, kind):
            tried.append(initial)
            least_px = min(candidate.median_error_px() for candidate in tried)
            if initial.median_error_px() > min(OPTIONS.max_rough_error_px, OPTIONS.dents_explain * least_px):
                continue
            solved = try_step(partial(_complete, initial, alike))
            if not solved or not (fit := _verify_shape(solved, evidence)):
                continue
            poor = _fits_poorly(solved)
            curved = initial.surface and not isinstance(initial.surface.shape, Plane)
            if curved and (kind == "quadric" or (kind == "auto" and poor)):
                general = try_step(partial(_refit_as_quadric, solved))
                if general and (general_fit := _verify_shape(general, evidence)):
                    if kind == "quadric":
                        return general_fit
                    fits.append(general_fit)
            fits.append(fit)
            if not poor:
                break
        if fits:
            return min(fits, key=_penalised_score)
        if kind == "auto" and not planes_first and (fit := _fit_planes(empty, evidence, faces)):
            return fit
    return next((try_refine(replace(candidate, surface=None), 3) for candidate in rank(tried)), None)
