"""Each pixel's cell of a Gray code, read with as many bits as the camera resolves at that place.

Cells of different widths share one numbering: a cell's *key* is the sum of its two borders, in the finest cells. The
key's lowest set bit is then the cell's width, and 0 is no cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array


class Options(NamedTuple):
    block_px: int = 8  # the bits are chosen for blocks of this side, by what the blocks around them show
    resolved: float = 0.3  # stripes that keep this share of the coarser ones' swing have edges worth finding
    min_swing: float = 3.0  # in levels of an 8-bit photo, on average; less may be noise
    min_cell_px: float = 1.8  # between narrower cells, neighbouring pixels would skip one
    # Each bit has as many edges as all coarser ones together. With this many times more, noise or aliasing made them.
    surplus: float = 1.6


OPTIONS = Options()


def _local_mean(image: Array) -> Array:
    """Return a uint8 image's mean around each block, as float32. Every other row is enough for that."""
    height, width = (-(-side // OPTIONS.block_px) for side in image.shape)
    rows = image[::2]
    below, right = height * OPTIONS.block_px // 2 - rows.shape[0], width * OPTIONS.block_px - rows.shape[1]
    padded = cv2.copyMakeBorder(rows, 0, below, 0, right, cv2.BORDER_REPLICATE)
    blocks = cv2.resize(padded, (width, height), interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(blocks.astype(np.float32), (5, 5), 0)


def _edge_density(on: Array, lit: Array, lit_share: Array) -> Array:
    """Return how many edges a pixel crosses around each block, at right angles to them. Both masks are 0 or 255."""
    across = cv2.bitwise_and(cv2.bitwise_xor(on[:-1, 1:], on[:-1, :-1]), lit)
    down = cv2.bitwise_and(cv2.bitwise_xor(on[1:, :-1], on[:-1, :-1]), lit)
    return np.asarray(np.hypot(_local_mean(across), _local_mean(down)) / lit_share)


def read_keys(swings: Sequence[Array], strengths: Sequence[Array], sure_bits: int, lit: Array) -> Array:
    """Return the key (rows, columns) of each pixel's cell along one axis, as int32 or uint16.

    `swings` and `strengths` are the bits', the widest first. The first `sure_bits` are used wherever `lit` is 255.
    """
    count, (height, width) = len(swings), lit.shape
    inner = lit[:-1, :-1] & lit[1:, :-1] & lit[:-1, 1:]
    lit_share = np.maximum(_local_mean(inner), 1)
    binary, cell = np.zeros(lit.shape, np.uint8), np.zeros(lit.shape, np.uint16 if count < 16 else np.int32)
    spare = np.zeros(lit_share.shape, np.uint8)  # how many of the finest bits each block does without
    usual, coarser = np.zeros_like(lit_share), np.zeros_like(lit_share)
    for bit, (swing, strength) in enumerate(zip(swings, strengths, strict=True)):
        on = (swing > 0).view(np.uint8)
        if sure_bits < count and bit >= sure_bits - 1:
            mean = _local_mean(strength[:-1, :-1] & inner) * 255 / lit_share
            if bit == sure_bits - 1:
                coarser = _edge_density((binary ^ on) * np.uint8(255), inner, lit_share)
            else:
                edges = _edge_density(on * np.uint8(255), inner, lit_share)
                clear = mean > np.maximum(OPTIONS.resolved * usual, OPTIONS.min_swing)
                wide = np.maximum(edges, coarser) < 1 / (2 * OPTIONS.min_cell_px)
                regular = edges < OPTIONS.surplus * coarser + 1 / (2 * OPTIONS.block_px)
                spare += (spare > 0) | ~(clear & wide & regular)
                coarser = coarser + edges
            usual = np.maximum(usual, mean)
        binary ^= on
        cell += cell
        cell += binary
    widths = (1 << cv2.medianBlur(spare, 3).astype(cell.dtype)).astype(cell.dtype)
    widths = np.pad(widths, (0, 1), "edge").repeat(OPTIONS.block_px, 1).repeat(OPTIONS.block_px, 0)[:height, :width]
    cell &= -widths
    cell += cell
    cell += widths
    cell *= lit > 0
    return cell
