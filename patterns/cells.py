"""Gray-coded stripes, which tell each camera pixel the cell that lights it. Both kinds of pattern use them."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from seamwright.model.arrays import Array, Size
from seamwright.model.sightings import UNLIT, CellMap

Frame = tuple[str, Array]  # a label, and which pixels are white, to be broadcast over the frame
Pair = tuple[Array, Array]  # photos of a frame and of its inverse

_MIN_CONTRAST = 0.04  # of the local light; low, because it is agreement among neighbours that rules out noise
_MIN_SWING = 0.012  # of full scale: three levels of an 8-bit photo
_SQUARE = np.ones((3, 3), np.uint8)


def bit_count(extent_px: int, cell_px: int) -> int:
    return (-(-extent_px // cell_px) - 1).bit_length()


def with_inverse(label: str, white: Array) -> Iterator[Frame]:
    yield label, white
    yield f"{label}-inverse", ~white


def stripe_frames(size: Size, cell_px: int) -> Iterator[Frame]:
    """Column bits, then row bits, the most significant first."""
    for label, extent, shape in (("column", size[0], (1, -1)), ("row", size[1], (-1, 1))):
        cell = np.arange(extent).reshape(shape) // cell_px
        for bit in reversed(range(bit_count(extent, cell_px))):
            yield from with_inverse(f"{label}{bit}", ((cell ^ cell >> 1) >> bit & 1).astype(bool))


def pairs(photos: Sequence[Array]) -> list[Pair]:
    return list(zip(photos[::2], photos[1::2], strict=True))


def _read_axis(bits: list[Pair]) -> tuple[Array, Array]:
    """Each pixel's cell along one axis, and how strongly the finest stripes swing there."""
    cell = np.zeros(bits[0][0].shape, np.int16)
    binary = np.zeros(cell.shape, bool)
    for photo, inverse in bits:
        binary ^= photo > inverse
        cell += cell
        cell += binary
    # Scattered light carries coarse stripes but not fine ones; and no two bits have an edge in the same place.
    return cell, np.maximum.reduce([cv2.absdiff(*pair) for pair in bits[-2:]])


def read_cells(column_bits: list[Pair], row_bits: list[Pair], size: Size, cell_px: int) -> CellMap:
    (column, column_swing), (row, row_swing) = _read_axis(column_bits), _read_axis(row_bits)
    full_scale = np.iinfo(column_swing.dtype).max
    swing = np.minimum(column_swing, row_swing).astype(np.float32) / full_scale
    level = cv2.add(*column_bits[-1], dtype=cv2.CV_32F) / full_scale
    lit = (swing > _MIN_SWING) & (swing > _MIN_CONTRAST * level)
    for cell in (column, row):
        lit &= cv2.morphologyEx(cell, cv2.MORPH_GRADIENT, _SQUARE) <= 1
    readable = cv2.dilate(cv2.erode(lit.astype(np.uint8), np.ones((2, 2), np.uint8)), _SQUARE)
    readable = cv2.dilate((lit & (readable > 0)).astype(np.uint8), _SQUARE)
    cells = np.dstack([column, row])
    cells[(readable == 0) | (column >= size[0] / cell_px) | (row >= size[1] / cell_px)] = UNLIT
    return CellMap(cell_px, cells, cv2.convertScaleAbs(cv2.medianBlur(swing, 3), alpha=255) * readable)
