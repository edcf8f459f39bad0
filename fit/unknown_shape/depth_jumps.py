"""Depth jumps on a screen of unknown shape: where a projector's lattice tears apart in the camera's photo.

Corners there are lost or smeared. Each side is extrapolated into the tear, and the photos say which one a pixel lights.
"""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy.ndimage import binary_dilation

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.observations import UNLIT, CellMap

_CELL_MARGIN_PX = 2.0  # by which a pixel may lie outside the cell that is seen, for the photo's blur
_JUMP = 3.0  # times the usual step between nodes; the pixels between two such nodes would belong to neither side
_FAR_JUMP = 12.0  # times the usual step; darkening beside smaller ones would cost a rough wall much of its light
_FOLDED = 0.2  # of the usual area between nodes; with less, two sides' guesses have crossed
_LEAST_SUPPORT = 0.6  # of the nodes around one must be seen in their own cells: a clear majority
_MAX_STEPS = 5  # lattice steps over which a side is extrapolated: over half of the widest tear
_UNSUPPORTED_STEPS = 8  # a guess without support ranks as this many steps farther, so support outweighs distance
_LAST_RESORT = 1e6  # a distance that ranks behind every extrapolation


def _extrapolations(seen: Array, stride: int) -> Iterator[tuple[Array, Array]]:
    """Yield, from each of four directions, each node's distance from a known one and its extrapolated pixel."""
    for turns in range(4):
        turned = np.rot90(seen, turns)
        columns = np.arange(turned.shape[1])
        last = np.maximum.accumulate(np.where(np.isfinite(turned[..., 0]), columns, 0), axis=1)
        end, before = (np.take_along_axis(turned, np.maximum(last - n, 0)[..., None], axis=1) for n in (0, stride))
        distance = np.where((last >= stride) & (columns - last <= _MAX_STEPS * stride), columns - last, np.nan)
        yield np.rot90(distance, -turns), np.rot90(end + (end - before) * (distance / stride)[..., None], -turns)


def fill_tears(seen: Array, torn: Array, nodes_px: Array, stride: int, cell_map: CellMap) -> Array:
    """Return camera pixels (rows, columns, 2) for a projector's nodes, with those in tears found anew, or NaN.

    `stride` is the number of nodes to a step of the lattice.
    """
    if not torn.any():
        return seen
    sides = np.where(torn[..., None], np.nan, seen).astype(np.float32)
    best, nearest = sides.copy(), np.where(torn, np.inf, 0)
    # The plain interpolation comes last. It serves on things too small or too round to have sides.
    for distance, guess in (*_extrapolations(sides, stride), (np.full(torn.shape, _LAST_RESORT), seen)):
        cells = cell_map.cells_at(guess)
        offsets = np.abs(cell_map.centres_px(cells) - nodes_px).max(axis=-1)
        agrees = (cells[..., 0] != UNLIT) & (offsets < cell_map.cell_px / 2 + _CELL_MARGIN_PX)
        # Within a cell, both sides may agree. The true one goes on agreeing around the node.
        support = cv2.blur(agrees.astype(np.float32), (stride | 1,) * 2)
        rank = distance / stride + _UNSUPPORTED_STEPS * (1 - support)
        better = (support > _LEAST_SUPPORT) & (rank < nearest) & np.isfinite(guess[..., 0])
        best[better], nearest[better] = guess[better], rank[better]
    down, right = (np.diff(best, axis=axis, append=np.nan) for axis in (0, 1))
    for step in (length(down), length(right)):
        best[torn & (step > _JUMP * np.nanmedian(step))] = np.nan
        # Beside a jump, a node may be given to the wrong side, within the cell's margin. Beside a far one, that shows.
        best[torn & binary_dilation(step > _FAR_JUMP * np.nanmedian(step), np.ones((3, 3), bool))] = np.nan
    areas = right[..., 0] * down[..., 1] - right[..., 1] * down[..., 0]
    best[torn & (areas / np.nanmedian(areas) < _FOLDED)] = np.nan
    return best
