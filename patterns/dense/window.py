"""The part of a view's photos that is read densely, and the swings of pairs of photos within it."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.observations import Correspondences
from seamwright.patterns.cells import Pair

LEVEL = 16  # a swing of one level of an 8-bit photo, so that deeper photos keep their precision in an int16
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

    @staticmethod
    def of(view: Correspondences, step_px: int = 1) -> "Window":
        """Return a view's lit box, in bins no wider than a projector pixel. Its corners count steps of `step_px`."""
        bin_px, cell_map = max(int(_camera_px_per_px(view) / step_px), 1), view.cell_map
        height, width = cell_map.modulation.shape
        return Window(cell_map.camera_size, cell_map.origin_px, (width // bin_px, height // bin_px), bin_px)

    @property
    def origin_px(self) -> tuple[float, float]:
        """The middle of the first bin, in the photo."""
        return self.corner_px[0] + (self.bin_px - 1) / 2, self.corner_px[1] + (self.bin_px - 1) / 2

    def crop(self, photo: Array) -> Array:
        """Return a photo's mean (rows, columns) in each bin, in the photo's own type."""
        (x, y), (width, height) = self.corner_px, self.size
        box = photo[y : y + height * self.bin_px, x : x + width * self.bin_px]
        return box if self.bin_px == 1 else cv2.resize(box, self.size, interpolation=cv2.INTER_AREA)

    def crop_pair(self, pair: Pair) -> Pair:
        return self.crop(pair[0]), self.crop(pair[1])


def swing_of(pair: Pair) -> Array:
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
