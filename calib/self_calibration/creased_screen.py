"""Self-calibration from one place before several planes, which are found one after another.

A projector whose picture crosses a crease stands in for a second view, and gives the first faces. Those place further
projectors, whose corners give further faces.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.lens_models import select_lens_models
from seamwright.calib.self_calibration.resection import MIN_POINTS, FitError
from seamwright.calib.self_calibration.search import rank, register_next_view, try_step
from seamwright.calib.self_calibration.starts import projector_guesses, projector_starts
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.faces import MOST_FACES, Corners, fit_face
from seamwright.fit.surface.flat_parts import NO_PART, flat_parts
from seamwright.fit.surface.screen import planes_through
from seamwright.model.geometry.planes import LoosePlanes, Planes
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import Array, sample_indices, unit
from seamwright.model.observations import Scan


class Options(NamedTuple):
    face_corners: int = 25  # kept of each projector on each face, so that a narrow strip weighs as much as a wall
    border_noise: float = 8.0  # times the usual; they may be all that joins two faces, so they must still count
    least_face: int = 50  # corners; a smaller face's plane is too unsure to build on, and is found afterwards
    least_flat: float = 0.6  # of all corners must lie in flat parts, or the screen is too rough to try
    seed_projectors: int = 2  # from which the search begins in turn
    seeds: int = 2  # fits of each that are grown at most
    # No other start would do better than one within this noise for every projector, and this misfit.
    close_px: float = 0.2
    close_misfit: float = 1.5
    survivors: int = 2  # of the starts with one lens for the projector, those that are refined further
    well_placed: float = 0.5  # of a projector's corners; with fewer on known faces, it waits for the better placed
    strip: float = 0.25  # of a face's corners; the registered projectors fix its plane poorly if they have fewer
    hopeless_px: float = 2.0  # a median error from which further faces and projectors do not recover


OPTIONS = Options()


def _thinned(scan: Scan) -> Scan:
    """Keep a few corners on each face. Those at its border count for little, since a crease smears them."""
    around = np.array([scan.neighbours(offset) for offset in ((1, 0), (0, 1), (-1, 0), (0, -1))])
    border = ((around >= 0) & (scan.patch[around] != scan.patch)).any(axis=0)
    scan = replace(scan, sigma_px=scan.sigma_px * np.where(border, OPTIONS.border_noise, 1)[:, None])
    faces = np.unique(scan.patch[scan.patch != NO_PART])
    kept = [sample_indices(OPTIONS.face_corners, (scan.patch == face) & ~scan.held_out) for face in faces]
    return scan.where(np.sort(np.concatenate([np.empty(0, int), *kept])))


def _planes_of(candidate: Candidate) -> dict[int, Plane]:
    """Return the planes that are known so far, by their labels."""
    if not candidate.surface or not isinstance(shape := candidate.surface.shape, LoosePlanes):
        return {}
    return dict(zip(shape.labels.tolist(), map(Plane, shape.centres_mm, shape.normals), strict=True))


def _on_planes(candidate: Candidate, planes: dict[int, Plane]) -> Candidate:
    """Return the candidate with those planes, and its corners tied to them by their labels."""
    if not planes:
        raise FitError
    marked = [replace(scan, on_screen=np.isin(scan.patch, list(planes))) for scan in candidate.evidence.scans]
    surface = DentedShape.undented(LoosePlanes.of(planes))
    return replace(candidate, surface=surface, evidence=replace(candidate.evidence, scans=marked))


def _with_new_faces(candidate: Candidate, scans: list[Scan]) -> Candidate:
    """Add each face of which the registered projectors triangulate enough. `scans` have all the labelled corners."""
    free, planes = replace(candidate, surface=None), _planes_of(candidate)
    located = [free.locate_corners(number, scans[number]) for number in candidate.projectors]
    corners, labels = Corners.of(located), np.concatenate([scan.patch for scan in located])
    for label in np.setdiff1d(labels, [NO_PART, *planes]).tolist():
        if face := fit_face(corners, labels == label):
            planes[label] = face.plane
    return _on_planes(candidate, planes)


def _with_strips_turned(candidate: Candidate, scans: list[Scan]) -> Candidate:
    """Turn each plane that only a narrow strip has fixed about that strip, until it faces the camera."""
    planes, camera = _planes_of(candidate), candidate.viewpoints.devices[0]
    located = [candidate.locate_corners(number) for number in candidate.projectors]
    for label in planes:
        sizes = np.array([(scan.patch == label).sum() for scan in scans])
        points = np.vstack([scan.points_mm[scan.located & (scan.patch == label)] for scan in located])
        rays = camera.rays(np.vstack([scan.camera_px[scan.patch == label, 0] for scan in scans]))
        if len(points) > 2 and sizes[list(candidate.projectors)].sum() < OPTIONS.strip * sizes.sum():
            along, ahead = np.linalg.eigh(np.cov(points.T))[1][:, 2], np.nansum(rays, axis=0)
            planes[label] = Plane(np.median(points, axis=0), unit(ahead - along * (along @ ahead)))
    return _on_planes(candidate, planes)


def _refined(candidate: Candidate, scans: list[Scan], rounds: int) -> Candidate:
    return _with_new_faces(candidate, scans).refine(rounds)


def _with_next_devices(candidate: Candidate) -> Candidate | None:
    """Register the projectors that light known faces most, or else a further view; None if there is neither."""
    waiting = {n: candidate.locate_corners(n).located for n in range(len(candidate.evidence.scans))}
    shares = {n: its.mean() for n, its in waiting.items() if n not in candidate.projectors and its.sum() >= MIN_POINTS}
    if not shares:
        return register_next_view(candidate)
    for number in [n for n, share in shares.items() if share >= min(OPTIONS.well_placed, max(shares.values()))]:
        candidate = candidate.with_projector(number)
    return candidate


def _grown(candidate: Candidate, scans: list[Scan]) -> Candidate:
    """Register all the devices that the faces lead to."""

    def adjusted(larger: Candidate | None) -> Candidate | None:
        return _refined(larger.refine(1), scans, 2) if larger else None

    def by_turned_strips(smaller: Candidate) -> Candidate | None:
        return adjusted(_with_next_devices(_with_strips_turned(smaller, scans)))

    while larger := _with_next_devices(candidate):
        tried = [first := try_step(partial(adjusted, larger))]
        if not first or not _fits_closely(first):
            tried.append(try_step(partial(by_turned_strips, candidate)))
        # The two may register different projectors, so their scores do not compare.
        best = min(filter(None, tried), key=lambda grown: np.mean(np.log([*grown.noise_px.values()])), default=None)
        if not best or best.median_error_px() > OPTIONS.hopeless_px:
            raise FitError
        candidate = best
    return select_lens_models(candidate)


def _seeds(empty: Candidate, scans: list[Scan], number: int) -> Iterator[Candidate]:
    """Yield fits of one projector and its faces. One that fits closely comes at once, and the best of the rest last."""
    later = []
    for lens, rear in projector_guesses(empty, number):
        starts = projector_starts(empty, number, lens, rear)
        rough = rank(try_step(partial(_refined, start, scans, 1)) for start in starts)[: OPTIONS.survivors]
        for seed in rank(try_step(partial(_refined, start, scans, 2)) for start in rough)[:1]:
            if _fits_closely(seed):
                yield seed
            elif seed.median_error_px() < OPTIONS.hopeless_px:
                later.append(seed)
    yield from rank(later)


def _fits_closely(candidate: Candidate) -> bool:
    return max(candidate.noise_px.values()) < OPTIONS.close_px and candidate.misfit() < OPTIONS.close_misfit


def _beyond_creases(scan: Scan) -> int:
    """Count the corners that the first view sees on other faces than the projector's main one."""
    sizes = np.bincount(scan.patch[(scan.patch != NO_PART) & np.isfinite(scan.sigma_px[:, 0])], minlength=1)
    return int(sizes[sizes >= MIN_POINTS].sum() - sizes.max())


