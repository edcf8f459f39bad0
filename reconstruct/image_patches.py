"""Telling surfaces apart with no depth: where a projector's corners run on unbroken in one camera's photo."""

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.unknown_shape.tears import tears, usual_steps
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.observations import DIM, Scan

_BRIDGED = 2  # lattice steps of lost corners that do not part a surface, as behind a cable
_MIN_MAIN = 0.25  # of a projector's corners; fewer would not fix its lens
_MIN_PATCH = 0.02  # of a projector's corners; a smaller patch does not count as the screen, however bright


def _fullest_view_px(scan: Scan) -> Array:
    """Return the corners' pixels (n, 2) in the view that sees the most of them."""
    return scan.camera_px[:, np.isfinite(scan.sigma_px).sum(axis=0).argmax()]


def corner_noise_px(scan: Scan) -> float:
    """Estimate a corner's noise in the photo from fourth differences along rows, to which smooth warps hardly add."""
    pixels = np.vstack([_fullest_view_px(scan), [np.nan, np.nan]])
    errors = length(np.tensordot([1, -4, 6, -4, 1], [pixels[scan.neighbours((step, 0))] for step in range(5)], 1))
    # The squares of those five weights add up to 70.
    return float(np.median(errors[np.isfinite(errors)]) / np.sqrt(70)) if np.isfinite(errors).any() else np.inf


def image_patches(scan: Scan) -> Array:
    """Return a label (n,) for each corner, shared by those that no depth jump parts in the fullest view."""
    places = tuple(scan.lattice.T[::-1])
    grid = np.full((*(scan.lattice.max(axis=0)[::-1] + 1), 2), np.nan)
    grid[places] = _fullest_view_px(scan)
    whole = ndimage.binary_dilation(np.isfinite(grid[..., 0]), iterations=_BRIDGED) & ~tears(grid, usual_steps(grid))
    labels = ndimage.label(whole)[0]
    nearest = ndimage.distance_transform_edt(~whole, return_distances=False, return_indices=True)
    return np.asarray(np.unique(labels[*nearest][places], return_inverse=True)[1])


def main_patch(scan: Scan, size: Size) -> Array:
    """Tell which corners lie on the surface that the projector is aimed at; all of them, if no surface stands out."""
    patch, places = image_patches(scan), scan.projector_px / size
    # The patch with the most light wins, and light counts for more towards the frame's middle.
    main = patch == np.bincount(patch, scan.brightness * np.prod(places * (1 - places), axis=1) ** 2).argmax()
    return np.asarray(main | (main.mean() < _MIN_MAIN))


def within_outline(pixels: Array, outlined: Array) -> Array:
    """Tell which pixels (n, 2) lie inside the convex hull of the others (m, 2)."""
    if len(outlined) < 3:
        return np.zeros(len(pixels), bool)
    hull = cv2.convexHull(outlined.astype(np.float32))[:, 0].astype(np.float64)
    inward = (np.roll(hull, -1, axis=0) - hull) @ [[0, 1], [-1, 0]]
    return np.asarray((pixels @ inward.T >= (hull * inward).sum(axis=1)).all(axis=1))


def is_spill(scan: Scan) -> Array:
    """Tell which corners lie on something dim behind the screen: beyond its outline, and parted from it by a jump."""
    sizes = np.bincount(scan.patch)
    brightness = np.bincount(scan.patch, scan.brightness) / sizes
    large = sizes >= min(_MIN_PATCH * len(scan.patch), sizes.max())
    bright = brightness > DIM * brightness[(brightness * sizes).argmax()]
    screen = (large & bright)[scan.patch]
    inside = np.bincount(scan.patch, within_outline(scan.projector_px, scan.projector_px[screen])) > sizes / 2
    return np.asarray(~(bright | inside)[scan.patch])
