"""Which corners of different projectors lie on one plane, told from the photos alone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations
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


def _parts_under(scan: Scan, view: int, pixels: Array) -> tuple[Array, Array]:
    """Return the flat part (n,) of a scan, by its `patch`, that is nearest to each of a view's pixels (n, 2).

    Also return by how many lattice steps (n,) the pixel is from that part's inner corners.
    """
    around, seen = np.array([scan.neighbours(offset) for offset in _AROUND]), scan.camera_px[:, view]
    parts, apart = np.full(len(pixels), NO_PART), np.full(len(pixels), np.inf)
    cells = (seen[around[:2]] - seen[around[2:]]).transpose(1, 2, 0) / 2  # the Jacobian of the pixel by the lattice
    inner = (scan.patch != NO_PART) & ((around >= 0) & (scan.patch[around] == scan.patch)).all(axis=0)
    inner = np.flatnonzero(inner & np.isfinite(cells.sum(axis=(1, 2)) + seen[:, 0]))
    if len(inner):
        near = np.flatnonzero(((pixels > np.nanmin(seen, axis=0)) & (pixels < np.nanmax(seen, axis=0))).all(axis=1))
        nearest = inner[KDTree(seen[inner]).query(pixels[near])[1]]
        steps = np.linalg.solve(cells[nearest], (pixels[near] - seen[nearest])[..., None])
        parts[near], apart[near] = scan.patch[nearest], np.abs(steps).max(axis=(1, 2))
    return parts, apart


def _overlaps(scans: Sequence[Scan]) -> Iterator[tuple[int, Array, Array]]:
    """Yield a scan's number with `_parts_under` its corners, for each other scan in each view."""
    for view in range(scans[0].sigma_px.shape[1]):
        for number, other in permutations(range(len(scans)), 2):
            yield number, *_parts_under(scans[other], view, scans[number].camera_px[:, view])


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
