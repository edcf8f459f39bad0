"""Self-calibration from one place before several planes, which are found one after another.

A projector whose picture crosses a crease stands in for a second view, and gives the first faces. Those place further
projectors, whose corners give further faces.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.lens_models import select_lens_models
from seamwright.calib.self_calibration.photo_faces import with_faces
from seamwright.calib.self_calibration.resection import MIN_POINTS, FitError
from seamwright.calib.self_calibration.search import rank, register_next_view, try_step
from seamwright.calib.self_calibration.starts import projector_guesses, projector_starts
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.faces import Corners, Face, fit_face, outlined
from seamwright.fit.surface.flat_parts import NO_PART, flat_parts
from seamwright.fit.surface.screen import planes_through
from seamwright.model.geometry.planes import Planes
from seamwright.model.geometry.rays import rays_of
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import dot, sample_indices
from seamwright.model.observations import Scan


class Options(NamedTuple):
    face_corners: int = 25  # kept of each projector on each face, so that a narrow strip weighs as much as a wall
    border_noise: float = 8.0  # times the usual; they may be all that joins two faces, so they must still count
    least_face: int = 50  # corners; a smaller face's plane is too unsure to build on, and is found afterwards
    least_flat: float = 0.6  # of all corners must lie in flat parts, or the screen is too rough to try
    seed_projectors: int = 2  # from which the search begins in turn
    seeds: int = 2  # fits of each that are grown at most
    close_misfit: float = 1.5  # about the ordinary 1: no other start would do better
    survivors: int = 2  # of the starts with one lens for the projector, those that are refined further
    well_placed: float = 0.5  # of a projector's corners; with fewer on known faces, it waits for the better placed
    hopeless_px: float = 2.0  # a median error from which further faces and projectors do not recover


OPTIONS = Options()


class _Growth(NamedTuple):
    """A candidate, and what it takes to add to it."""

    candidate: Candidate
    scans: list[Scan]  # all corners, with their faces in `patch`
    faces: list[int]  # those that its planes stand for, in their order


def _thinned(scan: Scan) -> Scan:
    """Keep a few corners on each face. Those at its border count for little, since a crease smears them."""
    around = np.array([scan.neighbours(offset) for offset in ((1, 0), (0, 1), (-1, 0), (0, -1))])
    border = ((around >= 0) & (scan.patch[around] != scan.patch)).any(axis=0)
    scan = replace(scan, sigma_px=scan.sigma_px * np.where(border, OPTIONS.border_noise, 1)[:, None])
    faces = np.unique(scan.patch[scan.patch != NO_PART])
    kept = [sample_indices(OPTIONS.face_corners, (scan.patch == face) & ~scan.held_out) for face in faces]
    return scan.where(np.sort(np.concatenate([np.empty(0, int), *kept])))


def _with_new_faces(growth: _Growth) -> _Growth:
    """Add each face of which the registered projectors triangulate enough, and outline all the faces anew."""
    candidate, scans, known = growth
    free, planes = replace(candidate, surface=None), dict[int, Plane]()
    if candidate.surface and isinstance(shape := candidate.surface.shape, Planes):
        planes = dict(zip(known, map(Plane, shape.centres_mm, shape.normals), strict=True))
    located = [free.locate_corners(number, scan) for number, scan in enumerate(scans)]
    corners, labels = Corners.of(located), np.concatenate([scan.patch for scan in scans])
    for label in np.setdiff1d(labels, [NO_PART, *known]):
        if face := fit_face(corners, labels == label):
            planes[int(label)] = face.plane
    # A face's corners show where it ends, whether their projectors are registered or not.
    rays = np.vstack([rays_of(candidate.viewpoints.devices, scan.camera_px) for scan in located])
    rays, points = rays[np.arange(len(rays)), np.isfinite(rays[..., 0]).argmax(axis=1)], np.full((len(rays), 3), np.nan)
    for label, plane in planes.items():
        origins, its = corners.seen_from_mm[labels == label], rays[labels == label]
        lengths = dot(plane.point_mm - origins, plane.normal) / dot(its, plane.normal)
        points[labels == label] = origins + its * np.where(lengths > 0, lengths, np.nan)[:, None]
    corners = replace(corners, points_mm=points)
    faces = {label: Face(plane, (labels == label) & corners.located) for label, plane in planes.items()}
    if not (faces := {label: face for label, face in faces.items() if face.members.any()}):
        raise FitError
    marked = [replace(scan, on_screen=np.isin(scan.patch, list(faces))) for scan in candidate.evidence.scans]
    surface = DentedShape.undented(outlined(corners, list(faces.values())))
    candidate = replace(candidate, surface=surface, evidence=replace(candidate.evidence, scans=marked))
    return _Growth(candidate, scans, list(faces))


def _refined(growth: _Growth, rounds: int) -> _Growth:
    """Add the faces that can be, and adjust. Outlines do not follow an adjustment, so each round draws them anew."""
    for _ in range(rounds):
        growth = _with_new_faces(growth)
        growth = growth._replace(candidate=growth.candidate.refine(1))
    return growth


def _with_next_devices(candidate: Candidate) -> Candidate | None:
    """Register the projectors that light known faces most, or else a further view; None if there is neither."""
    waiting = {n: candidate.locate_corners(n).located for n in range(len(candidate.evidence.scans))}
    shares = {n: its.mean() for n, its in waiting.items() if n not in candidate.projectors and its.sum() >= MIN_POINTS}
    if not shares:
        return register_next_view(candidate)
    for number in [n for n, share in shares.items() if share >= min(OPTIONS.well_placed, max(shares.values()))]:
        candidate = candidate.with_projector(number)
    return candidate


def _grown(growth: _Growth) -> _Growth:
    """Register all the devices that the faces lead to."""
    while larger := _with_next_devices(growth.candidate):
        growth = _refined(growth._replace(candidate=larger.refine(1)), 2)
        if growth.candidate.median_error_px() > OPTIONS.hopeless_px:
            raise FitError
    return growth._replace(candidate=select_lens_models(growth.candidate))


def _best_first(growths: Iterable[_Growth | None]) -> list[_Growth]:
    return sorted(filter(None, growths), key=lambda growth: growth.candidate.score())


def _seeds(empty: Candidate, scans: list[Scan], number: int) -> Iterator[_Growth]:
    """Yield fits of one projector and its faces. One that fits closely comes at once, and the best of the rest last."""
    later = []
    for lens, rear in projector_guesses(empty, number):
        starts = (_Growth(start, scans, []) for start in projector_starts(empty, number, lens, rear))
        rough = _best_first(try_step(partial(_refined, start, 1)) for start in starts)[: OPTIONS.survivors]
        for seed in _best_first(try_step(partial(_refined, start, 2)) for start in rough)[:1]:
            if seed.candidate.misfit() < OPTIONS.close_misfit:
                yield seed
            elif seed.candidate.median_error_px() < OPTIONS.hopeless_px:
                later.append(seed)
    yield from _best_first(later)


def _beyond_creases(scan: Scan) -> int:
    """Count the corners that the first view sees on other faces than the projector's main one."""
    sizes = np.bincount(scan.patch[(scan.patch != NO_PART) & np.isfinite(scan.sigma_px[:, 0])], minlength=1)
    return int(sizes[sizes >= MIN_POINTS].sum() - sizes.max())


