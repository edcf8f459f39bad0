"""The part of a view's photos that is read densely, and the swings of pairs of photos within it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.observations import Correspondences
from seamwright.patterns.cells import Pair, pairs
from seamwright.patterns.exposure import equalise_pair, pair_gains

LEVEL = 16  # a swing of one level of an 8-bit photo, so that deeper photos keep their precision in an int16
_GAIN_SAMPLES = 1200  # few will do, since what error they leave in the edges is fitted later
_BAND_PX = 400_000
_NARROWEST = 5  # the percentile of the steps between corners which stands for the picture's far end


def _camera_px_per_px(view: Correspondences) -> float:
    """Return how many camera pixels a projector pixel spans, where and along the axis that it spans the fewest."""
    places = view.lattice
    grid = np.full((*(places.max(axis=0) + 2), 2), np.nan)
    grid[*places.T] = view.camera_px
    steps = [length(np.diff(grid, axis=axis)) for axis in (0, 1)]
    least = [np.percentile(step[np.isfinite(step)], _NARROWEST) for step in steps if np.isfinite(step).any()]
    return float(min(least, default=0)) / view.pitch_px


@dataclass(frozen=True)
class Window:
    """A box of a camera's photos, in square bins."""

    camera_size: Size
    corner_px: tuple[int, int]  # the box's first pixel
    size: Size  # in bins
    bin_px: int
    known: Array  # (rows, columns) the modulation of the cell map, which is 0 where that was not read

    @staticmethod
    def of(view: Correspondences, step_px: int = 1) -> "Window":
        """Return a view's lit box, in bins no wider than a projector pixel. Its corners count steps of `step_px`."""
        bin_px, cell_map = max(int(_camera_px_per_px(view) / step_px), 1), view.cell_map
        height, width = (side // bin_px for side in cell_map.modulation.shape)
        known = cell_map.modulation[: height * bin_px : bin_px, : width * bin_px : bin_px]
        return Window(cell_map.camera_size, cell_map.origin_px, (width, height), bin_px, known)

    @property
    def origin_px(self) -> tuple[float, float]:
        """The middle of the first bin, in the photo."""
        return self.corner_px[0] + (self.bin_px - 1) / 2, self.corner_px[1] + (self.bin_px - 1) / 2

    def crop(self, photo: Array) -> Array:
        """Return a photo's mean (rows, columns) in each bin, in the photo's own type."""
        (x, y), (width, height) = self.corner_px, self.size
        box = photo[y : y + height * self.bin_px, x : x + width * self.bin_px]
        return box if self.bin_px == 1 else cv2.resize(box, self.size, interpolation=cv2.INTER_AREA)

    def swings(self, photos: Sequence[Array], wanted: Iterable[int]) -> list[Array]:
        """Return the swings of the pairs with these numbers, each at one exposure. The first pairs must be coarse."""
        gains, both = pair_gains(photos, _GAIN_SAMPLES)[0], pairs(photos)
        return [_swing_of(equalise_pair((self.crop(both[n][0]), self.crop(both[n][1])), gains[n])) for n in wanted]


def bands(shape: tuple[int, ...], margin: int = 0) -> Iterator[slice]:
    """Cut an image's rows into bands that fit in the processor's cache, but are far taller than a margin."""
    rows = max(_BAND_PX // shape[1], 10 * margin, 1)
    return (slice(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows))


def _swing_of(pair: Pair) -> Array:
    """Return a photo less its inverse as int16, in units of which `LEVEL` make a level of an 8-bit photo."""
    if pair[0].dtype == np.uint8:
        swing = cv2.subtract(*pair, dtype=cv2.CV_16S)
        swing *= LEVEL
        return swing
    scale = 255 * LEVEL / np.iinfo(pair[0].dtype).max
    return cv2.addWeighted(pair[0], scale, pair[1], -scale, 0, dtype=cv2.CV_16S)


def strength_of(swing: Array) -> Array:
    """Return the size of a swing as uint8, in levels of an 8-bit photo."""
    return cv2.convertScaleAbs(swing, alpha=1 / LEVEL)
