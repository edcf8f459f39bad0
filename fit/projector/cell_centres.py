"""Where a camera saw each part of a projector's frame, by the stripes alone.

This is coarser than the corners, but owes nothing to them, and goes on where they were lost or left out.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, sample
from seamwright.model.observations import UNLIT, CellMap

_BLOCKS_ACROSS = 128  # at most; smaller cells are joined into blocks
_MAX_PIXELS = 500_000  # of a photo, which is ample for the means of so many blocks
_THUMBNAIL_PX = 480  # the longer side
_ALIKE = 0.25  # the share by which a block may differ from its neighbours in size, as whole pixels make it do


def thumbnail(photo: Array) -> Array:
    """Return a small copy of a whole photo (height, width), as float32."""
    step = -(-max(photo.shape) // _THUMBNAIL_PX)
    size = max(photo.shape[1] // step, 1), max(photo.shape[0] // step, 1)
    return cv2.resize(photo, size, interpolation=cv2.INTER_AREA).astype(np.float32)


@dataclass(frozen=True)
class CellCentres:
    """Means over the camera pixels that decode to each square block of a projector's frame. NaN where none does."""

    block_px: int
    offset_px: tuple[int, int]  # by how much the first block starts left of and above the frame
    stride_px: int  # from one camera pixel that was counted to the next
    counts: Array  # (rows, columns) of those pixels
    projector_px: Array  # (rows, columns, 2)
    camera_px: Array  # (rows, columns, 2)
    modulation: Array  # (rows, columns)
    spreads_px: Array  # (rows, columns): the pixels' RMS distance from `camera_px`, which is large for a reflection
    read: Array  # on the photo's `thumbnail`: where any cell was read

    @staticmethod
    def of(cell_map: CellMap, size: Size) -> "CellCentres":
        """Return the centres of the blocks of a projector of that size."""
        joined = -(-max(size) // (_BLOCKS_ACROSS * cell_map.cell_px))
        block_px, stride = joined * cell_map.cell_px, int(np.sqrt(cell_map.modulation.size / _MAX_PIXELS)) + 1
        columns, rows = -(-np.add(size, cell_map.offset_px) // block_px)
        read = np.zeros(cell_map.camera_size[::-1], np.uint8)
        cell_map.crop(read)[:] = (cell_map.cells[..., 0] != UNLIT) * np.uint8(255)
        y, x = stride * np.array(np.nonzero(cell_map.crop(read)[::stride, ::stride]))
        cells = cell_map.cells[y, x].astype(np.int64)
        blocks = np.minimum(cells[:, 1] // joined, rows - 1) * columns + np.minimum(cells[:, 0] // joined, columns - 1)
        counts = np.bincount(blocks, minlength=rows * columns).reshape(rows, columns)

        def mean(values: Array) -> Array:
            sums = np.bincount(blocks, values, rows * columns).reshape(rows, columns)
            return np.asarray(sums / np.where(counts, counts, np.nan))

        # The frame's edge may cut a cell short.
        centres, half = cell_map.centres_px(cells), cell_map.cell_px / 2
        centres = (np.maximum(centres - half, -0.5) + np.minimum(centres + half, np.subtract(size, 0.5))) / 2
        mean_x, mean_y = mean(x), mean(y)
        means = (
            np.dstack([mean(centres[:, 0]), mean(centres[:, 1])]),
            np.dstack([mean_x, mean_y]) + cell_map.origin_px,
            mean(cell_map.modulation[y, x]),
            np.sqrt(np.maximum(mean(x * x + y * y) - mean_x**2 - mean_y**2, 0)),
        )
        projector_px, camera_px, modulation, spreads = (values.astype(np.float32) for values in means)
        small = thumbnail(read) > 0
        return CellCentres(
            block_px,
            cell_map.offset_px,
            stride,
            counts.astype(np.int32),
            projector_px,
            camera_px,
            modulation,
            spreads,
            small,
        )

    def blocks_of(self, projector_px: Array) -> tuple[Array, Array]:
        """Return the row and the column (...) of the block that holds each of the frame's pixels (..., 2)."""
        places = ((projector_px + self.offset_px) // self.block_px).astype(np.int64)
        return places[..., 1], places[..., 0]

    def whole(self) -> Array:
        """Mark the blocks (rows, columns) that were read in full and in one place, as their neighbours tell."""
        alike = self.counts > 0
        for values in (self.counts.astype(np.float32), np.nan_to_num(self.spreads_px)):
            alike &= np.abs(values - cv2.medianBlur(values, 3)) <= _ALIKE * values
        alike &= self.spreads_px < np.sqrt(self.counts) * self.stride_px  # a square's is 0.4 of its side
        return np.asarray(alike & (cv2.erode((self.counts > 0).astype(np.uint8), np.ones((3, 3), np.uint8)) > 0))


def at_photo_px(small: Array, camera_size: Size, camera_px: Array) -> Array:
    """Return the values (...) of a boolean `thumbnail` at the photo's pixels (..., 2); False outside it."""
    places = (camera_px + 0.5) * small.shape[::-1] / camera_size - 0.5
    return np.asarray(sample(small.astype(np.uint8), places, 0, cv2.INTER_NEAREST) > 0)