def creased_candidate(empty: Candidate, evidence: Evidence) -> Candidate | None:
    """Return the best candidate whose surface is several planes; None at once if no picture crosses a crease."""
    scans = with_faces(evidence.scans)
    labels, sizes = np.unique(np.concatenate([scan.patch for scan in scans]), return_counts=True)
    large = labels[sizes >= OPTIONS.least_face]
    scans = [replace(scan, patch=np.where(np.isin(scan.patch, large), scan.patch, NO_PART)) for scan in scans]
    if np.concatenate([scan.patch != NO_PART for scan in scans]).mean() < OPTIONS.least_flat:
        return None
    empty = replace(empty, evidence=replace(evidence, scans=list(map(_thinned, scans))))
    crossing = np.array(list(map(_beyond_creases, scans)))
    grown = []
    for number in np.argsort(-crossing, kind="stable")[: min(OPTIONS.seed_projectors, (crossing > 0).sum())]:
        for seed in islice(_seeds(empty, scans, int(number)), OPTIONS.seeds):
            if whole := try_step(partial(_grown, seed)):
                if len(whole.candidate.projectors) == len(scans) and whole.candidate.misfit() < OPTIONS.close_misfit:
                    return whole.candidate
                grown.append(whole.candidate)
    return next(iter(rank(grown)), None)


def with_faces_renewed(candidate: Candidate, evidence: Evidence) -> Candidate:
    """Find the faces again from all corners, now that the devices are known. Those that are no screen are dropped."""
    assert candidate.surface and isinstance(shape := candidate.surface.shape, Planes)
    scans, labels = [], []
    parts = flat_parts(evidence.scans)
    for number in candidate.projectors:
        on = candidate.locate_inliers(number, evidence.scans[number])
        free = replace(candidate, surface=None).locate_inliers(number, evidence.scans[number])
        scans.append(replace(on, points_mm=np.where(on.located[:, None], on.points_mm, free.points_mm)))
        further = np.where(parts[number] == NO_PART, NO_PART, parts[number] + len(shape.axes))
        labels.append(np.where(on.located, shape.faces(on.points_mm), further))
    if not (planes := planes_through(scans, labels)):
        raise FitError
    return replace(candidate, surface=DentedShape.undented(planes))
