"""Depth jumps, where light passes an edge and lands far behind it.

Corners there are smeared between the two depths, so they are discarded. Each side is then extrapolated into the gap,
and the photos say which of them a pixel lights.
"""

import numpy as np
from scipy import ndimage

from seamwright.model.numerics.arrays import Array, Size, dot, length, unit
from seamwright.model.observations import Scan

_LINES = ((1, 0), (0, 1), (1, 1), (1, -1))
# One step may differ from the next by this share of it; in a noisy scan, by this many times the median difference.
_KINK, _KINK_PER_USUAL = 0.2, 8.0
_STEEP = 1.2  # the rise over four lattice steps, per their run: a slope of 50 degrees, which a smeared jump exceeds
_RISE_PER_BESIDE = 4.0  # times the rise on either side, which tells a jump from a wall that is steep throughout


def unsupported_corners(scan: Scan) -> Array:
    """Mark the corners (n,) that are not in line with their neighbours in at least two directions.

    They occur at the edge of a shadow or on a thin rail. A shape averages them away, but a mesh would grow a spike. A
    corner at a crease is in line with either side.
    """
    points = np.vstack([np.where(scan.on_screen[:, None], scan.points_mm, np.nan), np.full(3, np.nan)])
    kinks = []
    for right, down in _LINES:
        far_before, before, after, far_after = (points[scan.neighbours((n * right, n * down))] for n in (-2, -1, 1, 2))
        threes = (far_before, before, points[:-1]), (before, points[:-1], after), (points[:-1], after, far_after)
        kinks.append(np.fmin.reduce([length(a - 2 * b + c) / (length(c - a) + 1e-9) * 2 for a, b, c in threes]))
    second_best = np.sort(kinks, axis=0)[1]
    median = np.median(known) if len(known := second_best[np.isfinite(second_best)]) else 0
    lone = scan.on_screen & ~(second_best < max(_KINK, _KINK_PER_USUAL * median))
    return np.asarray(lone & (lone.sum() < scan.on_screen.sum() / 2))  # a sparse scan has nothing better


def jump_mask(scan: Scan, projector_mm: Array, size: Size) -> Array:
    """Mark the places (rows, columns) of a projector's lattice that lie within two steps of a depth jump."""
    offsets = np.full((*(np.array(size[::-1]) // scan.pitch_px + 1), 3), np.nan)
    offsets[*scan.lattice[scan.on_screen].T[::-1]] = scan.points_mm[scan.on_screen] - projector_mm
    gaps, nearest = ndimage.distance_transform_edt(np.isnan(offsets[..., 0]), return_indices=True)
    ranges = np.where(gaps < 3, length(offsets)[*nearest], np.nan)
    step = np.nanmedian(length(np.diff(unit(offsets), axis=1))) * ranges
    found = np.zeros(ranges.shape, bool)
    for axis in (0, 1):
        padded = np.pad(np.moveaxis(ranges, axis, 0), ((5, 5), (0, 0)), constant_values=np.nan)
        shifted = (np.moveaxis(padded[n : n + len(padded) - 10], 0, axis) for n in (0, 3, 7, 10))
        far_before, before, after, far_after = shifted
        rise, beside = np.abs(after - before), np.fmax(np.abs(before - far_before), np.abs(far_after - after)) * 4 / 3
        found |= (rise > _STEEP * 4 * step) & (rise > _RISE_PER_BESIDE * beside)
    # Both ends of a rise must be clear of it, which holds only near the middle of the smear.
    return np.asarray(ndimage.binary_dilation(found))


def extrapolate_sides(points: Array, rays: Array, origin: Array, max_gap: float) -> list[Array]:
    """Extend the near and the far side of each gap in a point map as planes, by up to `max_gap` nodes.

    Returns two guesses (rows, columns, 3) for the nodes that have no point. The first is from the side whose edge is
    closer to the node.
    """
    known = np.isfinite(points[..., 0])
    inset = max(int(max_gap / 8), 1)
    across, down = (np.roll(points, -inset, axis) - np.roll(points, inset, axis) for axis in (1, 0))
    normals = np.cross(across, down)
    has_normal = known & np.isfinite(normals[..., 0])
    has_normal[:inset] = has_normal[-inset:] = has_normal[:, :inset] = has_normal[:, -inset:] = False  # `roll` wraps
    ranges, window = length(points - origin), 2 * int(max_gap) + 1
    low, high = (ndimage.minimum_filter(np.where(has_normal, sign * ranges, np.inf), window) for sign in (1, -1))
    nearer = ranges - low < -high - ranges
    guesses: list[tuple[Array, Array]] = []
    for side in (has_normal & nearer, has_normal & ~nearer):
        gaps, nearest = ndimage.distance_transform_edt(~side, return_indices=True)
        normal = unit(normals[*nearest])
        slant = dot(rays, normal)
        lengths = dot(points[*nearest] - origin, normal) / np.where(np.abs(slant) > 0.15, slant, np.nan)
        usable = ~known & (gaps < max_gap) & side.any()
        guess = np.where(usable[..., None], origin + lengths[..., None] * rays, np.nan)
        guesses.append((gaps, guess.astype(np.float32)))
    first = (guesses[0][0] <= guesses[1][0])[..., None]
    return [np.where(first, guesses[0][1], guesses[1][1]), np.where(first, guesses[1][1], guesses[0][1])]
