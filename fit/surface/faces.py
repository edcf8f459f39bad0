"""Fitting `Planes` to corners that have points: which faces there are, their outlines, and the creases between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np
from scipy.sparse.csgraph import connected_components

from seamwright.fit.surface.flat_parts import NO_PART
from seamwright.fit.surface.shape_fit import refine_shape
from seamwright.model.geometry.planes import Planes
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import Array, dot, length, perpendiculars, subsample, unit
from seamwright.model.observations import DIM, Scan

MOST_FACES = 24  # a screen with more is relief, which a mesh follows better and far sooner


class Options(NamedTuple):
    fit_points: int = 500  # of a face: plenty for three parameters
    least_corners: int = 12  # of a face; fewer may lie in a plane by chance
    # In steps between a face's corners. The nearest to a crease or a rim are often lost, or smeared across it.
    reach: float = 3.0
    smear: float = 1.0
    strays: float = 0.01  # of a face's corners may lie beyond one of its creases
    least_fold: float = 0.05  # radians; planes that are more nearly parallel meet nowhere in particular
    least_breadth: float = 0.3  # steps, as a standard deviation: a face needs more than one row of corners
    sliver: int = 3  # lattice steps from a picture's edge, within which a face may be too narrow to show as a flat part
    tries: int = 200  # planes through three corners, in the search for such a face
    most_jumps: int = 5  # pairs of neighbouring corners across a depth jump that are put down to outliers


OPTIONS = Options()


@dataclass(frozen=True)
class Corners:
    """The corners of all projectors in one table."""

    points_mm: Array  # (n, 3), or NaN
    seen_from_mm: Array  # (n, 3)
    held_out: Array  # (n,)
    light: Array  # (n,) brightness, over that of the bright corners of the same projector
    at_rim: Array  # (n,) near the edge of its projector's picture
    links: Array  # (m, 2) indices of neighbours in a projector's lattice

    @staticmethod
    def of(scans: Sequence[Scan]) -> "Corners":
        parts, start = [], 0
        for scan in scans:
            others = np.concatenate([scan.neighbours(offset) for offset in ((1, 0), (0, 1))])
            links = np.column_stack([np.tile(np.arange(len(scan.lattice)), 2), others])[others >= 0] + start
            inset = np.minimum(scan.lattice - scan.lattice.min(axis=0), scan.lattice.max(axis=0) - scan.lattice)
            light, at_rim = scan.brightness / np.percentile(scan.brightness, 80), inset.min(axis=1) < OPTIONS.sliver
            parts.append((scan.points_mm, scan.seen_from_mm, scan.held_out, light, at_rim, links))
            start += len(scan.lattice)
        return Corners(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def located(self) -> Array:
        return np.asarray(np.isfinite(self.points_mm[:, 0]))

    def step_mm(self, chosen: Array) -> float:
        """Return the distance between neighbours among the chosen corners (n,), where they are farther apart."""
        ends = self.points_mm[self.links[chosen[self.links].all(axis=1)]]
        return float(np.percentile(length(ends[:, 0] - ends[:, 1]), 75)) if len(ends) else 0.0


@dataclass(frozen=True)
class Face:
    """A plane whose normal points away from the cameras, and the corners on it."""

    plane: Plane
    members: Array  # (n,) marks them among all `Corners`


def fit_face(corners: Corners, members: Array) -> Face | None:
    """Fit a plane robustly to the marked corners (n,); None if they are too few, or stand in one row."""
    members = members & corners.located
    if members.sum() < OPTIONS.least_corners:
        return None
    fitted = members & ~corners.held_out
    points = subsample(
        corners.points_mm[fitted if fitted.sum() >= OPTIONS.least_corners else members], OPTIONS.fit_points
    )
    if not 0 < OPTIONS.least_breadth * corners.step_mm(members) < np.sqrt(abs(np.linalg.eigvalsh(np.cov(points.T))[1])):
        return None
    plane = refine_shape(Plane.fit(points, points), points)[0]
    away = np.median((corners.points_mm - corners.seen_from_mm)[members] @ plane.normal)
    return Face(replace(plane, normal=plane.normal * np.copysign(1, away)), members)


def _rectangle(plane: Plane, points: Array) -> tuple[Array, Array, Array]:
    """Return the centre (3,), the axes (3, 3) and the half sizes (2,) of the least rectangle around points."""
    across = perpendiculars(plane.normal)
    centre, sizes, degrees = cv2.minAreaRect(((points - plane.point_mm) @ across.T).astype(np.float32))
    first = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]) @ across
    axes = np.array([first, np.cross(plane.normal, first), plane.normal])
    return plane.point_mm + np.array(centre) @ across, axes, np.array(sizes) / 2


def outlined(corners: Corners, faces: Sequence[Face]) -> Planes:
    """Return the faces with their outlines, and with a crease wherever two of them come close along one line."""
    points, steps = [corners.points_mm[f.members] for f in faces], np.array([corners.step_mm(f.members) for f in faces])
    centres, axes, halves = map(np.array, zip(*map(_rectangle, (f.plane for f in faces), points), strict=True))
    sides = np.zeros((len(faces),) * 2, np.int8)
    planes = Planes(centres, axes, halves + OPTIONS.reach * steps[:, None], sides)
    heights = [planes.heights(its) for its in points]
    for pair in combinations(range(len(faces)), 2):
        line = np.cross(*planes.normals[list(pair)])
        if (sine := length(line)) < OPTIONS.least_fold:
            continue
        # In its own steps, how far each corner of one face is from the line, and on which side.
        off = [heights[i][:, j] / (sine * steps[i] + 1e-30) for i, j in (pair, pair[::-1])]
        along = [points[i][np.abs(its) < OPTIONS.reach] @ line for i, its in zip(pair, off, strict=True)]
        if min(map(len, along)) < 2 or max(map(np.min, along)) > min(map(np.max, along)):
            continue
        for ends, its in zip((pair, pair[::-1]), off, strict=True):
            side = np.sign(np.median(its))
            sides[ends] = side if np.mean(side * its < -OPTIONS.smear) < OPTIONS.strays else 0
    return planes


def _hidden(corners: Corners, face: Face, others: Array, tolerance_mm: float) -> int:
    """Count the corners among the others (n,) that lie behind a face's rectangle, as in a recess."""
    centre, axes, halves = _rectangle(face.plane, corners.points_mm[face.members])
    local = (corners.points_mm[others] - centre) @ axes.T
    inside = np.abs(local[:, :2]) < halves - OPTIONS.smear * corners.step_mm(face.members)
    return int((inside.all(axis=1) & (local[:, 2] > tolerance_mm)).sum())


