"""The OpenGL parts that workflows use."""

from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import offscreen_context, require_size

__all__ = ["Canvas", "offscreen_context", "require_size"]
