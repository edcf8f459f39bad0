"""The pixel lookup table: a projector's mesh drawn from the eye, as table.glsl takes it."""

from typing import Any

import moderngl
import numpy as np

from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.player.gl.canvas import is_near_size
from seamwright.player.gl.context import keeping_framebuffer, release_all
from seamwright.player.gl.shaders import FullScreenPass, compile_program, set_uniforms
from seamwright.player.scenes.view.patch import MARGIN_PX, Patch, PatchView

# The error that interpolating the table may add, a fifth of the finest tolerance; and the range of a texel's size, in
# projector pixels.
_ERROR_PX, _TEXEL_PX = 0.02, (0.75, 3.0)


def _chart(seen: Array) -> Array:
    """Return the stereographic coordinates (n, 2) of directions (n, 3), as in table.glsl."""
    return np.asarray(seen[:, :2] / (length(seen) - seen[:, 2])[:, None])


class LookupTable:
    """A texture that holds, for each direction from the eye, the place in one projector's frame."""

    def __init__(self, context: moderngl.Context, patch: Patch) -> None:
        self._context, self._patch = context, patch
        self._program = compile_program(context, "scenes/one_pass/table", "scenes/one_pass/table", BLANK=0)
        self._blank = FullScreenPass(context, "scenes/one_pass/table", BLANK=1)
        places = (2 * (patch.node_px + 0.5) / patch.projector.size - 1) * [1, -1]
        triangles = grid_triangles(*patch.nodes_mm.shape[:2])
        known = np.isfinite(patch.nodes_mm[..., 0].ravel()[triangles].sum(axis=1))
        lit = np.tile(patch.lit_cells[:-1, :-1].ravel(), 2)
        self._counts = 3 * int((known & ~lit).sum()), 3 * int((known & lit).sum())
        vertices = context.buffer(np.nan_to_num(np.dstack([patch.nodes_mm, places])).astype("f4"))
        indices = context.buffer(np.vstack([triangles[known & ~lit], triangles[known & lit]]).astype("u4"))
        self._buffers = vertices, indices
        self._mesh = context.vertex_array(self._program, [(vertices, "3f 2f", "point_mm", "frame_at")], indices)
        self._texel_px = np.clip(np.sqrt(8 * _ERROR_PX / max(patch.bend_per_px, 1e-9)), *_TEXEL_PX)
        self._target: tuple[moderngl.Framebuffer, moderngl.Texture, moderngl.Renderbuffer] | None = None
        self._uniforms: dict[str, Any] = {}
        self._eye_mm = np.full(3, np.nan)
        self.drawings = 0

    def _sized(self, wanted: Size) -> tuple[moderngl.Framebuffer, moderngl.Texture]:
        if not self._target or not is_near_size(self._target[1].size, wanted):
            release_all(*self._target or ())
            texture, depth = self._context.texture(wanted, 2, dtype="f4"), self._context.depth_renderbuffer(wanted)
            texture.repeat_x = texture.repeat_y = False
            self._target = self._context.framebuffer(texture, depth), texture, depth
        return self._target[:2]

    def uniforms(self, patch_view: PatchView) -> dict[str, Any]:
        """Return table.glsl's uniforms. The table is drawn again only if the eye has moved."""
        if (patch_view.eye_mm != self._eye_mm).any():
            with keeping_framebuffer(self._context):
                self._draw(patch_view)
            self._eye_mm, self.drawings = patch_view.eye_mm, self.drawings + 1
        return self._uniforms

    def _draw(self, patch_view: PatchView) -> None:
        places, context = _chart(patch_view.seen), self._context
        margin_angle = 2 * MARGIN_PX * np.percentile(patch_view.pixel_angles, 90) + 0.01
        margin = margin_angle * (1 + length(places).max() ** 2) / 2
        low, extent = places.min(axis=0) - margin, np.ptp(places, axis=0) + 2 * margin
        sides = extent / (self._texel_px * patch_view.pixel_angle / 2)
        longest = min(3 * max(self._patch.projector.size), context.info["GL_MAX_TEXTURE_SIZE"], 8192)
        width, height = np.maximum(sides * min(1, longest / sides.max()), 16).astype(int).tolist()
        framebuffer, texture = self._sized((width, height))
        self._uniforms = {"table": texture, "table_window": np.append(1 / extent, -low / extent)}
        framebuffer.use()
        framebuffer.scissor = 0, 0, texture.width, texture.height
        framebuffer.clear()
        self._blank.draw()  # clearing may hold a colour to 1
        framebuffer.scissor = 1, 1, texture.width - 2, texture.height - 2
        farthest_mm = 2 * length(patch_view.seen).max()
        view = {"view_from_room": patch_view.axes, "eye_mm": patch_view.eye_mm, "farthest_mm": farthest_mm}
        set_uniforms(self._program, self._uniforms | view)
        # First the margin, with no depth, since it must never hide the screen itself.
        self._mesh.render(vertices=self._counts[0])
        context.enable(moderngl.DEPTH_TEST)
        self._mesh.render(vertices=self._counts[1], first=self._counts[0])
        context.disable(moderngl.DEPTH_TEST)

    def release(self) -> None:
        release_all(*self._target or (), self._mesh, *self._buffers, self._program, self._blank)
