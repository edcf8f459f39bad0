"""The sequence of OpenCV's structured_light::GrayCodePattern, followed by white and black.

The stripes of all bits together have an edge at every cell border. Multiplying the columns' edges by the rows'
makes a checkerboard that was never shown, and its corners are found like those of a real one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import cv2
import numpy as np

from seamwright.model.arrays import Array, Size
from seamwright.model.saddle import smooth_for
from seamwright.model.sightings import CellMap, Correspondences
from seamwright.patterns import cells
from seamwright.patterns.corners import Checker, find_corners

_MAX_CELLS_ACROSS = 256
_RESOLVED = 0.7  # stripes that keep this share of the coarse ones' swing are several camera pixels wide


def _cell_borders(bits: list[cells.Pair], cell_map: CellMap, cell_camera_px: float) -> Array:
    """Positive in even cells and negative in odd ones, crossing zero as the photographed edges do."""
    bits = [(cell_map.cut(photo), cell_map.cut(inverse)) for photo, inverse in bits]
    nearest_edge = reduce(cv2.min, (cv2.absdiff(*pair) for pair in bits))
    odd = reduce(np.logical_xor, (photo > inverse for photo, inverse in bits))
    signed = cv2.multiply(nearest_edge, 1 - 2 * odd.view(np.int8), dtype=cv2.CV_32F)
    return cv2.divide(smooth_for(signed, cell_camera_px), cells.light_level(*bits[-1], cell_camera_px))


def _checkerboard(axes: list[list[cells.Pair]], cell_map: CellMap, cell_camera_px: float) -> Array:
    columns, rows = (_cell_borders(bits, cell_map, cell_camera_px) for bits in axes)
    return np.asarray(np.multiply(columns, rows, out=columns))


def _swing_at(pair: cells.Pair, samples: Array) -> Array:
    return np.asarray(np.abs(pair[0].ravel()[samples].astype(np.float64) - pair[1].ravel()[samples]))


def _lit_samples(widest: cells.Pair) -> Array:
    """Flat indices of a few thousand pixels that the projector lights well."""
    indices = np.random.default_rng(0).integers(0, widest[0].size, 40_000)
    swing = _swing_at(widest, indices)
    return np.asarray(indices[swing >= 0.5 * np.percentile(swing, 99.7)][:5000])


def _unresolved_bits(bits: list[cells.Pair], samples: Array) -> int:
    swings = np.array([np.median(_swing_at(pair, samples)) for pair in bits])
    return len(bits) - 1 - int(np.flatnonzero(swings >= _RESOLVED * swings.max())[-1])


@dataclass(frozen=True)
class OpenCvGray:
    size: Size

    def frames(self) -> Iterator[cells.Frame]:
        yield from cells.stripe_frames(self.size, 1)
        yield "white", np.array(True)
        yield "black", np.array(False)

    def decode(self, photos: Sequence[Array]) -> Correspondences:
        *pairs, _ = cells.pairs(photos)
        split = cells.bit_count(self.size[0], 1)
        axes = pairs[:split], pairs[split:]
        samples = _lit_samples(pairs[0])
        unused = max(
            2, cells.bit_count(max(self.size), _MAX_CELLS_ACROSS), *(_unresolved_bits(a, samples) for a in axes)
        )
        unused = min(unused, min(map(len, axes)) - 2)
        column_bits, row_bits = (bits[:-unused] for bits in axes)
        cell_map = cells.read_cells(column_bits, row_bits, self.size, 2**unused)
        checker = Checker((0, 0), partial(_checkerboard, [column_bits, row_bits], cell_map))
        return find_corners(cell_map, [checker], self.size, cell_map.cell_px)
