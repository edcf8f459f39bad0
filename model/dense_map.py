"""The projector pixel that each of a camera's pixels saw."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, pixel_grid, sample


@dataclass(frozen=True)
class DenseMap:
    """One view of one projector, read at every pixel of the photos' lit box.

    A camera that resolves far more than the projector is read in square bins of pixels, which loses nothing.
    """

    camera_size: Size
    origin_px: tuple[float, float]  # the middle of the first bin, in the photo
    bin_px: int
    projector_px: Array  # (rows, columns, 2) float32; NaN where the patterns were not read
    sigma_px: Array  # (rows, columns) float16: the standard deviation of each coordinate, in projector pixels
    modulation: Array  # (rows, columns) uint8: by how much the projector's direct light changes the photo

    @property
    def read(self) -> Array:
        """(rows, columns) whether each bin has a projector pixel."""
        return np.asarray(np.isfinite(self.projector_px[..., 0]))

    def camera_px(self) -> Array:
        """Return the middle (rows, columns, 2) of each bin, in the photo."""
        return np.asarray(pixel_grid(*self.modulation.shape[::-1]) * self.bin_px + self.origin_px, np.float32)

    def bins_of(self, camera_px: Array) -> Array:
        """Return the places (..., 2) in this map's arrays of camera pixels (..., 2)."""
        return np.asarray((camera_px - self.origin_px) / self.bin_px)

    def at(self, camera_px: Array) -> Array:
        """Return the projector pixels (..., 2) that were seen at camera pixels (..., 2), or NaN."""
        return sample(self.projector_px, self.bins_of(camera_px), np.nan)

    def modulation_at(self, camera_px: Array) -> Array:
        """Return the modulation (...) at camera pixels (..., 2); 0 outside the box."""
        return sample(self.modulation, self.bins_of(camera_px))

    def clear_outside(self, size: Size) -> None:
        """Mark as unread, in place, the bins whose pixels lie outside a frame of this size."""
        inside = cv2.inRange(self.projector_px, (-0.5, -0.5), (size[0] - 0.5, size[1] - 0.5))
        self.projector_px.reshape(-1, 2)[np.flatnonzero(self.read & (inside == 0))] = np.nan

    def emptied(self) -> "DenseMap":
        """Return a copy with no bins, which takes no memory."""
        projector_px, sigma_px, modulation = (
            a[:0, :0].copy() for a in (self.projector_px, self.sigma_px, self.modulation)
        )
        return replace(self, projector_px=projector_px, sigma_px=sigma_px, modulation=modulation)
