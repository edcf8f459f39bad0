"""The parts of a projector's frame that may each light one plane, found in the photos with no lens and no depth.

On a plane, the lattice of corners reaches the photo by a homography, which lenses bend only little by little. A crease
or a depth jump puts a kink in it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Scan

NO_PART = -1


class Options(NamedTuple):
    around: int = 7  # lattice steps over which a lens bends all blocks alike, and of which a crease takes only two
    # A kink is so many times the usual bend, which noise hardly reaches, and this share of the step between corners.
    kink_per_usual: float = 3.0
    least_kink: float = 0.01
    least_line: int = 5  # lattice steps along which kinks must line up to be a crease, and no flaw in a few corners
    least_blocks: int = 4  # in a part; fewer may lie flat by chance


OPTIONS = Options()


def _blocks(grid: Array, side: int) -> Array:
    """Return the square (columns, rows, k, side, side) around each place of a grid (columns, rows, k)."""
    margin = (side // 2,) * 2
    return sliding_window_view(np.pad(grid, (margin, margin, (0, 0)), constant_values=np.nan), (side, side), (0, 1))


def _known_median(values: Array) -> Array:
    """Return the median along the last axis of the values that are not NaN. NumPy's own is slow, and warns."""
    middle = np.isfinite(values).sum(axis=-1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values), middle, -1)[..., 0]


def _kinks(pixels: Array, sigma_px: Array) -> Array:
    """Return the kink (columns, rows) in each block of 3 x 3 corners of one view, over the most that is no kink."""
    blocks, mean, slope, bend = _blocks(pixels, 3), np.ones(3) / 3, np.array([-0.5, 0, 0.5]), np.array([1, -2, 1])
    u, v, uu, vv, uv = (
        np.einsum("...ij,i,j->...", blocks, *weights) @ [1, 1j]
        for weights in ((slope, mean), (mean, slope), (bend, mean), (mean, bend), (slope, slope))
    )
    area = (u.conj() * v).imag

    def along_u(vector: Array) -> Array:
        return np.asarray((vector.conj() * v).imag / area)

    def along_v(vector: Array) -> Array:
        return np.asarray((u.conj() * vector).imag / area)

    # Of the six second derivatives, a homography explains two. These are the other four, in the photo's pixels.
    of_u = np.dstack([along_u(vv), along_u(uu) - 2 * along_v(uv)]) * np.abs(area / v)[..., None]
    of_v = np.dstack([along_v(uu), along_v(vv) - 2 * along_u(uv)]) * np.abs(area / u)[..., None]
    bends = np.dstack([of_u, of_v])
    of_lenses = _known_median(_blocks(bends, OPTIONS.around).reshape(*bends.shape, -1))
    sizes = np.minimum(length(bends - of_lenses), length(bends))  # on a narrow strip, the median may be a crease's
    noise = np.median(_blocks(sigma_px[..., None], 3), axis=(2, 3, 4))
    usual = noise * _known_median((sizes / noise).ravel())
    return np.asarray(sizes / np.maximum(OPTIONS.kink_per_usual * usual, OPTIONS.least_kink * np.sqrt(np.abs(area))))


def _faded_creases(kinks: Array) -> Array:
    """Mark the blocks (columns, rows) on the straight way on from each line of kinks that ends within a flat part.

    A crease shows no kink where the camera and the projector see it from the same direction.
    """
    parts, places = ndimage.label(kinks < 1)[0], np.indices(kinks.shape).transpose(1, 2, 0)
    around = _blocks(np.where(parts > 0, parts, np.nan)[..., None], 5)[:, :, 0]
    sides = [(line[..., :2], line[..., 3:]) for line in (around[..., 2, :], around[..., 2])]
    within = np.fmax(*(np.where((one := np.fmax.reduce(a, -1)) == np.fmax.reduce(b, -1), one, 0) for a, b in sides))
    ending, faded = (kinks >= 1) & (within > 0), np.zeros(kinks.shape, bool)
    lines = ndimage.label(ndimage.binary_dilation(ending), np.ones((3, 3)))[0] * ending
    for line in np.flatnonzero(np.bincount(lines.ravel())[1:] >= OPTIONS.least_line) + 1:
        its = places[lines == line]
        across, along = ((its - its.mean(axis=0)) @ (axes := np.linalg.eigh(np.cov(its.T))[1])).T
        if np.ptp(along) >= OPTIONS.least_line and across.std() < 1:
            faded |= (np.abs((places - its.mean(axis=0)) @ axes[:, 0]) < 1) & np.isin(parts, within[lines == line])
    return faded


def _flat_parts(scan: Scan) -> Array:
    """Return a label (n,) for each corner, shared by those that no kink parts in any view; or `NO_PART`."""
    places = tuple(scan.lattice.T)
    kinks = np.full(scan.lattice.max(axis=0, initial=0) + 1, np.nan)
    for view in np.flatnonzero(np.isfinite(scan.sigma_px).any(axis=0)):
        grid = np.full((*kinks.shape, 3), np.nan)
        grid[places] = np.column_stack([scan.camera_px[:, view], scan.sigma_px[:, view]])
        with np.errstate(all="ignore"):
            kinks = np.fmax(kinks, _kinks(grid[..., :2], grid[..., 2]))
    labels = ndimage.label((kinks < 1) & ~_faded_creases(kinks))[0]
    labels[np.bincount(labels.ravel())[labels] < OPTIONS.least_blocks] = 0
    # A corner goes with the blocks that it is in, unless they disagree.
    highest = ndimage.maximum_filter(labels, 3)
    lowest = ndimage.minimum_filter(np.where(labels > 0, labels, highest.max()), 3)
    return np.asarray(np.where((highest > 0) & (highest == lowest), highest, NO_PART)[places])


def flat_parts(scans: Sequence[Scan]) -> list[Array]:
    """Return a label (n,) for each corner of each scan, or `NO_PART`. No two scans share a label."""
    labels, used = [], 0
    for parts in thread_map(_flat_parts, scans):
        labels.append(np.where(parts == NO_PART, NO_PART, parts + used))
        used += parts.max(initial=0)
    return labels
