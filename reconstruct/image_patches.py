"""Telling surfaces apart with no depth: where a projector's corners run on unbroken in one camera's photo."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.observations import DIM, Scan
from seamwright.reconstruct.tears import shifted, tears, usual_steps


class Options(NamedTuple):
    bridged: int = 2  # lattice steps of lost corners that do not part a surface, as behind a cable
    # Rows that run on across a wider gap end within so many lattice steps of straight on, plus so much for each step of
    # it.
    astray: float = 0.35
    astray_per_step: float = 0.05
    min_rows: int = 3  # that must run on across a gap; fewer may do so by chance
    # A crease changes the step by this share, which is a fold of about ten degrees, and by so many times the usual
    # change.
    kink: float = 0.04
    kink_per_usual: float = 4.0
    along_a_crease: int = 7  # corners, whose median quiets the noise
    min_patch: float = 0.02  # of a projector's corners; a smaller patch does not count as the screen, however bright


OPTIONS = Options()


def _fullest_view_px(scan: Scan) -> Array:
    """Return the corners' pixels (n, 2) in the view that sees the most of them."""
    return scan.camera_px[:, np.isfinite(scan.sigma_px).sum(axis=0).argmax()]


def _grid(scan: Scan) -> Array:
    """Return those pixels on the lattice (rows, columns, 2); NaN where it has no corner."""
    grid = np.full((*(scan.lattice.max(axis=0)[::-1] + 1), 2), np.nan)
    grid[*scan.lattice.T[::-1]] = _fullest_view_px(scan)
    return grid


def corner_noise_px(scan: Scan) -> float:
    """Estimate a corner's noise in the photo from fourth differences along rows, to which smooth warps hardly add."""
    pixels = np.vstack([_fullest_view_px(scan), [np.nan, np.nan]])
    errors = length(np.tensordot([1, -4, 6, -4, 1], [pixels[scan.neighbours((step, 0))] for step in range(5)], 1))
    # The squares of those five weights add up to 70.
    return float(np.median(errors[np.isfinite(errors)]) / np.sqrt(70)) if np.isfinite(errors).any() else np.inf


def _gap_crossings(grid: Array, steps: Array, labels: Array) -> Array:
    """Return a row (n, 3) for each step along the grid's rows from one patch to another.

    It holds their two labels, and 1 if the corners run straight on, as they do behind a post and not across a jump.
    """
    known = np.nonzero(np.isfinite(grid[..., 0]) & (labels > 0))
    pixels, steps, labels, counts = grid[known], steps[known], labels[known], np.diff(known[1])
    usual = (steps[1:] + steps[:-1]) / 2
    astray = length(np.diff(pixels, axis=0) - counts[:, None] * usual)
    straight = astray < (OPTIONS.astray + OPTIONS.astray_per_step * counts) * length(usual)
    crossing = (np.diff(known[0]) == 0) & (np.diff(labels) != 0)
    return np.asarray(np.column_stack([labels[:-1], labels[1:], straight])[crossing])


def _joined_across_gaps(grid: Array, steps: Array, labels: Array) -> Array:
    """Return the labels (rows, columns), with one for any two patches between which most rows run straight on."""
    along_rows = _gap_crossings(grid, steps[..., 0], labels)
    crossings = np.vstack([along_rows, _gap_crossings(grid.swapaxes(0, 1), steps[..., 1].swapaxes(0, 1), labels.T)])
    total, straight = np.zeros((2, labels.max() + 1, labels.max() + 1))
    pairs = tuple(np.sort(crossings[:, :2], axis=1).T)
    np.add.at(total, pairs, 1)
    np.add.at(straight, pairs, crossings[:, 2])
    return np.asarray(
        connected_components((straight >= OPTIONS.min_rows) & (straight > total / 2), directed=False)[1][labels]
    )


def image_patches(scan: Scan) -> Array:
    """Return a label (n,) for each corner, shared by those that no depth jump parts in the fullest view."""
    places, grid = tuple(scan.lattice.T[::-1]), _grid(scan)
    steps = usual_steps(grid)
    whole = ndimage.binary_dilation(np.isfinite(grid[..., 0]), iterations=OPTIONS.bridged) & ~tears(grid, steps)
    labels = _joined_across_gaps(grid, steps, ndimage.label(whole)[0])
    nearest = ndimage.distance_transform_edt(~whole, return_distances=False, return_indices=True)
    return np.asarray(np.unique(labels[*nearest][places], return_inverse=True)[1])


def creased_share(scan: Scan) -> float:
    """Return the share of the lattice's rows, or of its columns, that cross a crease in the fullest view.

    At a crease, the step from corner to corner changes by far more than the curvature on its two sides explains.
    """
    grid, shares = _grid(scan), []
    for lines in (grid, grid.swapaxes(0, 1)):
        a, b, c, _, d, e, f = (shifted(lines, 0, steps) for steps in range(-3, 4))
        curved, step = 2 * (a - 2 * b + c + d - 2 * e + f), length(f - a)[..., None] / 6
        changes = np.nan_to_num(np.dstack([(f - d - c + a) / 2 - curved, curved]) / step)
        changes = ndimage.median_filter(changes, (OPTIONS.along_a_crease, 1, 1))
        kinks, curves, known = length(changes[..., :2]), length(changes[..., 2:]), np.isfinite(curved[..., 0])
        if known.any(axis=1).sum() > OPTIONS.along_a_crease:
            creased = kinks > np.maximum(
                max(OPTIONS.kink, OPTIONS.kink_per_usual * np.median(kinks[known])), 2 * curves
            )
            shares.append((creased & known).any(axis=1).sum() / known.any(axis=1).sum())
    return float(max(shares, default=0))


def main_patch(scan: Scan, size: Size) -> Array:
    """Tell which corners lie on the surface that the projector is aimed at."""
    patch, places = image_patches(scan), scan.projector_px / size
    # The patch with the most light wins, and light counts for more towards the frame's middle.
    light = np.bincount(patch, scan.brightness * np.prod(places * (1 - places), axis=1) ** 2)
    return np.asarray(patch == light.argmax())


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
    large = sizes >= min(OPTIONS.min_patch * len(scan.patch), sizes.max())
    bright = brightness > DIM * brightness[(brightness * sizes).argmax()]
    screen = (large & bright)[scan.patch]
    inside = np.bincount(scan.patch, within_outline(scan.projector_px, scan.projector_px[screen])) > sizes / 2
    return np.asarray(~(bright | inside)[scan.patch])
