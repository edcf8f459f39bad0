"""Coded checkerboards: four boards half a cell apart give the corners, and stripes name every cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.numerics.saddle import smooth_for
from seamwright.model.observations import CellMap, Correspondences
from seamwright.patterns import cells
from seamwright.patterns.corners import Checker, find_corners

_SHIFTS = ((0.0, 0.0), (0.5, 0.0), (0.0, 0.5), (0.5, 0.5))


def default_cell_px(size: Size) -> int:
    """At most 48 x 32 cells, which 32 frames can code. Recordings depend on this rule, so it never changes."""
    return 2 * ceil(max(min(32, min(size) / 8), max(size) / 48, min(size) / 32) / 2)


def _contrast(pair: cells.Pair, cell_map: CellMap, cell_camera_px: float) -> Array:
    """The difference cancels room light; dividing by the sum cancels the screen's texture."""
    photo, inverse = map(cell_map.cut, pair)
    difference = smooth_for(cv2.subtract(photo, inverse, dtype=cv2.CV_32F), cell_camera_px)
    return cv2.divide(difference, cells.light_level(photo, inverse, cell_camera_px))


@dataclass(frozen=True)
class CodedCheckerboard:
    size: Size
    cell_px: int

    def frames(self) -> Iterator[cells.Frame]:
        yield "white", np.array(True)
        yield "black", np.array(False)
        for number, shift in enumerate(_SHIFTS):
            x, y = (
                (np.arange(n) - s * self.cell_px) // self.cell_px % 2 for n, s in zip(self.size, shift, strict=True)
            )
            yield from cells.with_inverse(f"checker{number}", x == y[:, None])
        yield from cells.stripe_frames(self.size, self.cell_px)

    def decode(self, photos: Sequence[Array]) -> Correspondences:
        _, *pairs = cells.pairs(photos)
        boards, stripes = pairs[: len(_SHIFTS)], pairs[len(_SHIFTS) :]
        column_bits = cells.bit_count(self.size[0], self.cell_px)
        cell_map = cells.read_cells(stripes[:column_bits], stripes[column_bits:], self.size, self.cell_px)
        checkers = [Checker(s, partial(_contrast, pair, cell_map)) for s, pair in zip(_SHIFTS, boards, strict=True)]
        return find_corners(cell_map, checkers, self.size, self.cell_px // 2)