def _merged(corners: Corners, faces: Sequence[Face], tolerance_mm: float) -> list[Face]:
    """Make one face of any that lie in one plane, unless that would close a recess between them."""
    kept, on_any = list[Face](), np.any([face.members for face in faces], axis=0)
    for face in sorted(faces, key=lambda face: -face.members.sum()):
        for number, larger in enumerate(kept):
            if np.percentile(np.abs(larger.plane.distances(corners.points_mm[face.members])), 90) < tolerance_mm:
                both = Face(larger.plane, larger.members | face.members)
                hidden = [_hidden(corners, f, on_any & ~both.members, tolerance_mm) for f in (both, larger, face)]
                if hidden[0] < hidden[1] + hidden[2] + OPTIONS.least_corners:
                    kept[number] = fit_face(corners, both.members) or both
                    break
        else:
            kept.append(face)
    return kept


def _slivers(corners: Corners, left: Array, tolerance_mm: float) -> list[Face]:
    """Find by RANSAC the faces that only the edges of pictures reach, among the corners (n,) that are left over."""
    rng, faces, left = np.random.default_rng(0), list[Face](), left & corners.at_rim
    while len(links := corners.links[left[corners.links].all(axis=1)]) >= OPTIONS.least_corners:
        a, b = corners.points_mm[links[rng.integers(len(links), size=OPTIONS.tries)].T]
        normals = unit(np.cross(b - a, corners.points_mm[rng.choice(links.ravel(), OPTIONS.tries)] - a))
        near = np.abs(corners.points_mm[left] @ normals.T - dot(a, normals)) < tolerance_mm
        members = left.copy()
        members[left] = near[:, (near.sum(axis=0) * normals.any(axis=1)).argmax()]
        # A plane also cuts through other things. A face has whole cells of the lattice, whose corners have two links.
        linked = np.bincount(corners.links[members[corners.links].all(axis=1)].ravel(), minlength=len(left))
        if members.sum() < OPTIONS.least_corners:
            break
        if (linked > 2).sum() >= OPTIONS.least_corners / 2:
            faces += filter(None, [fit_face(corners, linked > 0)])
        left = left & ~members
    return faces


def _has_jumps(corners: Corners, faces: Sequence[Face], planes: Planes) -> bool:
    """Tell whether light passes a face's open rim and lands on another face, which the first would run on and hide."""
    labels, inland = np.full(len(corners.light), NO_PART), np.zeros(len(corners.light), bool)
    for number, face in enumerate(faces):
        ends = planes.sides[number] != 0
        sines = length(np.cross(planes.normals[number], planes.normals[ends]))
        from_creases = np.abs(planes.heights(corners.points_mm[face.members])[:, ends]) / sines
        labels[face.members] = number
        inland[face.members] = (from_creases > OPTIONS.reach * corners.step_mm(face.members)).all(axis=1)
    first, second = labels[corners.links[inland[corners.links].all(axis=1)].T]
    return bool((first != second).sum() > OPTIONS.most_jumps)


def fit_planes(corners: Corners, labels: Array, flat_mm: float, noise_mm: float) -> Planes | None:
    """Return the faces that creases join into one screen; None if there is only one, or a depth jump parts two.

    Corners with the same label (n,) lie on one plane, and those with `NO_PART` on any or none. A face may be `flat_mm`
    out of true, and a corner `noise_mm` off it.
    """
    found = [face for label in np.unique(labels[labels != NO_PART]) if (face := fit_face(corners, labels == label))]
    if not found or len(faces := _merged(corners, found, flat_mm)) > MOST_FACES:
        return None
    planes, left = outlined(corners, faces), corners.located & ~np.any([face.members for face in faces], axis=0)
    nearest, on_one = planes.faces(corners.points_mm), np.abs(planes.distances(corners.points_mm)) < flat_mm
    faces = [replace(face, members=face.members | (left & on_one & (nearest == n))) for n, face in enumerate(faces)]
    faces = _merged(corners, faces + _slivers(corners, left & ~on_one, noise_mm), flat_mm)
    faces = [face for face in faces if np.median(corners.light[face.members]) > DIM**2]
    if len(faces) < 2:
        return None
    groups = connected_components(outlined(corners, faces).sides != 0, directed=False)[1]
    main = np.bincount(groups, [corners.light[face.members].sum() for face in faces]).argmax()
    faces = [face for face, group in zip(faces, groups, strict=True) if group == main]
    planes = outlined(corners, faces)
    return planes if len(faces) > 1 and not _has_jumps(corners, faces, planes) else None
