"""The picture's outline, drawn on a photo of the screen."""

import base64

import cv2
import numpy as np

from seamwright.fit.content.room import ScreenSamples
from seamwright.fit.content.unlit import coverage_of
from seamwright.model.bundle import Bundle
from seamwright.model.numerics.arrays import Array, length, pixel_grid, sample

_WIDTH_PX = 1080  # that of the page
_STEP_PX = 8  # between the pixels that are cast onto the screen; places are interpolated between them
_LINE_PX = 1.0  # half the outline's width
OUTLINE, UNLIT, PIN = (40, 255, 90), (255, 40, 40), (255, 220, 0)


def _places(bundle: Bundle, view: str, samples: ScreenSamples, size: tuple[int, int], scale: float) -> Array:
    """Return the place (height, width, 2) that each pixel of the scaled photo shows; NaN far off the screen."""
    coarse = pixel_grid(*(side // _STEP_PX + 2 for side in size))
    points, gaps = samples.cast(bundle.cameras[view], ((coarse * _STEP_PX + 0.5) / scale - 0.5).reshape(-1, 2))
    points[~(gaps < samples.width_mm / 2)] = np.nan
    points = sample(points.reshape(*coarse.shape[:2], 3).astype(np.float32), pixel_grid(*size) / _STEP_PX)
    return bundle.mapping.free_places(points)


def outline_on_photo(photo: Array, bundle: Bundle, view: str, samples: ScreenSamples, pins: dict[int, Array]) -> str:
    """Return a view's grey photo with the picture's outline, its unlit parts and its pins, as JPEG data for a page.

    `pins` are pixels (2,) of the photo, by their numbers.
    """
    scale, mapping = _WIDTH_PX / max(photo.shape), bundle.mapping
    small = cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    image = np.repeat(small[..., None] * (220 / max(float(np.percentile(small, 99)), 1)), 3, axis=2)
    places = _places(bundle, view, samples, (small.shape[1], small.shape[0]), scale)
    coverage = coverage_of(mapping, bundle.projectors)
    dark = (coverage.wanted & ~coverage.lit).astype(np.uint8)
    unlit = (sample(dark, places * len(dark) - 0.5, 0, cv2.INTER_NEAREST) > 0) & mapping.shows(places)
    image[unlit] = 0.6 * image[unlit] + 0.4 * np.array(UNLIT)
    low, high = np.array(mapping.crop[:2]), 1 - np.array(mapping.crop[2:])
    depths = np.minimum(places - low, high - places).min(axis=-1)
    if mapping.spec.is_round:
        depths = np.minimum(depths, 0.5 - length(places - 0.5))
    slopes = np.maximum(np.hypot(*np.gradient(depths)), 1e-9)
    line = np.nan_to_num(np.clip(_LINE_PX + 0.5 - np.abs(depths) / slopes, 0, 1)) * (slopes < 0.02)
    image = np.clip(image + line[..., None] * (OUTLINE - image), 0, 255).astype(np.uint8)
    for number, pixel in pins.items():
        x, y = np.rint((pixel + 0.5) * scale - 0.5).astype(int).tolist()
        cv2.drawMarker(image, (x, y), PIN, cv2.MARKER_TILTED_CROSS, 14, 2, cv2.LINE_AA)
        cv2.putText(image, str(number), (x + 9, y - 9), cv2.FONT_HERSHEY_SIMPLEX, 0.6, PIN, 2, cv2.LINE_AA)
    data = cv2.imencode(".jpg", image[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()
    return "data:image/jpeg;base64," + base64.b64encode(data).decode()
