"""Built-in test cards."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array, Size

CARDS = ("grid", "white", "grey", "black", "ramp", "bars")
_MAX_SIDE = 4096  # a card is drawn on the CPU, and is stretched if the content is larger
_BARS = [(1, 1, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (1, 0, 1), (1, 0, 0), (0, 0, 1), (0, 0, 0)]


def labelled(size: Size, text: str, background: Image.Image | None = None) -> Array:
    """Return an RGB image of that size with the text in its middle."""
    image = background or Image.new("RGB", size, (20, 60, 120))
    height = max(min(size[1] / 8, 1.2 * size[0] / max(map(len, text.split("\n")))), 6)
    font = ImageFont.load_default(height)
    ImageDraw.Draw(image).text(
        (size[0] / 2, size[1] / 2), text, "white", font, "mm", align="center", stroke_width=2, stroke_fill="black"
    )
    return np.asarray(image)


def _grid(size: Size) -> Array:
    (width, height), step = size, size[1] / 12
    image = Image.new("RGB", size, (70, 70, 70))
    draw, line = ImageDraw.Draw(image), max(round(height / 600), 1)
    for x in np.arange(width / 2 % step, width, step).tolist():
        draw.line([x, 0, x, height], "white", line)
    for y in np.arange(0, height, step).tolist():
        draw.line([0, y, width, y], "white", line)
    for radius in (3 * step, 6 * step - line):
        draw.circle((width / 2, height / 2), radius, outline="yellow", width=line)
    draw.rectangle([0, 0, width - 1, height - 1], outline="red", width=2 * line)
    return labelled(size, "this way up", image)


def card(name: str, size: Size) -> Array:
    """Return the named test card as RGB, with the aspect ratio of `size`."""
    width, height = (max(round(side * min(1, _MAX_SIDE / max(size))), 16) for side in size)
    across = (np.arange(width) + 0.5) / width
    match name:
        case "grid":
            return _grid((width, height))
        case "ramp":
            row = np.rint(65535 * across[:, None]).astype(np.uint16)
        case "bars":
            row = (191 * np.array(_BARS, np.uint8))[(across * len(_BARS)).astype(np.int64)]
        case _:
            row = np.array({"white": 255, "grey": 128, "black": 0}[name], np.uint8)
    return np.ascontiguousarray(np.broadcast_to(row, (height, width, 3)))
