"""Reading both coordinates of every pixel from the stripes of a Gray code."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.patterns.dense.bits import read_keys
from seamwright.patterns.dense.edges import Coordinate, interpolate
from seamwright.patterns.dense.window import strength_of


class Options(NamedTuple):
    min_swing: int = 3  # in levels of an 8-bit photo; low, since it is agreement among neighbours that rules out noise
    # A lit pixel also has so many times the usual swing of an unlit one, or else this share of that of a lit one.
    over_noise: float = 3.5
    dim: float = 0.15
    # Beside the dark, a pixel with under this share of the swing within so many pixels has only their blurred light.
    glow: float = 0.55
    glow_px: int = 3
    plain: float = 0.2  # and below this share of that within three times as many, its noise must not cost others a bit


OPTIONS = Options()
_SQUARE = np.ones((3, 3), np.uint8)


class Stripes(NamedTuple):
    """What the stripes tell of each pixel of a window. Coordinates are in projector pixels."""

    axes: tuple[Coordinate, Coordinate]
    modulation: Array  # (rows, columns) uint8
    sure_cell_px: float  # the widest cells that were read


def _lit(modulation: Array, known: Array) -> tuple[Array, Array]:
    """Return two masks of 255: where a pixel has the projector's own light, and where that is beyond doubt."""
    some, with_cells = modulation[::5, ::5], known[::5, ::5] > 0
    noise, usual = (float(np.median(part)) if part.size else 0.0 for part in (some[~with_cells], some[with_cells]))
    least = max(OPTIONS.min_swing, min(OPTIONS.over_noise * noise, OPTIONS.dim * usual))
    clear: Array = cv2.morphologyEx(
        cv2.threshold(modulation, least, 255, cv2.THRESH_BINARY)[1], cv2.MORPH_OPEN, _SQUARE
    )
    reach = np.ones((2 * OPTIONS.glow_px + 1,) * 2, np.uint8)
    brightest = cv2.dilate(modulation, reach)
    faint = cv2.compare(modulation, cv2.convertScaleAbs(brightest, alpha=OPTIONS.glow), cv2.CMP_LT)
    # Dark paint is faint too, but has no unlit pixel beside it.
    lit = clear & ~np.asarray(cv2.bitwise_and(faint, cv2.dilate(~clear, reach)), np.uint8)
    wide = cv2.dilate(brightest, reach, iterations=2)
    return lit, cv2.bitwise_and(
        lit, cv2.compare(modulation, cv2.convertScaleAbs(wide, alpha=OPTIONS.plain), cv2.CMP_GE)
    )


def read_stripes(swings: Sequence[Sequence[Array]], sure_bits: Sequence[int], cell_px: float, known: Array) -> Stripes:
    """Read the swings of both axes' bits, each the widest first, whose finest cells are `cell_px` wide.

    A pixel is read only if it shows an axis's first `sure_bits`. The others are used where they are resolved. `known`
    is `Window.known`.
    """
    # Scattered light carries coarse stripes but not fine ones; and no two bits have an edge in the same place.
    fine = [reduce(cv2.max, map(strength_of, axis[max(n - 2, 0) :])) for axis, n in zip(swings, sure_bits, strict=True)]
    modulation = cv2.min(*fine)
    (lit, plain), axes = _lit(modulation, known), []
    for its_swings, sure in zip(swings, sure_bits, strict=True):
        values, sigmas = interpolate(read_keys(its_swings, sure, lit, plain), its_swings)
        values *= np.float32(cell_px)
        values -= np.float32(0.5)
        sigmas *= np.float32(cell_px)
        axes.append(Coordinate(values, sigmas))
    return Stripes((axes[0], axes[1]), cv2.medianBlur(modulation, 3), cell_px * 2 ** (len(swings[0]) - sure_bits[0]))


def _parities(swings: Sequence[Array]) -> tuple[Array, Array]:
    """Return two float32 images that are positive in an axis's even cells: as they are, and moved on by half a cell.

    The second is sure only near the cells' borders, where the first is not. Their sizes add up to 1.
    """
    finest = strength_of(swings[-1])
    others = reduce(cv2.min, map(strength_of, swings[:-1]), np.full_like(finest, 255))
    odd = reduce(np.logical_xor, (swing > 0 for swing in swings))
    total = cv2.max(cv2.max(finest, others), np.ones_like(finest))
    plain = cv2.multiply(cv2.min(finest, others), 1 - 2 * odd.view(np.int8), dtype=cv2.CV_16S)
    moved = cv2.subtract(others, finest, dtype=cv2.CV_16S)
    return cv2.divide(plain, total, dtype=cv2.CV_32F), cv2.divide(moved, total, dtype=cv2.CV_32F)


def half_cell_bit(moved: Array, moved_both_ways: Array, other_axis: Sequence[Array]) -> Array:
    """Return the swing of one more bit of an axis, which was never shown, from two checkerboards.

    Both boards are moved by half a cell along that axis, and the second along the other too. Each is that bit times a
    square wave along the other axis, whose stripes tell that wave.
    """
    plain, shifted = _parities(other_axis)
    parts = cv2.multiply(moved, plain, dtype=cv2.CV_32F), cv2.multiply(moved_both_ways, shifted, dtype=cv2.CV_32F)
    return cv2.add(*parts, dtype=cv2.CV_16S)
