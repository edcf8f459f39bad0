"""Drawing a refined grid, which may be new in every frame."""

from typing import Any, Literal, get_args

import moderngl
import numpy as np

from seamwright.model.geometry.quadtree import Grid
from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.gl.context import release_all
from seamwright.player.gl.shaders import compile_program, set_uniforms

Shows = Literal["image", "light", "places"]


def frame_places(pixels: Array, size: Size) -> Array:
    """Return a frame's pixels (2, n) as OpenGL's device coordinates: from -1 to 1, with y upward."""
    return np.asarray(((pixels[:2] + 0.5) * (2 / np.array(size))[:, None] - 1) * [[1], [-1]])


class GridMesh:
    """Draws a grid that shows an image, the image's linear light, or the places in the image."""

    def __init__(self, context: moderngl.Context, shows: Shows) -> None:
        self._program = compile_program(
            context, "mirrors/grid_mesh", "mirrors/grid_mesh", SHOWS=get_args(Shows).index(shows)
        )
        self._buffers = context.buffer(reserve=24, dynamic=True), context.buffer(reserve=12, dynamic=True)
        self._array = context.vertex_array(
            self._program, self._buffers[0], "place", "source", index_buffer=self._buffers[1]
        )

    def draw(self, grid: Grid, places: Array, in_image: Array, **uniforms: Any) -> None:
        """Draw the grid with its vertices at `places`, (2, n) or with w (3, n). `in_image` (2, n) runs from 0 to 1."""
        if not len(grid.triangles):
            return
        vertices = np.ones((places.shape[1], 6), np.float32)
        with np.errstate(over="ignore"):
            vertices.T[: len(places)], vertices.T[3:5], vertices.T[5] = places, in_image, grid.values[2]
        indices = np.ascontiguousarray(grid.triangles, np.uint32)
        for buffer, data in zip(self._buffers, (vertices, indices), strict=True):
            buffer.orphan(data.nbytes)
            buffer.write(data)
        set_uniforms(self._program, uniforms)
        self._array.render(moderngl.TRIANGLES, grid.triangles.size)

    def release(self) -> None:
        release_all(self._array, *self._buffers, self._program)
