"""Where a camera saw each block of a projector's frame, on the screen or off it."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.numerics.arrays import Array, Size, dot, sample

_BLOCKS_ACROSS = 128  # at most
_MAX_PIXELS = 500_000  # of a photo, which is ample for the means of so many blocks
_THUMBNAIL_PX = 480  # the longer side
_ALIKE = 0.25  # the share by which a block may differ from its neighbours in size, as whole pixels make it do


def thumbnail(photo: Array) -> Array:
    """Return a small copy of a whole photo (height, width), as float32."""
    step = -(-max(photo.shape) // _THUMBNAIL_PX)
    size = max(photo.shape[1] // step, 1), max(photo.shape[0] // step, 1)
    return cv2.resize(photo, size, interpolation=cv2.INTER_AREA).astype(np.float32)


def read_in_photo(dense: DenseMap) -> Array:
    """Return which pixels (height, width) of the whole photo a dense map has read."""
    to_photo = np.column_stack([dense.bin_px * np.eye(2), dense.origin_px])
    return np.asarray(
        cv2.warpAffine(dense.read.view(np.uint8), to_photo, dense.camera_size, flags=cv2.INTER_NEAREST) > 0
    )


@dataclass(frozen=True)
class BlockCentres:
    """Means over the camera pixels that decode to each square block of a projector's frame. NaN where none does."""

    block_px: int
    stride_px: int  # from one camera pixel that was counted to the next
    counts: Array  # (rows, columns) of those pixels
    projector_px: Array  # (rows, columns, 2)
    camera_px: Array  # (rows, columns, 2)
    modulation: Array  # (rows, columns)
    spreads_px: Array  # (rows, columns): the pixels' RMS distance from `camera_px`, which is large for a reflection
    read: Array  # on the photo's `thumbnail`: where the patterns were read

    @staticmethod
    def of(dense: DenseMap, size: Size, least_block_px: int) -> "BlockCentres":
        """Return the centres of the blocks of a projector of that size."""
        block_px = max(-(-max(size) // _BLOCKS_ACROSS), least_block_px)
        stride = int(np.sqrt(dense.modulation.size / _MAX_PIXELS)) + 1
        columns, rows = -(-np.array(size) // block_px)
        y, x = stride * np.array(np.nonzero(dense.read[::stride, ::stride]))
        pixels, seen = dense.projector_px[y, x], np.column_stack([x, y]) * float(dense.bin_px) + dense.origin_px
        blocks = np.minimum((pixels + 0.5) // block_px, [columns - 1, rows - 1]).astype(np.int64) @ [1, columns]
        counts = np.bincount(blocks, minlength=rows * columns).reshape(rows, columns)

        def mean(values: Array) -> Array:
            sums = np.bincount(blocks, values, rows * columns).reshape(rows, columns)
            return np.asarray(sums / np.where(counts, counts, np.nan))

        projector_px, camera_px = (np.dstack([mean(places[:, 0]), mean(places[:, 1])]) for places in (pixels, seen))
        spreads = np.sqrt(np.maximum(mean(dot(seen, seen)) - dot(camera_px, camera_px), 0))
        read = thumbnail(read_in_photo(dense) * np.uint8(255)) > 0
        means = projector_px, camera_px, mean(dense.modulation[y, x]), spreads
        return BlockCentres(block_px, stride * dense.bin_px, counts, *means, read)

    def blocks_of(self, projector_px: Array) -> tuple[Array, Array]:
        """Return the row and the column (...) of the block that holds each of the frame's pixels (..., 2)."""
        places = (projector_px // self.block_px).astype(np.int64)
        return places[..., 1], places[..., 0]

    def whole(self) -> Array:
        """Mark the blocks (rows, columns) that were read in full and in one place, as their neighbours tell."""
        alike = self.counts > 0
        for values in (self.counts.astype(np.float32), np.nan_to_num(self.spreads_px).astype(np.float32)):
            alike &= np.abs(values - cv2.medianBlur(values, 3)) <= _ALIKE * values
        alike &= self.spreads_px < np.sqrt(self.counts) * self.stride_px  # a square's is 0.4 of its side
        return np.asarray(alike & (cv2.erode((self.counts > 0).astype(np.uint8), np.ones((3, 3), np.uint8)) > 0))


def at_photo_px(small: Array, camera_size: Size, camera_px: Array) -> Array:
    """Return the values (...) of a boolean `thumbnail` at the photo's pixels (..., 2); False outside it."""
    places = (camera_px + 0.5) * small.shape[::-1] / camera_size - 0.5
    return np.asarray(sample(small.astype(np.uint8), places, 0, cv2.INTER_NEAREST) > 0)
