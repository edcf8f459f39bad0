"""Still images in a window, unwarped."""

import moderngl
import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.player.gl.context import release_all
from seamwright.player.gl.shaders import FullScreenPass
from seamwright.player.output.outputs import Viewport
from seamwright.player.output.windows import Window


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
