"""Telling surfaces apart with no depth: where a projector's corners run on unbroken in one camera's photo."""

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from seamwright.model.arrays import Array, Size, length
from seamwright.model.sightings import DIM, Scan

_UNBROKEN = 0.25  # a step may differ by this share from the next; a crease stays within it, on one side or the other
_MAX_GAP = 3  # lattice steps: corners that straddle an edge are lost
_MIN_MAIN = 0.25  # of a projector's corners; fewer would not fix its lens
_MIN_PATCH = 0.02  # of a projector's corners; a smaller patch does not count as the screen, however bright


def _links(scan: Scan) -> tuple[Array, Array]:
    """Return pairs (n, 2) of neighbouring corners, and whether the lattice runs on unbroken between them."""
    view = np.isfinite(scan.sigma_px).sum(axis=0).argmax()
    pixels, pairs, unbroken = np.vstack([scan.camera_px[:, view], [np.nan, np.nan]]), [], []
    for right, down in ((1, 0), (0, 1)):
        before, after = (np.append(scan.neighbours((way * right, way * down)), -1) for way in (-1, 1))
        open_ended = np.ones(len(scan.sigma_px), bool)
        for gap in range(1, _MAX_GAP + 1):
            other = scan.neighbours((gap * right, gap * down))
            first = np.flatnonzero(open_ended & (other >= 0))
            open_ended[first], second = False, other[first]
            step = (pixels[second] - pixels[first]) / gap
            beside = pixels[first] - pixels[before[first]], pixels[after[second]] - pixels[second]
            change = np.fmin(*(length(step - other_step) for other_step in beside))
            pairs.append(np.column_stack([first, second]))
            unbroken.append(change * np.sqrt(gap) < _UNBROKEN * length(step))
    return np.vstack(pairs), np.concatenate(unbroken)


def corner_noise_px(scan: Scan) -> float:
    """Return the usual error of a corner in the photo, from fourth differences, to which smooth warps hardly add."""
    view = np.isfinite(scan.sigma_px).sum(axis=0).argmax()
    pixels = np.vstack([scan.camera_px[:, view], [np.nan, np.nan]])
    errors = length(np.tensordot([1, -4, 6, -4, 1], [pixels[scan.neighbours((step, 0))] for step in range(5)], 1))
    return float(np.median(errors[np.isfinite(errors)]) / np.sqrt(70)) if np.isfinite(errors).any() else np.inf


def image_patches(scan: Scan) -> Array:
    """Return a label for each corner, shared by those that an unbroken surface of about one brightness joins."""
    pairs, unbroken = _links(scan)
    brightness = scan.brightness[pairs]
    pairs = pairs[unbroken & (brightness.min(axis=1) > DIM * brightness.max(axis=1))]
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(scan.sigma_px),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def main_patch(scan: Scan, size: Size) -> Array:
    """Tell which corners lie on the surface that the projector is aimed at; all of them, if no surface stands out."""
    patch, places = image_patches(scan), scan.projector_px / size
    main = patch == np.bincount(patch, scan.brightness * np.prod(places * (1 - places), axis=1) ** 2).argmax()
    return np.asarray(main | (main.mean() < _MIN_MAIN))


def within_outline(pixels: Array, outlined: Array) -> Array:
    """Tell which pixels (n, 2) lie inside the convex outline of the others (m, 2)."""
    if len(outlined) < 3:
        return np.zeros(len(pixels), bool)
    hull = cv2.convexHull(outlined.astype(np.float32))[:, 0].astype(np.float64)
    inward = (np.roll(hull, -1, axis=0) - hull) @ [[0, 1], [-1, 0]]
    return np.asarray((pixels @ inward.T >= (hull * inward).sum(axis=1)).all(axis=1))


def spilled(scan: Scan) -> Array:
    """Tell which corners lie on something dim behind the screen: beyond its outline, and parted from it by a jump."""
    sizes = np.bincount(scan.patch)
    brightness = np.bincount(scan.patch, scan.brightness) / sizes
    large = sizes >= min(_MIN_PATCH * len(scan.patch), sizes.max())
    bright = brightness > DIM * brightness[(brightness * sizes).argmax()]
    pairs, unbroken = _links(scan)
    ends = np.vstack([scan.patch[pairs], scan.patch[pairs[:, ::-1]]])
    onto_screen = (bright & large)[ends[:, 1]]
    joins = np.bincount(ends[onto_screen, 0], np.where(np.tile(unbroken, 2)[onto_screen], 1, -1), len(sizes))
    screen = (large & (bright | (joins > 0)))[scan.patch]
    inside = np.bincount(scan.patch, within_outline(scan.projector_px, scan.projector_px[screen])) > sizes / 2
    return np.asarray(~(bright | inside | (joins > 0))[scan.patch])
