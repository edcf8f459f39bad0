"""A [[mask]] as a shape in a photo or a frame: a polygon or a painted image, with a hard or a soft edge."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from seamwright.model.files.masks import read_mask
from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array, Size, distance_from, length, sample, unit
from seamwright.model.site_placement import Mask

_FAR_PX = 1e5  # beyond any photo and any soft edge
_OUTLINE_POINTS = 600  # along a mask's outline: over a hundred for each side of a screen


def _inside_distance(polygon: Array, pixels: Array) -> Array:
    """Return the distance (...) of pixels (..., 2) from a polygon's outline; positive inside, by the even-odd rule."""
    x, y = (np.ascontiguousarray(pixels[..., axis], np.float32) for axis in (0, 1))
    squares, inside = np.full(x.shape, np.inf, np.float32), np.zeros(x.shape, bool)
    for (x0, y0), (x1, y1) in zip(polygon.tolist(), np.roll(polygon, -1, axis=0).tolist(), strict=True):
        dx, dy, right, down = x1 - x0, y1 - y0, x - x0, y - y0
        along = np.clip((right * dx + down * dy) / max(dx * dx + dy * dy, 1e-12), 0, 1)
        squares = np.minimum(squares, (right - along * dx) ** 2 + (down - along * dy) ** 2)
        inside ^= ((y >= y0) != (y >= y1)) & ((down * dx - right * dy) * dy > 0)
    return np.where(inside, 1, -1).astype(np.float32) * np.sqrt(squares)


@dataclass(frozen=True)
class MaskShape:
    """One mask, in the pixels of the device that it was drawn for."""

    shape: Array  # a polygon's corners (n, 2); or (height, width) booleans, true where light is allowed
    dark_inside: bool = True  # of a polygon
    soft_px: float = 0  # the width of the fade, which lies on the lit side

    @cached_property
    def _painted_clearance(self) -> Array:
        from_dark, from_lit = (np.minimum(distance_from(side), _FAR_PX) for side in (~self.shape, self.shape))
        return np.where(self.shape, from_dark - 0.5, 0.5 - from_lit).astype(np.float32)

    def clearance_px(self, pixels: Array) -> Array:
        """Return how far pixels (..., 2) are from the dark part; negative within it. A NaN pixel is far from it."""
        if self.shape.dtype == bool:
            clear = sample(self._painted_clearance, np.clip(pixels, 0, np.array(self.shape.shape[::-1]) - 1))
        else:
            clear = _inside_distance(self.shape, np.nan_to_num(pixels)) * (-1 if self.dark_inside else 1)
        return np.where(np.isfinite(pixels[..., 0]), clear, np.float32(_FAR_PX))

    def light(self, clearance_px: Array) -> Array:
        """Return the share of the light, in linear terms, that passes at such clearances. A soft edge looks even."""
        if not self.soft_px:
            return (clearance_px > 0).astype(np.float32)
        ramp = np.clip(clearance_px / np.float32(self.soft_px), 0, 1)
        return np.asarray((ramp * ramp * (3 - 2 * ramp)) ** np.float32(CONTENT_GAMMA))

    def outline(self) -> tuple[Array, Array]:
        """Return pixels (n, 2) on the edge of the dark part, and unit directions (n, 2) from them into the light."""
        if self.shape.dtype == bool:
            bordered = cv2.erode(self.shape.astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
            pixels = np.argwhere(self.shape > bordered)[:, ::-1].astype(np.float64)
            pixels = pixels[np.random.default_rng(0).permutation(len(pixels))[:_OUTLINE_POINTS]]
        else:
            ring = np.vstack([self.shape, self.shape[:1]])
            reached = np.append(0, np.cumsum(length(np.diff(ring, axis=0))))
            steps = (np.arange(_OUTLINE_POINTS) + 0.5) * reached[-1] / _OUTLINE_POINTS
            pixels = np.column_stack([np.interp(steps, reached, side) for side in ring.T])
        slopes = [self.clearance_px(pixels + step) - self.clearance_px(pixels - step) for step in 3 * np.eye(2)]
        inward = unit(np.column_stack(slopes).astype(np.float64))
        return pixels - inward * self.clearance_px(pixels)[:, None], inward


def mask_shape(folder: Path, mask: Mask, size: Size, owner: str) -> MaskShape:
    """Return the shape of a site's [[mask]], for a device of that size. `owner` names the device in errors."""
    shape = read_mask(folder / mask.file, size, owner) if mask.file else np.array(mask.polygon)
    return MaskShape(shape, mask.dark == "inside", mask.soft_px)
