"""The numbered grid that a pen is to touch."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array, Size

_MARGIN = 0.03  # of the frame, so that the outer crosses are not cut off by its edges


def grid_pixels(size: Size, counts: Size) -> Array:
    """Return the whole pixels (n, 2) of a grid with `counts` columns and rows, row by row."""
    x, y = (np.rint(np.linspace(_MARGIN, 1 - _MARGIN, n) * (side - 1)) for n, side in zip(counts, size, strict=True))
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2).astype(np.int64)


def grid_card(size: Size, counts: Size) -> Array:
    """Draw a numbered cross at each of `grid_pixels`, as an RGB image (height, width, 3)."""
    card = Image.new("RGB", size)
    draw, arm = ImageDraw.Draw(card), int(np.clip(np.min(np.divide(size, counts)) / 5, 3, 24))
    font = ImageFont.load_default(max(1.1 * arm, 8))
    for number, (x, y) in enumerate(grid_pixels(size, counts).tolist(), 1):
        draw.line([x - arm, y, x + arm, y], "white")
        draw.line([x, y - arm, x, y + arm], "white")
        # The number goes towards the middle, so that none is cut off by the frame.
        left, top = x < size[0] / 2, y < size[1] / 2
        place = x + (4 if left else -4), y + (4 if top else -4)
        draw.text(place, str(number), "yellow", font, ("l" if left else "r") + ("t" if top else "b"))
    return np.asarray(card)
