"""Projectors' frames as arrays, with no window."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import moderngl

from seamwright.model.arrays import Array
from seamwright.model.bundle import Projector
from seamwright.player.gl import Canvas, offscreen_context
from seamwright.player.outputs import Look, Moment, Outputs
from seamwright.player.picture import Content, Layout, Picture


class Offscreen:
    def __init__(self, context: moderngl.Context, projectors: Sequence[Projector], look: Look, layout: Layout) -> None:
        self._cube, self._content = look.mapping.kind == "cube", Content(context, layout)
        self._outputs = Outputs(context, projectors, look)
        self._canvases = {size: Canvas(context, size) for size in {p.size for p in projectors}}

    def frames(self, picture: Picture, blend: bool = True, head_mm: Array | None = None) -> Iterator[Array]:
        """For each projector, (height, width, 3) uint8."""
        self._content.show(picture, self._cube)
        self._content.prepare(self._outputs.coarsest_level(self._content.textures[0]))
        return self.frames_at(Moment(self._content.textures, head_mm, blend))

    def frames_at(self, moment: Moment) -> Iterator[Array]:
        for name, projector in self._outputs.projectors.items():
            canvas = self._canvases[projector.size]
            self._outputs.draw(name, moment, canvas.framebuffer, (0, 0, *canvas.size))
            yield canvas.image()


@contextmanager
def offscreen(projectors: Sequence[Projector], look: Look, layout: Layout = "mono") -> Iterator[Offscreen]:
    with offscreen_context() as context:
        yield Offscreen(context, projectors, look, layout)
