"""Each pixel's cell of a Gray code, read with as many bits as the camera resolves at that place.

Cells of different widths share one numbering: a cell's *key* is the sum of its two borders, in the finest cells. The
key's lowest set bit is then the cell's width, and 0 is no cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.patterns.dense.window import LEVEL, strength_of


class Options(NamedTuple):
    block_px: int = 8  # the bits are chosen for blocks of this side, by what the blocks around them show
    resolved: float = 0.3  # stripes that keep this share of the coarser ones' swing have edges worth finding
    min_swing: float = 3.0  # in levels of an 8-bit photo, on average; less may be noise
    min_cell_px: float = 1.8  # between narrower cells, neighbouring pixels would skip one
    # A bit's stripes are centred on the edges of all coarser ones. At least this share of its swing there has the right
    # sign, unless noise or aliasing made the stripes, or shake moved them.
    centred: float = 0.9
    sparse: float = 0.12  # edges a pixel; where there are fewer, one depth jump would outvote them, and none is judged
    inside: float = 0.9  # a block with a smaller share of lit pixels around it is at a rim


OPTIONS = Options()
_STRIDE = 4  # every so many rows are enough to judge by
_HERE, _RIGHT, _BELOW = np.s_[:-1:_STRIDE, :-1], np.s_[:-1:_STRIDE, 1:], np.s_[1::_STRIDE, :-1]


def _positive(swing: Array) -> Array:
    """Return 255 where a swing is above zero, and 0 elsewhere."""
    return np.negative(np.greater(swing, 0).view(np.uint8))


def _local_mean(rows: Array) -> Array:
    """Return the float32 mean around each block, from the `_HERE` rows of a uint8 image."""
    tall = OPTIONS.block_px // _STRIDE
    height, width = -(-rows.shape[0] // tall), -(-rows.shape[1] // OPTIONS.block_px)
    below, right = height * tall - rows.shape[0], width * OPTIONS.block_px - rows.shape[1]
    padded = cv2.copyMakeBorder(rows, 0, below, 0, right, cv2.BORDER_CONSTANT)
    blocks = cv2.resize(padded, (width, height), interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(blocks.astype(np.float32), (5, 5), 0)


class _Judge:
    """Tells, bit after bit, in which blocks an axis's finer stripes are still resolved."""

    def __init__(self, lit: Array, strength: Array) -> None:
        """Start with the strength of the finest bit that is sure, in the `_HERE` rows."""
        self._lit = lit[_HERE] & lit[_RIGHT] & lit[_BELOW]
        self.share = np.maximum(_local_mean(self._lit), 1) / 255
        self._usual = self._mean(strength)

    def _mean(self, rows: Array) -> Array:
        return np.asarray(_local_mean(rows & self._lit) / self.share)

    def resolves(self, swing: Array, odd: Array, last: Array) -> Array:
        """Judge the next bit. `odd` is 255 in the coarser bits' odd cells, and `last` where their finest is on."""
        mean = self._mean(strength_of(swing[_HERE]))
        clear = mean > np.maximum(OPTIONS.resolved * self._usual, OPTIONS.min_swing)
        self._usual = np.maximum(self._usual, mean)
        edges = [odd[_HERE] ^ odd[beside] for beside in (_RIGHT, _BELOW)]
        density = np.hypot(*map(self._mean, edges)) / 255
        centred: Array = density < OPTIONS.sparse
        if not centred.all():
            centred |= self._centred(swing, edges, last)
        return np.asarray(np.all([clear, centred, density < 1 / (2 * OPTIONS.min_cell_px)], axis=0))

    def _centred(self, swing: Array, edges: Sequence[Array], last: Array) -> Array:
        """Tell in which blocks a bit is on at the edges of the one before it, and off at all other edges."""
        sizes, wrongs = [], []
        for beside, its_edges in zip((_RIGHT, _BELOW), edges, strict=True):
            between = swing[_HERE] + swing[beside]
            sizes.append(np.asarray(cv2.convertScaleAbs(between, alpha=0.5 / LEVEL), np.uint8) & its_edges)
            wrongs.append(sizes[-1] & (_positive(between) ^ last[_HERE] ^ last[beside]))
        return np.asarray(self._mean(cv2.max(*wrongs)) <= (1 - OPTIONS.centred) * self._mean(cv2.max(*sizes)))


def read_keys(swings: Sequence[Array], sure_bits: int, lit: Array, plain: Array) -> Array:
    """Return the key (rows, columns) of each pixel's cell along one axis, as uint16, or as int32 for a long code.

    `swings` are the bits', the widest first. The first `sure_bits` are used wherever `lit` is 255.
    The others are judged where `plain` is.
    """
    odd, on = np.zeros((2, *lit.shape), np.uint8)
    digits = np.zeros((-(-len(swings) // 8), *lit.shape), np.uint8)  # of the cell's number; bytes are quick to work on
    judge, spare = _Judge(plain, strength_of(swings[sure_bits - 1][_HERE])), np.zeros((1, 1), np.uint8)
    for bit, swing in enumerate(swings):
        if bit >= sure_bits:  # each block counts the finest bits that it does without
            spare = spare + ((spare > 0) | ~judge.resolves(swing, odd, on))
        on = _positive(swing)
        odd ^= on
        digit = digits[(len(swings) - 1 - bit) // 8]
        digit += digit
        digit -= odd  # which adds 1 for 255
    cell = digits[-1].astype(np.uint16 if len(swings) < 16 else np.int32)
    for digit in digits[-2::-1]:
        cell <<= 8
        cell += digit
    widths = np.ones((1, 1), cell.dtype)
    if sure_bits < len(swings):
        # Shake and glare spoil the outermost pixels of a rim, so blocks there do as those further in.
        spare = np.where(judge.share < OPTIONS.inside, cv2.erode(spare, np.ones((5, 5), np.uint8)), spare)
        widths = widths << cv2.medianBlur(spare, 3).astype(cell.dtype)
        widths = np.pad(widths, (0, 1), "edge").repeat(OPTIONS.block_px, 1).repeat(OPTIONS.block_px, 0)
        widths = widths[: lit.shape[0], : lit.shape[1]]
    cell &= -widths
    cell += cell
    cell += widths
    cell *= lit > 0
    return cell
