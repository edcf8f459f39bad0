"""Measuring how a camera shook within one set of photos, from the patterns' own edges, and taking that out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.model.numerics.arrays import Array, Size, homogeneous, length, sample, sample_indices, unit
from seamwright.model.numerics.flow import fit_flow
from seamwright.model.observations import Correspondences
from seamwright.patterns.cells import Pair

# This filter passes any cubic, and nothing that alternates from one corner to the next.
_SMOOTHER = np.outer(*[np.array([-1, 4, 10, 4, -1]) / 16] * 2)
_MIN_CORNERS, _MAX_CORNERS = 12, 600  # that measure one pair of photos: enough for a median, and ample for a flow
_PROFILE = np.linspace(-0.45, 0.45, 13)  # in cells: the samples across an edge, which stay clear of the next
_GRAY_BITS = 4  # of each axis, the finest; they tell the shake, and scatter shifts them far less than wider ones
_STILL_PX = 0.05  # even a still camera's offsets spread this far, through noise and uneven light


def _grid(view: Correspondences, margin: int) -> tuple[Array, Array]:
    """Return the corners' camera pixels (columns, rows, 2), NaN where there is none, and each one's index (n, 2)."""
    places = view.lattice + margin
    grid = np.full((*(places.max(axis=0, initial=0) + margin + 1), 2), np.nan)
    grid[*places.T] = view.camera_px
    return grid, places


def _zigzag(grid: Array) -> Array:
    """Return the part of a grid (columns, rows, 2) that alternates from place to place; NaN near a gap."""
    from scipy.ndimage import convolve  # placing a picture lists the patterns' photos, and loads no SciPy

    return np.asarray(grid - convolve(grid, _SMOOTHER[..., None], mode="constant", cval=np.nan))


def _smooth_part(camera_px: Array, offsets_px: Array, size: Size) -> Array:
    """Return the flow (n, 2) that offsets (n, 2) at corners have in common. Some of them may be NaN."""
    if len(known := sample_indices(_MAX_CORNERS, np.isfinite(offsets_px[:, 0]))) < _MIN_CORNERS:
        return np.zeros_like(camera_px)
    return fit_flow(camera_px[known], offsets_px[known], np.ones(len(known)), size).at(camera_px)


def align_checkerboards(view: Correspondences) -> tuple[Correspondences, Array]:
    """Move the corners of four interleaved checkerboards to where the camera stood on average.

    A move between a board and its inverse sets that board's two kinds of corner against each other. A move between
    boards makes each zigzag against the rest. Returns those latter moves (4, 2) too.
    """
    (grid, places), size, moves = _grid(view, 2), view.cell_map.camera_size, np.zeros((4, 2))
    boards = places % 2 @ [1, 2] == np.arange(4)[:, None]
    for board, its in enumerate(boards):
        lattice, at = grid[board % 2 :: 2, board // 2 :: 2], tuple(places[its].T // 2)
        signs = (-1.0) ** (at[0] + at[1])[:, None]
        lattice[at] -= signs * _smooth_part(lattice[at], signs * _zigzag(lattice)[at], size)
    camera_px, zigzag = grid[*places.T], _zigzag(grid)[*places.T]
    for board, its in enumerate(boards):
        flow = _smooth_part(camera_px[its], zigzag[its], size)
        camera_px[its] -= flow
        moves[board] = np.median(flow, axis=0) if its.any() else 0
    return replace(view, camera_px=camera_px), moves


def _crossings(pair: Pair, middles_px: Array, across_px: Array) -> tuple[Array, Array]:
    """Return where (n,) a pair is equal near each middle, in steps of `across_px` (n, 2), and each edge's sign (n,)."""
    places = middles_px[:, None] + _PROFILE[:, None] * across_px[:, None]
    swings = sample(pair[0], places).astype(np.float32) - sample(pair[1], places)
    signs = np.sign(swings[:, -1])
    rising = swings * signs[:, None]
    before, rows = np.clip((rising < 0).sum(axis=1) - 1, 0, len(_PROFILE) - 2), np.arange(len(rising))
    low, high = rising[rows, before], rising[rows, before + 1]
    found = _PROFILE[before] + np.diff(_PROFILE)[0] * low / np.minimum(low - high, -1e-9)
    return np.where((low < 0) & (high >= 0), found, np.nan), signs


