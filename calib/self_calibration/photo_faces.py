"""Which corners of different projectors lie on one plane, told from the photos alone."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.surface.flat_parts import NO_PART, flat_parts
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import Scan


class Options(NamedTuple):
    least_shared: int = (
        4  # corners of one flat part that must fall within another; fewer may be smeared across a crease
    )
    # Lattice steps from a part's inner corners: up to its last ones, and on towards the crease at which it ends.
    within: float = 1.0
    beside: float = 2.0


OPTIONS = Options()


def _parts_under(scan: Scan, view: int, pixels: Array) -> tuple[Array, Array]:
    """Return the flat part (n,) of a scan, by its `patch`, that is nearest to each of a view's pixels (n, 2).

    Also return by how many lattice steps (n,) the pixel is from that part's inner corners.
    """
    around = np.array([scan.neighbours(offset) for offset in ((1, 0), (0, 1), (-1, 0), (0, -1))])
    seen, parts, apart = scan.camera_px[:, view], np.full(len(pixels), NO_PART), np.full(len(pixels), np.inf)
    cells = (seen[around[:2]] - seen[around[2:]]).transpose(1, 2, 0) / 2  # the Jacobian of the pixel by the lattice
    inner = (scan.patch != NO_PART) & ((around >= 0) & (scan.patch[around] == scan.patch)).all(axis=0)
    inner = np.flatnonzero(inner & np.isfinite(cells.sum(axis=(1, 2)) + seen[:, 0]))
    if not len(inner):
        return parts, apart
    near = np.flatnonzero(((pixels > np.nanmin(seen, axis=0)) & (pixels < np.nanmax(seen, axis=0))).all(axis=1))
    nearest = inner[KDTree(seen[inner]).query(pixels[near])[1]]
    steps = np.linalg.pinv(cells[nearest]) @ (pixels[near] - seen[nearest])[..., None]
    parts[near], apart[near] = scan.patch[nearest], np.abs(steps).max(axis=(1, 2))
    return parts, apart


def with_faces(scans: Sequence[Scan]) -> list[Scan]:
    """Return the scans with `patch` set to a number for each corner's plane, or to `NO_PART`.

    One pixel of a photo shows one spot, so flat parts that overlap there lie on one plane. A corner in no part takes
    the plane of another projector's part, which finds the strips that are too narrow to be parts themselves.
    """
    scans = [replace(scan, patch=parts) for scan, parts in zip(scans, flat_parts(scans), strict=True)]
    owners = {int(part): {number} for number, scan in enumerate(scans) for part in np.unique(scan.patch)}
    labels, faces = [scan.patch.copy() for scan in scans], np.r_[np.arange(max(owners) + 1), NO_PART]
    overlaps = [np.empty((0, 2), int)]
    for view in range(scans[0].sigma_px.shape[1]):
        for number, other in permutations(range(len(scans)), 2):
            own, (under, steps) = (
                scans[number].patch,
                _parts_under(scans[other], view, scans[number].camera_px[:, view]),
            )
            overlaps.append(np.sort(np.column_stack([own, under]))[(own != NO_PART) & (steps < OPTIONS.within)])
            labels[number] = np.where((labels[number] == NO_PART) & (steps < OPTIONS.beside), under, labels[number])
    pairs, counts = np.unique(np.vstack(overlaps), axis=0, return_counts=True)
    for index in np.argsort(-counts, kind="stable")[: (counts >= OPTIONS.least_shared).sum()]:
        # A projector beside the camera shows no kinks. Its one part must not join faces that another tells apart.
        first, second = faces[pairs[index]]
        if not owners[first] & owners[second]:
            faces[faces == second] = first
            owners[first] |= owners[second]
    return [replace(scan, patch=faces[its]) for scan, its in zip(scans, labels, strict=True)]
