"""The card on which each projector shows its number and the outline of its frame, with no warp and no blend."""

from dataclasses import dataclass

import moderngl
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.bundle import Projector
from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.gl.context import release_all
from seamwright.player.gl.shaders import FullScreenPass

# Neighbours in the list differ widely, since they are likely to overlap.
_COLOURS = (255, 70, 70), (60, 255, 60), (90, 140, 255), (255, 230, 0), (255, 70, 255), (0, 240, 240), (255, 255, 255)
_TINT = 0.3  # of the colour, over the whole frame, so that overlaps and spill show


@dataclass(frozen=True)
class Numbering:
    """Stands in for a picture, and asks each projector to show its own card."""

    projectors: tuple[str, ...]  # all of the site's, in order, of which one machine may drive only some


def numbered_frame(size: Size, number: int, name: str) -> Array:
    """Return a projector's card as RGB (height, width, 3)."""
    (width, height), colour = size, _COLOURS[(number - 1) % len(_COLOURS)]
    red, green, blue = (round(_TINT * part) for part in colour)
    image, line = Image.new("RGB", size, (red, green, blue)), max(round(min(size) / 200), 1)
    draw = ImageDraw.Draw(image)
    for ends in ([0, 0, width - 1, height - 1], [0, height - 1, width - 1, 0]):
        draw.line(ends, colour, line)
    draw.rectangle([0, 0, width - 1, height - 1], outline=colour, width=3 * line)
    for text, middle, tall in ((str(number), 0.45, min(size) / 2.5), (name, 0.75, min(height / 8, width / len(name)))):
        font = ImageFont.load_default(max(tall, 6))
        draw.text((width / 2, middle * height), text, "white", font, "mm", stroke_width=2 * line, stroke_fill="black")
    return np.asarray(image)


class NumberedFrame:
    """Draws one projector's card."""

    def __init__(self, context: moderngl.Context, projector: Projector, numbering: Numbering) -> None:
        number = [*numbering.projectors, projector.name].index(projector.name) + 1
        image = numbered_frame(projector.size, number, projector.name)
        self._texture = context.texture(projector.size, 3, image[::-1].tobytes())
        self._texture.repeat_x = self._texture.repeat_y = False
        self._pass = FullScreenPass(context, "gl/copy")

    def draw(self) -> None:
        """Fill the viewport."""
        self._pass.draw(source=self._texture)

    def release(self) -> None:
        release_all(self._texture, self._pass)
