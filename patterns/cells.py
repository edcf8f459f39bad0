"""Gray-coded stripes, which tell each camera pixel the cell that lights it. Every kind of pattern may use them.

A pixel's *swing* is the difference between its values under a frame and under that frame's inverse.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.observations import UNLIT, CellMap

Frame = tuple[str, Array]  # a label, and which pixels are white or their uint8 greys, to be broadcast over the frame
Pair = tuple[Array, Array]  # photos of a frame and of its inverse

_MIN_CONTRAST = 0.04  # of the local light; low, because it is agreement among neighbours that rules out noise
_MIN_SWING = 0.012  # of full scale: three levels of an 8-bit photo
_BLOCK_PX = 8  # the lit box is found in blocks of this side, too large for a speck of noise to fill
_SQUARE = np.ones((3, 3), np.uint8)


def bit_count(extent_px: int, cell_px: int) -> int:
    """Return how many bits it takes to number the cells across an extent."""
    return (-(-extent_px // cell_px) - 1).bit_length()


def with_inverse(label: str, white: Array) -> Iterator[Frame]:
    """Yield a frame, then its inverse."""
    yield label, white
    yield f"{label}-inverse", ~white


def stripe_frames(size: Size, cell_px: int) -> Iterator[Frame]:
    """Yield the Gray code of the cells' columns, then of their rows, the most significant bit first."""
    for label, extent, shape in (("column", size[0], (1, -1)), ("row", size[1], (-1, 1))):
        cell = np.arange(extent).reshape(shape) // cell_px
        for bit in reversed(range(bit_count(extent, cell_px))):
            yield from with_inverse(f"{label}{bit}", ((cell ^ cell >> 1) >> bit & 1).astype(bool))


def stripe_pairs(frame_names: Sequence[str], axis: str) -> list[int]:
    """Return the index of the first frame of each pair of stripes. `axis` is "column" or "row"."""
    return [n for n in range(0, len(frame_names), 2) if f"-{axis}" in frame_names[n]]


def fringe_numbers(frame_names: Sequence[str]) -> list[int]:
    """Return the index of each frame of fringes. All others are only black and white."""
    return [n for n, name in enumerate(frame_names) if "-fringe" in name]


def pairs(photos: Sequence[Array]) -> list[Pair]:
    """Group photos into pairs of a frame and its inverse."""
    return list(zip(photos[::2], photos[1::2], strict=True))


def _read_axis(bits: list[Pair]) -> tuple[Array, Array]:
    """Return each pixel's cell along one axis, and the swing of the finest stripes there."""
    cell = np.zeros(bits[0][0].shape, np.uint8 if len(bits) <= 8 else np.int16)
    binary = np.zeros(cell.shape, bool)
    for photo, inverse in bits:
        binary ^= photo > inverse
        cell += cell
        cell += binary.view(np.uint8)
    # Scattered light carries coarse stripes but not fine ones; and no two bits have an edge in the same place.
    return cell, reduce(cv2.max, [cv2.absdiff(*pair) for pair in bits[-2:]])


def _lit_box(readable: Array, cell_count: int) -> tuple[slice, slice]:
    """Return the box around all readable pixels but lone specks, with room for the patch of a corner at the rim."""
    blocks = cv2.resize(readable, None, fx=1 / _BLOCK_PX, fy=1 / _BLOCK_PX, interpolation=cv2.INTER_AREA)
    x, y, width, height = (_BLOCK_PX * n for n in cv2.boundingRect((blocks > 150).astype(np.uint8)))
    margin = 4 * _BLOCK_PX + 2 * int(np.sqrt(width * height / cell_count))
    return np.s_[max(y - margin, 0) : y + height + margin, max(x - margin, 0) : x + width + margin]


def read_cells(column_bits: list[Pair], row_bits: list[Pair], size: Size, cell_px: int) -> CellMap:
    """Decode photos of stripes, the most significant bit first, into the cell that lights each camera pixel.

    A pixel counts as lit if its swing is clear and its neighbours decode to the same cell or the next.
    """
    (column, column_swing), (row, row_swing) = _read_axis(column_bits), _read_axis(row_bits)
    swing, full_scale = cv2.min(column_swing, row_swing), np.iinfo(column_swing.dtype).max
    photo, inverse = column_bits[-1]
    least = cv2.addWeighted(photo, _MIN_CONTRAST, inverse, _MIN_CONTRAST, -0.49)  # rounded down
    lit = (swing > least) & (swing > int(_MIN_SWING * full_scale))
    for cell in (column, row):
        lit &= cv2.morphologyEx(cell, cv2.MORPH_GRADIENT, _SQUARE) <= 1
    readable = cv2.dilate(cv2.erode(lit.view(np.uint8), np.ones((2, 2), np.uint8)), _SQUARE)
    readable = cv2.dilate(readable & lit.view(np.uint8), _SQUARE)
    columns, rows = (-(-extent // cell_px) for extent in size)
    box = _lit_box(readable * np.uint8(255), columns * rows)
    coded = readable[box].view(bool) & (column[box] < columns) & (row[box] < rows)
    cells = cv2.merge([(cell[box] + np.int16(1)) * coded + np.int16(UNLIT) for cell in (column, row)])
    swing = cv2.medianBlur(cv2.convertScaleAbs(swing[box], alpha=255 / full_scale), 3) * readable[box]
    return CellMap(cell_px, (lit.shape[1], lit.shape[0]), (box[1].start, box[0].start), cells, swing)
