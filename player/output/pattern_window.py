"""Still images in a window, unwarped: patterns, or each monitor's name."""

import time
from collections.abc import Sequence

import moderngl
import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.player.desktop.monitors import Monitor
from seamwright.player.gl.context import release_all
from seamwright.player.gl.shaders import FullScreenPass
from seamwright.player.output.outputs import Viewport
from seamwright.player.output.windows import Window, poll_events
from seamwright.player.sources.cards import labelled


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
