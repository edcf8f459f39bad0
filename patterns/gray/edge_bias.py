"""Taking out the shift that all corners on one edge of a Gray code share.

An edge lies where a stripe's photo and its inverse's are equal. If one was exposed more, or scatters more light, the
edge moves towards its dark side. Photos that are burnt out do not tell by how much, but the neighbouring edges do.
"""

from dataclasses import replace

import numpy as np

from seamwright.model.numerics.arrays import Array, dot, homogeneous, length
from seamwright.model.observations import Correspondences

_MIN_CORNERS = 12  # along an edge, for a median that a few bumps in the surface do not rule
_SIGNIFICANT = 3.0  # standard errors; a smaller shift is left alone, since undoing it would only add noise
_MAX_SHIFT = 0.5  # of a cell; corners further off than this were never found
_REACH = 3  # edges on either side from which one is predicted


def _medians(values: Array) -> tuple[Array, Array]:
    """Return the median of each row's finite values and its standard error; 0 and infinity where they are few."""
    counts, rows = np.isfinite(values).sum(axis=1), np.arange(len(values))
    ranked = np.sort(values, axis=1)
    low, middle, high = (ranked[rows, (share * np.maximum(counts - 1, 0)).astype(int)] for share in (0.25, 0.5, 0.75))
    enough = counts >= _MIN_CORNERS
    # For normal noise, a median's standard error is 1.253 sigma / sqrt(n), and the quartiles lie 1.349 sigma apart.
    return np.where(enough, middle, 0), np.where(enough, 0.93 * (high - low) / np.sqrt(np.maximum(counts, 1)), np.inf)


def _agreed_shift(grid: Array, edges: Array) -> Array:
    """Estimate the bias of some edges, in cells, against the edges of the finest stripes on both sides of them.

    `grid` is (edges, corners along an edge, 2) in camera pixels, and `edges` are indices into its first axis.
    """
    far_before, before, after, far_after = (grid[edges + n] for n in (-3, -1, 1, 3))
    step = (after - before) / 2
    guesses = (before + after) / 2, 1.5 * before - 0.5 * far_before, 1.5 * after - 0.5 * far_after
    (between, error), *sides = (_medians(dot(grid[edges] - guess, step) / dot(step, step)) for guess in guesses)
    # A curve or a crease puts the edge off some of these guesses, or to opposite sides. A shift puts it off all.
    shifts = np.array([between, *(np.where(np.isfinite(side_error), side, between) for side, side_error in sides)])
    least = np.maximum(shifts.min(axis=0), 0) + np.minimum(shifts.max(axis=0), 0)
    return np.where((np.abs(least) > _SIGNIFICANT * error) & (np.abs(between) < _MAX_SHIFT), np.median(shifts, 0), 0)


def _finest_shift(grid: Array, edges: Array, polarity: Array) -> float:
    """Return the shift, in cells, that the finest stripes' edges show in alternate directions."""
    before, after = grid[edges - 2], grid[edges + 2]
    step = (after - before) / 4
    shifts = polarity[:, None] * dot(grid[edges] - (before + after) / 2, step) / dot(step, step) / 2
    (shift,), (error,) = _medians(shifts.reshape(1, -1))
    return float(shift) if abs(shift) > _SIGNIFICANT * error else 0.0


def _steps(grid: Array) -> Array:
    """Return the step in camera pixels from edge to edge at each corner: the shorter side's at a depth jump, or 0."""
    ahead, behind = np.roll(grid, -1, axis=0) - grid, grid - np.roll(grid, 1, axis=0)
    shorter = np.where((length(ahead) < np.nan_to_num(length(behind), nan=np.inf))[..., None], ahead, behind)
    alike = length(ahead - behind) < length(ahead + behind) / 2  # or else a depth jump lies on one side
    return np.nan_to_num(np.where(alike[..., None], (ahead + behind) / 2, shorter))


def remove_edge_bias(view: Correspondences) -> Correspondences:
    """Return a Gray code's corners, in the code's own axes, with each edge's common shift taken out."""
    if len(view.sigma_px) < _MIN_CORNERS:
        return view
    places = view.lattice
    places += 4 - places.min(axis=0) // 4 * 4  # a margin that keeps each edge's polarity
    corners = np.full((*(places.max(axis=0) + _REACH + 2), 2), np.nan, np.float32)
    corners[*places.T] = view.camera_px
    measured = corners[*places.T]
    for grid in (corners, corners.swapaxes(0, 1)):
        steps, odd, even = _steps(grid), np.arange(5, len(grid) - _REACH, 2), np.arange(4, len(grid) - _REACH, 2)
        polarity = 2 - odd % 4
        if len(odd):
            grid[odd] -= _finest_shift(grid, odd, polarity) * polarity[:, None, None] * steps[odd]
        grid[even] -= _agreed_shift(grid, even)[:, None, None] * steps[even]
    shifts = corners[*places.T] - measured
    # What they share is the camera's movement since the finest stripes. Its mean place over all photos is the steadier.
    terms = homogeneous(view.camera_px)
    return replace(view, camera_px=view.camera_px + shifts - terms @ np.linalg.lstsq(terms, shifts)[0])
