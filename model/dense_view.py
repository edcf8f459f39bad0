"""A dense map together with the camera that took it."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, length, sample

PROJECTORS_AT_ONCE = 4  # whose dense maps are held in memory
_SIGMAS = 3.0  # of a dense map's own noise, which no miss is blamed for


@dataclass(frozen=True)
class DenseView:
    """What one calibrated camera saw of one projector."""

    camera: Device
    dense: DenseMap

    def sigmas_at(self, camera_px: Array) -> Array:
        """Return the dense map's standard deviation (...) at camera pixels (..., 2)."""
        return sample(self.dense.sigma_px.astype(np.float32), self.dense.bins_of(camera_px), np.nan, cv2.INTER_NEAREST)

    def misses_px(self, camera_px: Array, projector_px: Array) -> Array:
        """Return how far (...) beyond noise what camera pixels saw is from projector pixels; NaN if they saw none."""
        return np.asarray(length(self.dense.at(camera_px) - projector_px) - _SIGMAS * self.sigmas_at(camera_px))
