"""Which corners of different projectors lie on one plane, told from the photos alone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.surface.flat_parts import NO_PART, flat_parts
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import Scan

_AROUND = (1, 0), (0, 1), (-1, 0), (0, -1)


class Options(NamedTuple):
    least_shared: int = 4  # corners of one flat part that must fall within another; fewer may be smeared
    # Lattice steps from a part's inner corners: up to its last ones, and on to the crease at which it ends.
    within: float = 1.0
    beside: float = 2.5
    # Two parts of one picture are unlike planes if they face each other in so many rows or columns, across so few
    # lattice steps. The pieces into which a lost corner breaks a strip have a shorter border.
    long_border: int = 7
    widest_border: int = 4


OPTIONS = Options()


def _overlaps(scans: Sequence[Scan]) -> Iterator[tuple[int, Array, Array]]:
    """Yield how each scan's corners fall on each other scan's flat parts, which are in `patch`, in each view.

    That is the first scan's number, the nearest part (n,), and the lattice steps (n,) to that part's inner corners.
    """
    for other, view in product(scans, range(scans[0].sigma_px.shape[1])):
        around, seen = np.array([other.neighbours(offset) for offset in _AROUND]), other.camera_px[:, view]
        cells = (seen[around[:2]] - seen[around[2:]]).transpose(1, 2, 0) / 2  # the pixel's Jacobian by the lattice
        inner = (other.patch != NO_PART) & ((around >= 0) & (other.patch[around] == other.patch)).all(axis=0)
        inner = np.flatnonzero(inner & np.isfinite(seen[:, 0]) & (np.linalg.det(np.nan_to_num(cells)) != 0))
        if not len(inner):
            continue
        tree, low, high = KDTree(seen[inner]), np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
        for number, scan in enumerate(scans):
            pixels = scan.camera_px[:, view]
            if scan is not other and (near := ((pixels > low) & (pixels < high)).all(axis=1)).any():
                parts, apart = np.full(len(pixels), NO_PART), np.full(len(pixels), np.inf)
                nearest = inner[tree.query(pixels[near])[1]]
                steps = np.linalg.solve(cells[nearest], (pixels[near] - seen[nearest])[..., None])
                parts[near], apart[near] = other.patch[nearest], np.abs(steps).max(axis=(1, 2))
                yield number, parts, apart


def _unlike_parts(scans: Sequence[Scan]) -> set[tuple[int, int]]:
    """Return the pairs of parts that a crease or a depth jump divides in one picture, the lower label first."""
    borders = Counter[tuple[int, int]]()
    for scan in (scan.where(scan.patch != NO_PART) for scan in scans):
        for lattice in (scan.lattice, scan.lattice[:, ::-1]):
            order = np.lexsort(lattice.T)
            (along, across), pairs = (
                np.diff(lattice[order].T),
                np.sort([scan.patch[order[:-1]], scan.patch[order[1:]]], 0),
            )
            borders.update(zip(*pairs[:, (across == 0) & (along <= OPTIONS.widest_border)].tolist(), strict=True))
    return {(a, b) for (a, b), count in borders.items() if a != b and count >= OPTIONS.long_border}


def _with_mixed_parts_divided(scans: Sequence[Scan]) -> list[Scan]:
    """Divide each part that covers two which another projector tells apart, as one beside the camera cannot."""
    unlike, labels = _unlike_parts(scans), [scan.patch.copy() for scan in scans]
    unused = max(int(its.max()) for its in labels) + 1
    for number, under, steps in _overlaps(scans):
        own, lattice = labels[number], scans[number].lattice
        for part in np.unique(own[(steps < OPTIONS.within) & (own != NO_PART)]):
            shared = (own == part) & (steps < OPTIONS.within)
            covered = np.flatnonzero(np.bincount(under[shared]) >= OPTIONS.least_shared).tolist()
            if told := [label for pair in unlike.intersection(combinations(covered, 2)) for label in pair]:
                shared &= np.isin(under, told)
                nearest = under[shared][KDTree(lattice[shared]).query(lattice[own == part])[1]]
                own[own == part] = unused + np.unique(nearest, return_inverse=True)[1]
                unused = int(own.max()) + 1
    return [replace(scan, patch=its) for scan, its in zip(scans, labels, strict=True)]


def with_faces(scans: Sequence[Scan]) -> list[Scan]:
    """Return the scans with `patch` set to a number for each corner's plane, or to `NO_PART`.

    One pixel of a photo shows one spot, so flat parts that overlap there lie on one plane. A corner in no part takes
    the plane of another projector's part, which finds the strips that are too narrow to be parts themselves.
    """
    scans = _with_mixed_parts_divided([replace(s, patch=p) for s, p in zip(scans, flat_parts(scans), strict=True)])
    labels, shared = [scan.patch for scan in scans], Counter[tuple[int, int]]()
    for number, under, steps in _overlaps(scans):
        own = scans[number].patch
        shared.update(
            zip(*np.sort([own, under], 0)[:, (own != NO_PART) & (steps < OPTIONS.within)].tolist(), strict=True)
        )
        labels[number] = np.where((labels[number] == NO_PART) & (steps < OPTIONS.beside), under, labels[number])
    faces, unlike = np.r_[np.arange(max(its.max() for its in labels) + 1), NO_PART], _unlike_parts(scans)
    for pair, count in shared.most_common():
        first, second = faces[list(pair)]
        if count >= OPTIONS.least_shared and all({faces[a], faces[b]} != {first, second} for a, b in unlike):
            faces[faces == second] = first
    return [replace(scan, patch=faces[its]) for scan, its in zip(scans, labels, strict=True)]


def largest_share(scans: Sequence[Scan]) -> float:
    """Return the share of the labelled corners that lie on the largest face, for scans from `with_faces`."""
    labels = np.concatenate([scan.patch[scan.patch != NO_PART] for scan in scans])
    return float(np.bincount(labels).max() / len(labels)) if len(labels) else 1.0