def stripe_offsets(view: Correspondences, pair: Pair, axis: int, bit: int) -> list[float]:
    """Measure the offset of a pair's stripe edges from the corners, in camera pixels. Return one value, or none.

    `bit` counts from the finest stripes of the view's cells. Wide ones are no measure: scatter shifts their edges.
    """
    (grid, places), step = _grid(view, 1), np.eye(2, dtype=int)[axis]
    cells = (view.projector_px[:, axis] + 0.5) / view.cell_map.cell_px
    across = (grid[*(places + step).T] - grid[*(places - step).T]) * view.cell_map.cell_px / (2 * view.pitch_px)
    on_edge = sample_indices(_MAX_CORNERS, (cells % 2 ** (bit + 1) == 2**bit) & np.isfinite(across[:, 0]))
    found, signs = _crossings(pair, view.camera_px[on_edge], across[on_edge])
    found *= length(across[on_edge])
    # Uneven exposure moves rising and falling edges opposite ways, so a pair needs both.
    sides = [found[np.isfinite(found) & (signs == sign)] for sign in (1, -1)]
    return [float(np.mean([np.median(side) for side in sides]))] if min(map(len, sides)) >= _MIN_CORNERS else []


def _with_drift(view: Correspondences, variance: float) -> Correspondences:
    return replace(view, drift_px=np.full(len(view.sigma_px), np.sqrt(variance), np.float32))


def _without_shaken_lean(view: Correspondences) -> Correspondences:
    """Subtract the median lean from each class of a checkerboard's corners. Shake caused it, and it counts as drift."""
    assert view.lean_px is not None
    lean_px, (columns, rows) = view.lean_px.copy(), view.lattice.T
    kinds = columns % 2 + 2 * (rows % 2) + 4 * ((columns // 2 + rows // 2) % 2)
    for kind in np.unique(kinds):
        lean_px[kinds == kind] -= np.median(lean_px[kinds == kind], axis=0)
    return replace(view, lean_px=lean_px)


def with_checkerboard_drift(view: Correspondences, moves_px: Array, axes: Sequence[Sequence[Pair]]) -> Correspondences:
    """Add to aligned corners an estimate of the camera's shake and creep, from its boards and finest stripes.

    Shake leaves its mean in the corners, and a creep goes on into the next set. `axes` are the pairs of stripes.
    """
    if len(view.sigma_px) < _MIN_CORNERS:
        return view
    along = unit(np.linalg.lstsq(homogeneous(view.projector_px), view.camera_px)[0][:2])
    boards, shake, creep = len(moves_px), 0.0, 0.0  # the last two are squares
    ends = boards + np.cumsum([len(pairs) for pairs in axes])  # in pairs of photos, from the first board
    for axis, pairs in enumerate(axes):
        offsets = np.r_[moves_px @ along[axis], stripe_offsets(view, pairs[-1], axis, 0)]
        times = np.r_[:boards, ends[axis] - 1][: len(offsets)] / (ends[-1] + 1)
        if np.ptp(offsets) > _STILL_PX:
            slope, start = np.polyfit(times, offsets, 1)
            scatter = np.sum((offsets - start - slope * times) ** 2) / (len(times) - 2)
            shake += scatter / boards
            creep += max(slope**2 - 4 * scatter / (len(times) * times.var()), 0)  # less what shake may give by chance
    return replace(_with_drift(_without_shaken_lean(view) if shake else view, shake), creep_px=float(np.sqrt(creep)))


def with_gray_drift(view: Correspondences, axes: Sequence[Sequence[Pair]]) -> Correspondences:
    """Add to a Gray code's corners an estimate of the camera's shake, from the scatter of its finest stripes."""
    variance = 0.0
    for axis, pairs in enumerate(axes):
        finest = list(enumerate(reversed(pairs)))[:_GRAY_BITS]
        offsets = [px for bit, pair in finest for px in stripe_offsets(view, pair, axis, bit)]
        if len(offsets) > 1 and np.ptp(offsets) > _STILL_PX:
            variance += float(np.var(offsets, ddof=1))
    return _with_drift(view, variance)
