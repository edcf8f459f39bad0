"""Images in a window, unwarped: patterns, each monitor's name, or the cameras' live pictures."""

import time
from collections.abc import Sequence

import cv2
import moderngl
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array
from seamwright.player.desktop.monitors import Monitor
from seamwright.player.gl.context import release_all
from seamwright.player.gl.shaders import FullScreenPass
from seamwright.player.output.outputs import Viewport
from seamwright.player.output.preview import fitted, tiles
from seamwright.player.output.windows import Window, poll_events
from seamwright.player.sources.cards import labelled

_SIZE = (1280, 600)  # fits a laptop's screen, with two cameras side by side
_BAR_PX = 56  # the height of the line of advice


class PatternWindow:
    """A window that shows still images until they are replaced."""

    def __init__(self, window: Window) -> None:
        self.window, self._pass = window, FullScreenPass(window.context, "gl/convert")
        self._textures: dict[Viewport, moderngl.Texture] = {}

    def show_images(self, images: dict[Viewport, Array]) -> None:
        """Show 8-bit grey or RGB images on black. One of its viewport's size is shown pixel for pixel."""
        self.window.use()
        release_all(*self._textures.values())
        self._textures = {}
        for viewport, image in images.items():
            texture = self.window.context.texture(image.shape[1::-1], 1 if image.ndim == 2 else 3, image.tobytes())
            texture.swizzle = "RRR1" if image.ndim == 2 else "RGB1"
            texture.repeat_x = texture.repeat_y = False
            if texture.size == viewport[2:]:
                texture.filter = moderngl.NEAREST, moderngl.NEAREST
            self._textures[viewport] = texture
        self.redraw()

    def redraw(self) -> None:
        screen = self.window.use()
        screen.clear()
        for viewport, texture in self._textures.items():
            screen.viewport = viewport
            self._pass.draw(plane0=texture, planar=False, in_a_row=False, to_rgb=np.eye(4), part=(0, 0, 1, 1))
        self.window.swap()


def name_monitors(monitors: Sequence[Monitor], seconds: float) -> None:
    """Show each monitor's number and name on it, until the time is up or a key is pressed."""
    keys: list[str] = []
    pattern_windows = [PatternWindow(Window(f"Seamwright display {m.number}", m, on_key=keys.append)) for m in monitors]
    for monitor, pattern_window in zip(monitors, pattern_windows, strict=True):
        size = pattern_window.window.size_px
        pattern_window.show_images({(0, 0, *size): labelled(size, f"{monitor.number}\n{monitor.name}")})
    end = time.monotonic() + seconds
    while time.monotonic() < end and not keys:
        for pattern_window in pattern_windows:
            pattern_window.redraw()
        poll_events()
        time.sleep(0.05)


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
