"""The show in one ordinary window: all frames tiled, or the lit screen as the audience sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import moderngl
import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.geometry.nodes import grid_triangles, node_pixels
from seamwright.model.mapping import chart
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import blending, release_all
from seamwright.player.gl.picture import Reducer
from seamwright.player.gl.shaders import compile_program, set_uniforms
from seamwright.player.mirrors.preview import MirrorPreview
from seamwright.player.output.outputs import FrameInputs, Outputs, Viewport

PreviewKind = Literal["tiles", "audience"]

PREVIEW_SIZE = (1280, 720)
_AUDIENCE_PX = 1600  # along the longer side of the lit screen: a little finer than the window
_NODE_STRIDE = 2  # a preview needs only every second node of a point map
# In radians: the half angle beyond which the view is a panorama, and the longest edge of a triangle that is drawn.
_WIDEST_PERSPECTIVE, _LONGEST_EDGE = 1.1, 0.2


def unmatched(projectors: Sequence[Projector]) -> list[Projector]:
    """Strip the projectors of their light corrections, which on a monitor would show their flaws in reverse."""
    return [replace(projector, light=None) for projector in projectors]


def fitted(size: Size, cell: Viewport) -> Viewport:
    """Return the largest viewport of that size's shape in the middle of `cell`."""
    scale = min(cell[2] / size[0], cell[3] / size[1])
    width, height = max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)
    return cell[0] + (cell[2] - width) // 2, cell[1] + (cell[3] - height) // 2, width, height


def tiles(sizes: list[Size], window: Size) -> list[Viewport]:
    """Return a viewport for each size, in the grid of rows and columns that makes them largest."""

    def laid_out(columns: int) -> list[Viewport]:
        rows = -(-len(sizes) // columns)
        width, height = window[0] // columns, window[1] // rows
        cells = [
            (n % columns * width + 2, (rows - 1 - n // columns) * height + 2, width - 4, height - 4)
            for n in range(len(sizes))
        ]
        return [fitted(size, cell) for size, cell in zip(sizes, cells, strict=True)]

    return max(map(laid_out, range(1, len(sizes) + 1)), key=lambda viewports: viewports[0][2])


def _as_seen(bundle: Bundle) -> list[Array]:
    """Return each projector's nodes (rows, columns, 2) as the first camera sees them; or with none, from the mapping's
    origin.
    """
    nodes = [p.points_mm[::_NODE_STRIDE, ::_NODE_STRIDE].astype(np.float64) for p in bundle.projectors]
    if not bundle.cameras:
        kind = "fisheye" if bundle.mapping.follows_eye else "flat"
        flat = [chart(kind, bundle.mapping.content_from_room.apply(points)) for points in nodes]
        return [points / np.nanmax(np.abs(flat[0])) for points in flat]
    local = [next(iter(bundle.cameras.values())).device_from_room.apply(points) * [1, -1, -1] for points in nodes]
    wide = max(np.nanmax(length(chart("fisheye", points)), initial=0) for points in local) > _WIDEST_PERSPECTIVE
    return [chart("equirectangular" if wide else "perspective", points) for points in local]


class _LitScreen:
    """The screen as the audience sees it, with the light of all projectors added up."""

    def __init__(self, context: moderngl.Context, bundle: Bundle) -> None:
        self._context, self._projectors = context, bundle.projectors
        self._program = compile_program(context, "output/audience", "output/audience")
        seen = _as_seen(bundle)
        every = np.concatenate([nodes.reshape(-1, 2) for nodes in seen])
        low, high = np.nanmin(every, axis=0), np.nanmax(every, axis=0)
        width, height = np.maximum(_AUDIENCE_PX * (high - low) / (high - low).max(), 2).astype(int).tolist()
        self._light = Canvas(context, (width, height), "f2")
        self._buffers: list[moderngl.Buffer] = []
        self._meshes = {
            p.name: self._mesh(p, nodes, low, high) for p, nodes in zip(bundle.projectors, seen, strict=True)
        }

    def _mesh(self, projector: Projector, seen: Array, low: Array, high: Array) -> moderngl.VertexArray:
        pixels = node_pixels(projector.size, projector.step_px)[::_NODE_STRIDE, ::_NODE_STRIDE]
        in_frame = (pixels + 0.5) / projector.size * [1, -1] + [0, 1]
        triangles = grid_triangles(*seen.shape[:2])
        corners = seen.reshape(-1, 2)[triangles]
        sides = corners[:, 1:] - corners[:, :1]
        facing = np.nan_to_num(np.sign(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]))
        # Not those that face away, nor those that would be drawn across the view from its two ends.
        kept = (facing == np.sign(facing.sum())) & (length(sides).max(axis=1) < _LONGEST_EDGE)
        vertices = np.nan_to_num(np.dstack([1.96 * (seen - (low + high) / 2) / (high - low), in_frame]))
        indices = np.vstack([triangles[kept], [0, 0, 0]])
        vertex_buffer = self._context.buffer(vertices.astype("f4").tobytes())
        index_buffer = self._context.buffer(indices.astype("u4").tobytes())
        self._buffers += [vertex_buffer, index_buffer]
        return self._context.vertex_array(
            self._program, [(vertex_buffer, "2f 2f", "seen_at", "frame_at")], index_buffer
        )

    def light(self, frame_of: Callable[[str], moderngl.Texture]) -> Canvas:
        self._light.use().framebuffer.clear()  # in use, or the window's scissor would hold
        for projector in self._projectors:
            frame = frame_of(projector.name)
            self._light.use()
            with blending(self._context):
                set_uniforms(self._program, {"frame": frame, "gamma": projector.gamma})
                self._meshes[projector.name].render()
        return self._light

    def release(self) -> None:
        release_all(*self._meshes.values(), *self._buffers, self._light, self._program)


class Preview:
    """Draws either kind of preview."""

    def __init__(self, context: moderngl.Context, bundle: Bundle, outputs: Outputs) -> None:
        self._outputs, self._reducer = outputs, Reducer(context)
        self._frames = {size: Canvas(context, size) for size in {p.size for p in bundle.projectors}}
        optics = bundle.optics
        self._audience = MirrorPreview(context, bundle.projectors, optics) if optics else _LitScreen(context, bundle)

    def _frame(self, inputs: FrameInputs, name: str) -> moderngl.Texture:
        canvas = self._frames[self._outputs.projectors[name].size]
        self._outputs.draw(name, inputs, canvas.framebuffer, (0, 0, *canvas.size))
        return canvas.texture

    def _put(self, texture: moderngl.Texture, gamma: float, target: moderngl.Framebuffer, viewport: Viewport) -> None:
        target.use()
        target.viewport = viewport
        self._reducer.draw(texture, viewport[2:], gamma)

    def draw(self, view: PreviewKind, inputs: FrameInputs, target: moderngl.Framebuffer, size: Size) -> None:
        projectors = list(self._outputs.projectors.values())
        if view == "tiles":
            for projector, viewport in zip(projectors, tiles([p.size for p in projectors], size), strict=True):
                self._put(self._frame(inputs, projector.name), projector.gamma, target, viewport)
            return
        if isinstance(self._audience, MirrorPreview):
            self._audience.follow(inputs.optics)
        light = self._audience.light(partial(self._frame, inputs))
        self._put(light.texture, 1.0, target, fitted(light.size, (0, 0, *size)))

    def release(self) -> None:
        release_all(self._audience, *self._frames.values(), self._reducer)
