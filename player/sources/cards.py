"""Built-in test cards."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.gl.numbered_frame import Numbering
from seamwright.player.gl.picture import Picture

CARDS = ("grid", "white", "grey", "black", "ramp", "bars", "dome", "projectors")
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


def _dome(size: Size) -> Array:
    """Draw a dome master's grid. Azimuth runs from the front, at the bottom, towards the viewer's right."""
    side = min(max(2 * min(size), 1024), _MAX_SIDE)  # larger than is needed, and reduced, which smooths the lines
    image, line, middle = Image.new("RGB", (side, side)), max(round(side / 800), 1), side / 2 - 0.5
    draw = ImageDraw.Draw(image)

    def at(azimuth: float, elevation: float) -> tuple[float, float]:
        radius, angle = side / 2 * (1 - elevation / 90), np.radians(azimuth)
        return float(middle + radius * np.sin(angle)), float(middle + radius * np.cos(angle))

    def write(text: str, azimuth: float, elevation: float, colour: str, height: float) -> None:
        tile = Image.new("RGBA", (2 * round(3 * height * side),) * 2)
        font = ImageFont.load_default(height * side)
        ImageDraw.Draw(tile).text(
            (tile.width / 2,) * 2, text, colour, font, "mm", stroke_width=2 * line, stroke_fill="black"
        )
        tile = tile.rotate(azimuth, Image.Resampling.BICUBIC)  # upright for a viewer who faces it
        x, y = (round(part - tile.width / 2) for part in at(azimuth, elevation))
        image.paste(tile, (x, y), tile)

    draw.circle((middle, middle), side / 2, fill=(50, 50, 50), outline="red", width=3 * line)
    for azimuth in range(0, 360, 10):
        major = azimuth % 90 == 0
        draw.line(
            [at(azimuth, 0), at(azimuth, 90 if major else 80)], "yellow" if major else "white", line * (1 + major)
        )
    for elevation in range(10, 90, 10):
        draw.circle((middle, middle), side / 2 * (1 - elevation / 90) + line / 2, outline="white", width=line)
        for azimuth in (45, 135, 225, 315):
            write(str(elevation), azimuth, elevation, "cyan", 0.018)
    for azimuth in range(30, 360, 30):
        write(str(azimuth), azimuth, 5, "white", 0.022)
    draw.polygon([at(0, 0), at(-5, 9), at(5, 9)], "lime")
    for azimuth, name in enumerate(("FRONT", "RIGHT", "BACK", "LEFT")):
        write(name, 90 * azimuth, 15, "white" if azimuth else "lime", 0.035)
    return np.asarray(image.resize((min(size),) * 2, Image.Resampling.LANCZOS))


def card(name: str, size: Size) -> Array:
    """Return the named test card as RGB, with the aspect ratio of `size`. The dome's is square."""
    width, height = (max(round(side * min(1, _MAX_SIDE / max(size))), 16) for side in size)
    across = (np.arange(width) + 0.5) / width
    match name:
        case "grid":
            return _grid((width, height))
        case "dome":
            return _dome((width, height))
        case "ramp":
            row = np.rint(65535 * across[:, None]).astype(np.uint16)
        case "bars":
            row = (191 * np.array(_BARS, np.uint8))[(across * len(_BARS)).astype(np.int64)]
        case _:
            row = np.array({"white": 255, "grey": 128, "black": 0}[name], np.uint8)
    return np.ascontiguousarray(np.broadcast_to(row, (height, width, 3)))


def card_picture(name: str, size: Size, projectors: Sequence[str] = ()) -> Picture:
    """Return the named test card as a picture. `projectors` are the names of all of the site's, in order."""
    if name == "projectors":
        return Picture([card("black", (16, 16))], numbering=Numbering(tuple(projectors)))
    return Picture([card(name, size)])
