"""A dense map together with the camera that took it."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.dense_map import DenseMap
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import nearest_nodes, node_counts
from seamwright.model.numerics.arrays import Array, Size, length, sample

PROJECTORS_AT_ONCE = 4  # whose dense maps are held in memory
BLUR_BINS = 3  # how far an edge's blur reaches in a dense map
_STEP = 0.8  # the modulation falls to less than this at an edge, and never so suddenly across a plain screen
_BLURRED = 3.0  # times the stated standard deviation, which knows nothing of the shift in that blur
_ECHO = 0.5  # of the modulation of the brightest reading of a pixel; a dimmer one is a reflection
_SIGMAS = 3.0  # of a dense map's own noise, which no miss is blamed for


def direct_light(pixels: Array, modulation: Array, size: Size, step_px: int) -> Array:
    """Mark which of one view's samples (n,) are not a dim second image of their pixel, as on a glossy floor.

    Each is compared with those that fall on the nearby nodes of a grid with that step.
    """
    columns, rows = node_counts(size, step_px)
    nodes, brightest = nearest_nodes(pixels, size, step_px), np.zeros(rows * columns, np.uint8)
    np.maximum.at(brightest, nodes, modulation)
    nearby = cv2.dilate(brightest.reshape(rows, columns), np.ones((3, 3), np.uint8))
    return np.asarray(modulation >= _ECHO * nearby.ravel()[nodes])


@dataclass(frozen=True)
class DenseView:
    """What one calibrated camera saw of one projector."""

    camera: Device
    dense: DenseMap

    def sigmas_at(self, camera_px: Array) -> Array:
        """Return the dense map's standard deviation (...) at camera pixels (..., 2)."""
        return sample(self.dense.sigma_px.astype(np.float32), self.dense.bins_of(camera_px), np.nan, cv2.INTER_NEAREST)

    def readings(self, size: Size, step_px: int) -> tuple[Array, Array, Array]:
        """Return which bins (rows, columns) saw direct light, and their projector pixels (n, 2) and sigmas (n,).

        Those in the blur of an edge count for less. `size` is the projector's, and `step_px` as for `direct_light`.
        """
        dense, read = self.dense, self.dense.read
        read[read] = direct_light(dense.projector_px[read], dense.modulation[read], size, step_px)
        sigmas_px = dense.sigma_px[read] * np.where(self._even[read], np.float32(1), np.float32(_BLURRED))
        return read, dense.projector_px[read], sigmas_px

    @property
    def _even(self) -> Array:
        modulation, reach = self.dense.modulation, np.ones((2 * BLUR_BINS + 1,) * 2, np.uint8)
        return np.asarray(
            cv2.erode(modulation, reach) > cv2.convertScaleAbs(cv2.dilate(modulation, reach), alpha=_STEP)
        )

    def evenly_lit(self, camera_px: Array) -> Array:
        """Tell which camera pixels (..., 2) are clear of any step in the light, whose blur shifts what they read."""
        return np.asarray(sample(self._even.view(np.uint8), self.dense.bins_of(camera_px), 0, cv2.INTER_NEAREST) > 0)

    def misses_px(self, camera_px: Array, projector_px: Array) -> Array:
        """Return how far (...) beyond noise what camera pixels saw is from projector pixels; NaN if they saw none."""
        return self.beyond_noise(length(self.dense.at(camera_px) - projector_px), camera_px)

    def beyond_noise(self, distances_px: Array, camera_px: Array) -> Array:
        """Return distances (...) from what camera pixels (..., 2) saw, less as much as noise may explain."""
        return np.asarray(distances_px - _SIGMAS * self.sigmas_at(camera_px))
