"""The report's maps of a projector's frame, as PNG data that the page can hold."""

import base64

import cv2
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.files.images import encode_png
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, Size, pixel_grid, sample
from seamwright.model.observations import MapUncertainty

_WIDTH_PX = 320  # four maps fit across a page
MEASURED, EXTRAPOLATED, DARK = (46, 139, 110), (240, 170, 40), (24, 26, 30)


def _data(image: Array) -> str:
    return "data:image/png;base64," + base64.b64encode(encode_png(image.astype(np.uint8))).decode()


def _colours(shares: Array) -> Array:
    return cv2.applyColorMap(cv2.convertScaleAbs(shares, alpha=255), cv2.COLORMAP_VIRIDIS)[..., ::-1]


def colour_bar() -> str:
    return _data(_colours(np.linspace(0, 1, 128)[None]))


def _size(projector: Projector) -> Size:
    return _WIDTH_PX, max(round(_WIDTH_PX * projector.size[1] / projector.size[0]), 1)


def frame_maps(projector: Projector, uncertainty: MapUncertainty, top_px: float) -> tuple[dict[str, str], float]:
    """Return a projector's maps by name, and the share of its lit part that is extrapolated.

    `top_px` is the error at the top of the colour bar.
    """
    size = _size(projector)
    pixels = (pixel_grid(*size) + 0.5) * np.divide(projector.size, size) - 0.5
    weights = sample(projector.weights, pixels, 0, cv2.INTER_NEAREST) / FULL_WEIGHT
    lit = weights[..., None] > 0

    def at(nodes: Array) -> Array:
        return sample(nodes, np.maximum(pixels, 0) / uncertainty.step_px)

    guessed = at(uncertainty.extrapolated)[..., None] > 0.5
    maps = {
        "coverage": np.where(guessed, EXTRAPOLATED, MEASURED),
        "residual": _colours(at(uncertainty.residual_px) / top_px),
        "predicted": _colours(at(uncertainty.predicted_px) / top_px),
        "blend": 255 * weights[..., None] ** (1 / 2.2),
    }
    pictures = {name: _data(np.where(lit, image, DARK)) for name, image in maps.items()}
    return pictures, float(guessed[lit].sum() / max(lit.sum(), 1))