def creased_candidate(empty: Candidate, evidence: Evidence) -> Candidate | None:
    """Return the best candidate whose surface is several planes; None at once if no picture crosses a crease.

    The evidence's scans are those of `with_faces`.
    """
    labels, sizes = np.unique(np.concatenate([scan.patch for scan in evidence.scans]), return_counts=True)
    if len(large := labels[(sizes >= OPTIONS.least_face) & (labels != NO_PART)]) > MOST_FACES:
        return None
    scans = [replace(scan, patch=np.where(np.isin(scan.patch, large), scan.patch, NO_PART)) for scan in evidence.scans]
    if np.concatenate([scan.patch != NO_PART for scan in scans]).mean() < OPTIONS.least_flat:
        return None
    empty = replace(empty, evidence=replace(evidence, scans=list(map(_thinned, scans))))
    crossing = np.array(list(map(_beyond_creases, scans)))
    numbers = np.argsort(-crossing, kind="stable")[: min(OPTIONS.seed_projectors, (crossing > 0).sum())].tolist()
    grown = []
    for seed in chain.from_iterable(islice(_seeds(empty, scans, number), OPTIONS.seeds) for number in numbers):
        if whole := try_step(partial(_grown, seed, scans)):
            grown.append(whole)
            if len(whole.projectors) == len(scans) and _fits_closely(whole):
                break
    return try_step(partial(_with_creases, rank(grown)[0], scans)) if grown else None


def _with_planes(candidate: Candidate, scans: list[Scan], labels: list[Array]) -> Candidate:
    if not (planes := planes_through(scans, labels)):
        raise FitError
    return replace(candidate, surface=DentedShape.undented(planes))


def _with_creases(candidate: Candidate, scans: list[Scan]) -> Candidate:
    """Replace the loose planes by faces that end at their creases."""
    marked = [replace(scan, on_screen=np.isin(scan.patch, [*_planes_of(candidate)])) for scan in scans]
    located = [candidate.locate_inliers(number, marked[number]) for number in candidate.projectors]
    labels = [np.where(scan.on_screen, scan.patch, NO_PART) for scan in located]
    return _with_planes(candidate, located, labels)


def with_faces_renewed(candidate: Candidate, evidence: Evidence) -> Candidate:
    """Find the faces again from all corners, now that the devices are known. Those that are no screen are dropped."""
    assert candidate.surface and isinstance(candidate.surface.shape, Planes)
    shape, parts, scans, labels = candidate.surface.shape, flat_parts(evidence.scans), [], []
    for number in candidate.projectors:
        on = candidate.locate_inliers(number, evidence.scans[number])
        free = replace(candidate, surface=None).locate_inliers(number, evidence.scans[number])
        scans.append(replace(on, points_mm=np.where(on.located[:, None], on.points_mm, free.points_mm)))
        further = np.where(parts[number] == NO_PART, NO_PART, parts[number] + len(shape.axes))
        labels.append(np.where(on.located, shape.faces(on.points_mm), further))
    return _with_planes(candidate, scans, labels)
