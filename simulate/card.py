"""A dome master on which any misalignment shows."""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array, length, pixel_grid


def dome_card(side: int = 2048) -> Array:
    """Return a square RGB test card of rings and spokes over a colour wheel."""
    x_y = (pixel_grid(side, side) + 0.5) / (side / 2) - 1
    radius, angle = length(x_y), np.arctan2(x_y[..., 1], x_y[..., 0])
    hsv = np.dstack([np.degrees(angle) % 360, 0.25 + 0.5 * np.minimum(radius, 1), np.full_like(radius, 0.72)])
    colour = cv2.cvtColor(hsv.astype(np.float32), cv2.COLOR_HSV2RGB)
    to_ring = np.abs((radius * 8 + 0.5) % 1 - 0.5) / 8
    to_spoke = np.abs((angle * 12 / np.pi + 0.5) % 1 - 0.5) * np.pi / 12 * radius + (radius < 1 / 8)
    line = np.clip((0.004 - np.minimum(to_ring, to_spoke)) * side / 2, 0, 1)[..., None]
    card = Image.fromarray(np.rint(255 * (colour + (1 - colour) * line)).astype(np.uint8))
    draw = ImageDraw.Draw(card)
    for text, height, size in (("Seamwright", 0.5, 0.14), ("up", 0.18, 0.07)):
        font = ImageFont.load_default(size * side)
        draw.text((side / 2, height * side), text, "white", font, "mm", stroke_width=side // 250, stroke_fill="#1c2333")
    return np.asarray(card)
