"""Self-calibration from one place, where only the projectors' parallax and a simple shape give depth.

After Sajadi and Majumder, "Auto-calibration of Cylindrical Multi-Projector Systems", but with no marks on the screen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seamwright.calib.self_calibration.priors import with_open_dents
from seamwright.calib.self_calibration.reconstruction import FINAL_CORNERS, SEARCH_CORNERS, Evidence, Reconstruction
from seamwright.calib.self_calibration.search import (
    attempt,
    best_of,
    grow,
    race,
    refined,
    with_lenses_in_doubt,
    with_odd_projectors,
    with_simplest_lenses,
)
from seamwright.calib.self_calibration.starts import shape_starts
from seamwright.fit.adjustment.residuals import refine_points
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import AS_BUILT, WORST_BUILT, interior_corners, lit_width_mm
from seamwright.model.geometry.shapes import Plane, Quadric
from seamwright.model.numerics.arrays import Array, rms
from seamwright.model.observations import DIM, MIN_CORNERS, Scan
from seamwright.reconstruct.image_patches import corner_noise_px, image_patches, main_patch, within_outline

_CURVED = {
    "auto": ["sphere", "cylinder"],
    "quadric": ["sphere", "cylinder"],
    "sphere": ["sphere"],
    "cylinder": ["cylinder"],
}
# Of the median error before dents are fitted: a close fit, the most that dents can explain, and that beside a rival's.
_CLOSE_FIT_PX, _MAX_ROUGH_ERROR_PX, _DENTS_EXPLAIN = 0.3, 2.0, 3.0
_LOOSE_SURFACE_MM = 3.0  # at the nominal scale: more than dents, and less than the depth noise at low parallax
# From one place, a general quadric looks much like a sphere, and a shallow curve like a dented plane. So in the choice
# among shapes that fit, each is given this much more than its score.
_HANDICAPS = {"plane": 0, "sphere": 25, "cylinder": 25, "quadric": 45}
_MAX_STRAIN = 4  # beyond this, a curve fits only because the lenses have been bent to suit it
_MAX_ERROR_PX = 0.4  # the median; a shape that fits worse is the wrong one
# Shares of the bright corners that a shape may leave unexplained: on the screen itself, and on things in front of it.
_MAX_ATTACHED, _MAX_IN_FRONT = 0.02, 0.1
_STATED_LENIENCE = 4  # a shape that site.toml names may leave so many times as much
_MIN_PATCH_SHARE = 0.15  # of a patch's corners that must fit, or it is a wall that merely cuts through the shape


@dataclass(frozen=True)
class ShapeFit:
    reconstruction: Reconstruction
    scans: dict[str, Scan]  # all corners, with points for those on the screen


def _dented(reconstruction: Reconstruction) -> Reconstruction:
    """Fit the dents to where the corners would lie if the surface held them only loosely, then refine all together."""
    estimate = reconstruction.estimate
    assert estimate and reconstruction.surface
    loose, points = replace(estimate.noise, surface_mm=_LOOSE_SURFACE_MM), []
    for index, number in enumerate(reconstruction.projectors):
        scan = reconstruction.checked(number, reconstruction.evidence.scans[number])
        points.append(refine_points(estimate.room, index, scan.where(scan.located), loose)[0].points_mm)
    surface = with_open_dents(DentedShape.through(reconstruction.surface.shape, np.vstack(points)), np.vstack(points))
    return replace(reconstruction, surface=surface).refined(2)


def _completed(winner: Reconstruction, evidence: Evidence) -> Reconstruction:
    whole = with_odd_projectors(with_simplest_lenses(grow(winner)))
    for _ in range(2):  # the second round takes in the corners that the dents explain
        scans = list(evidence.scans)
        for number in whole.projectors:
            scans[number] = scans[number].where(whole.checked(number, scans[number]).located)
        whole = _dented(replace(whole, evidence=replace(evidence, scans=scans).thinned(FINAL_CORNERS)))
    return with_lenses_in_doubt(whole)


def _is_strained(reconstruction: Reconstruction) -> bool:
    """Tell whether the shape fits only by large dents or odd lenses."""
    assert reconstruction.estimate and reconstruction.surface
    points = np.vstack([scan.points_mm for scan in reconstruction.estimate.scans])
    dented = rms(reconstruction.surface.shape.distances(points)) > AS_BUILT * lit_width_mm(points)
    return dented or reconstruction.strain() > 1


def _as_quadric(reconstruction: Reconstruction) -> Reconstruction:
    assert reconstruction.estimate and reconstruction.surface
    points = np.vstack([scan.points_mm for scan in reconstruction.estimate.scans])
    quadric = Quadric.through(points, points).like(reconstruction.surface.shape)
    return _dented(replace(reconstruction, surface=replace(reconstruction.surface, shape=quadric)).refined(3))


def _share_by_patch(scan: Scan, flags: Array) -> Array:
    return np.asarray((np.bincount(scan.patch, flags) / np.bincount(scan.patch))[scan.patch])


def _judged(reconstruction: Reconstruction, evidence: Evidence, stated: bool) -> ShapeFit | None:
    """Return the corners on the shape; None if it does not account for the screen."""
    surface, lenience = reconstruction.surface, _STATED_LENIENCE if stated else 1
    if not surface or not len(surface.dents.centres) or len(reconstruction.projectors) < len(evidence.scans):
        return None
    scans, counts = {}, np.zeros(3)
    for number, facts in enumerate(evidence.projectors):
        scan = replace(
            reconstruction.checked(number, evidence.scans[number], corner_noise_px(evidence.scans[number])),
            patch=image_patches(evidence.scans[number]),
        )
        joined = _share_by_patch(scan, scan.located) > _MIN_PATCH_SHARE
        scan = replace(
            scan, points_mm=np.where(joined[:, None], scan.points_mm, np.nan), on_screen=scan.located & joined
        )
        if scan.on_screen.sum() < MIN_CORNERS:
            return None
        bright = scan.brightness > DIM * np.median(scan.brightness[scan.on_screen])
        left_out = bright & ~scan.on_screen & interior_corners(scan, np.ones(len(bright), bool))
        in_front = within_outline(scan.projector_px, scan.projector_px[scan.on_screen])
        counts += np.sum([bright, left_out & joined, left_out & ~joined & in_front], axis=1)
        scans[facts.entry.name] = scan
    points = np.vstack([scan.points_mm[scan.on_screen] for scan in scans.values()])
    allowed_dents = AS_BUILT if isinstance(surface.shape, Plane) and not stated else WORST_BUILT
    fits = rms(surface.shape.distances(points)) < allowed_dents * lit_width_mm(points)
    fits &= max(float(np.median(errors)) for errors in reconstruction.errors_px) < _MAX_ERROR_PX
    fits &= bool((counts[1:] / counts[0] < lenience * np.array([_MAX_ATTACHED, _MAX_IN_FRONT])).all())
    fits &= isinstance(surface.shape, Plane) or reconstruction.strain() < lenience * _MAX_STRAIN
    return ShapeFit(reconstruction, scans) if fits else None


def _winners(empty: Reconstruction, kind: str) -> Iterator[Reconstruction]:
    """Yield the best plane, the best hollow shape and the best of the rarer ones, as far as `kind` allows each.

    One that fits closely comes at once, which may end the search. The others come last, the best first.
    """
    curved, later = _CURVED.get(kind, []), []
    for kinds, usual in ((["plane"] * (kind in ("auto", "plane")), True), (curved, True), (curved, False)):
        if winner := race(shape_starts(empty, kinds, usual)):
            if winner.usual_error_px() < _CLOSE_FIT_PX:
                yield winner
            else:
                later.append(winner)
    yield from best_of(later)


def _rank(fit: ShapeFit) -> float:
    assert fit.reconstruction.surface
    return fit.reconstruction.score() + _HANDICAPS[fit.reconstruction.surface.shape.kind]


def fit_shape(empty: Reconstruction, evidence: Evidence, kind: str) -> ShapeFit | Reconstruction | None:
    """Return the simplest shape that accounts for the screen. Failing that, return the best fit with no surface."""
    mains = [
        scan.where(main_patch(scan, facts.entry.size))
        for scan, facts in zip(evidence.scans, evidence.projectors, strict=True)
    ]
    if len(empty.viewpoints.views) == 1:  # light on a wall behind would mislead the search
        empty = replace(empty, evidence=replace(evidence, scans=mains).thinned(SEARCH_CORNERS))
    tried: list[Reconstruction] = []
    fits: list[ShapeFit] = []
    with np.errstate(all="ignore"):
        for winner in _winners(empty, kind):
            tried.append(winner)
            least_px = min(candidate.usual_error_px() for candidate in tried)
            if winner.usual_error_px() > min(_MAX_ROUGH_ERROR_PX, _DENTS_EXPLAIN * least_px):
                continue
            solved = attempt(partial(_completed, winner, evidence))
            if not solved or not (fit := _judged(solved, evidence, stated=kind != "auto")):
                continue
            strained, curved = _is_strained(solved), winner.surface and not isinstance(winner.surface.shape, Plane)
            if curved and (kind == "quadric" or (kind == "auto" and strained)):
                general = attempt(partial(_as_quadric, solved))
                if general and (general_fit := _judged(general, evidence, stated=kind != "auto")):
                    if kind == "quadric":
                        return general_fit
                    fits.append(general_fit)
            fits.append(fit)
            if not strained:
                break
        if fits:
            return min(fits, key=_rank)
    return next((refined(replace(candidate, surface=None), 3) for candidate in best_of(tried)), None)
