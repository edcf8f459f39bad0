"""An ordinary window for the cameras' live pictures."""

from collections.abc import Sequence

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array
from seamwright.player.output.pattern_window import PatternWindow
from seamwright.player.output.preview import fitted, tiles
from seamwright.player.output.windows import Window, poll_events

_SIZE = (1280, 600)  # fits a laptop's screen, with two cameras side by side
_BAR_PX = 56  # the height of the line of advice


def _captioned(image: Array, text: str, height_px: int) -> Array:
    sheet = Image.fromarray(image)
    font = ImageFont.load_default(max(min(height_px, 2 * image.shape[1] // len(text)), 6))
    ImageDraw.Draw(sheet).text((10, 10), text, "white", font, stroke_width=2, stroke_fill="black")
    return np.asarray(sheet)


class Viewfinder:
    """A window of live pictures, with a line of advice below them."""

    def __init__(self, title: str) -> None:
        self._keys: list[str] = []
        self._pattern_window = PatternWindow(Window(title, _SIZE, on_key=self._keys.append))

    def show(self, pictures: Sequence[tuple[Array, str]], advice: str) -> None:
        """Show RGB pictures, each with its caption."""
        width, height = self._pattern_window.window.size_px
        cells = tiles([image.shape[1::-1] for image, _ in pictures], (width, max(height - _BAR_PX, 8)))
        images = {}
        for (image, caption), (left, bottom, *size) in zip(pictures, cells, strict=True):
            viewport = fitted(image.shape[1::-1], (left, bottom + _BAR_PX, size[0], size[1]))
            images[viewport] = _captioned(cv2.resize(image, viewport[2:], interpolation=cv2.INTER_AREA), caption, 22)
        images[0, 0, width, _BAR_PX] = _captioned(np.full((_BAR_PX, width, 3), 30, np.uint8), advice, 28)
        self._pattern_window.show_images(images)

    def key(self) -> str | None:
        """Return the next key that was pressed, or None. Closing the window counts as Q."""
        poll_events()
        key = self._keys.pop(0) if self._keys else None
        return "q" if key == "escape" or self._pattern_window.window.closing else key
