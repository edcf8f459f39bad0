"""A dense map together with the camera that took it."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, length, sample

PROJECTORS_AT_ONCE = 4  # whose dense maps are held in memory
BLUR_BINS = 3  # how far an edge's blur reaches in a dense map
_STEP = 0.8  # the modulation falls to less than this at an edge, and never so suddenly across a plain screen
_SIGMAS = 3.0  # of a dense map's own noise, which no miss is blamed for


@dataclass(frozen=True)
class DenseView:
    """What one calibrated camera saw of one projector."""

    camera: Device
    dense: DenseMap

    def sigmas_at(self, camera_px: Array) -> Array:
        """Return the dense map's standard deviation (...) at camera pixels (..., 2)."""
        return sample(self.dense.sigma_px.astype(np.float32), self.dense.bins_of(camera_px), np.nan, cv2.INTER_NEAREST)

    def evenly_lit(self, camera_px: Array) -> Array:
        """Tell which camera pixels (..., 2) are clear of any step in the light, whose blur shifts what they read."""
        modulation, reach = self.dense.modulation, np.ones((2 * BLUR_BINS + 1,) * 2, np.uint8)
        even = cv2.erode(modulation, reach) > cv2.convertScaleAbs(cv2.dilate(modulation, reach), alpha=_STEP)
        return np.asarray(sample(even.view(np.uint8), self.dense.bins_of(camera_px), 0, cv2.INTER_NEAREST) > 0)

    def misses_px(self, camera_px: Array, projector_px: Array) -> Array:
        """Return how far (...) beyond noise what camera pixels saw is from projector pixels; NaN if they saw none."""
        return np.asarray(length(self.dense.at(camera_px) - projector_px) - _SIGMAS * self.sigmas_at(camera_px))
