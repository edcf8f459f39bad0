"""Halving long edges on the graphics card, a round at a time: subdivide.geom.glsl."""

from typing import Any

import moderngl

from seamwright.player.gl.context import release_all
from seamwright.player.gl.shaders import read_shader, set_uniforms
from seamwright.player.scenes.geometry import VERTEX_BYTES, Geometry, Triangles

_INDICES, _FINISHED, _PARTS = range(3)  # what a program emits: the values of the shader's EMIT
_MAX_ROUNDS, MAX_PARTS = 48, 8_000_000  # limits that stop a runaway; that many parts take 860 MB
_TRIANGLE_BYTES, _FIRST_PARTS = 3 * VERTEX_BYTES, 256  # buffers start this small, and grow as needed


class TooHardForOnePass(Exception):
    """A projector must be drawn in two passes. The message says why."""


def _empty(context: moderngl.Context) -> Triangles:
    return Triangles(context, context.buffer(reserve=_FIRST_PARTS * _TRIANGLE_BYTES, dynamic=True), None)


class Pieces:
    """A batch as one eye needs it: the triangles that were short enough, by index, and the parts of the others."""

    def __init__(self, context: moderngl.Context, geometry: Geometry) -> None:
        whole = geometry.triangles
        self._indices = context.buffer(reserve=12 * whole.count, dynamic=True)
        self.short, self.parts = Triangles(context, whole.vertices, self._indices), _empty(context)
        self.made_for: object = None

    def release(self) -> None:
        release_all(self.short, self.parts, self._indices, self.parts.vertices)


class Subdivider:
    """Runs the subdivision by transform feedback."""

    def __init__(self, context: moderngl.Context) -> None:
        self._context, self._query = context, context.query(primitives=True)
        self._programs: dict[tuple[int, int], moderngl.Program] = {}
        self._spares = _empty(context), _empty(context)

    def _program(self, emit: int, quadric: int) -> moderngl.Program:
        if (emit, quadric) not in self._programs:
            self._programs[emit, quadric] = self._context.program(
                read_shader("scenes/one_pass/subdivide.vert.glsl", {}),
                geometry_shader=read_shader("scenes/one_pass/subdivide.geom.glsl", {"EMIT": emit, "QUADRIC": quadric}),
                varyings=("indices",) if emit == _INDICES else ("out_point", "out_colour", "out_uv_layer"),
            )
        return self._programs[emit, quadric]

    def _run(self, program: moderngl.Program, source: Triangles, target: moderngl.Buffer, offset: int = 0) -> int:
        """Run one round into `target`, and return the number of triangles that it made."""
        with self._query:
            source.array(program).transform(target, vertices=3 * source.count, buffer_offset=offset)
        return self._query.primitives

    def _make_room(self, buffer: moderngl.Buffer, kept: int, more: int) -> None:
        """Grow a buffer to hold `more` triangles after those `kept`.

        It stays the same object, as its vertex arrays need.
        """
        if (kept + more) * _TRIANGLE_BYTES <= buffer.size:
            return
        if kept + more > MAX_PARTS:
            raise TooHardForOnePass(f"the scene's long edges would need over {MAX_PARTS:,} triangles")
        aside = self._context.buffer(reserve=buffer.size)
        self._context.copy_buffer(aside, buffer)
        buffer.orphan(min(2 * (kept + more), MAX_PARTS) * _TRIANGLE_BYTES)
        self._context.copy_buffer(buffer, aside, aside.size)
        aside.release()

    def subdivide(self, geometry: Geometry, pieces: Pieces, quadric: int, uniforms: dict[str, Any]) -> None:
        """Fill `pieces` with the geometry's triangles, halved until every edge is within the tolerance."""
        indices, finished, parts = (self._program(emit, quadric) for emit in (_INDICES, _FINISHED, _PARTS))
        for program in (indices, finished, parts):
            set_uniforms(program, uniforms)
        source, done = geometry.triangles, pieces.parts
        assert pieces.short.indices
        pieces.short.count, done.count = self._run(indices, source, pieces.short.indices), 0
        for number in range(_MAX_ROUNDS if pieces.short.count < source.count else 0):
            target = self._spares[number % 2]
            target.count = self._run(parts, source, target.vertices)
            if target.count * _TRIANGLE_BYTES > target.vertices.size:  # the count is true even so
                self._make_room(target.vertices, 0, target.count)
                self._run(parts, source, target.vertices)
            if not target.count:
                break
            self._make_room(done.vertices, done.count, target.count)
            done.count += self._run(finished, target, done.vertices, done.count * _TRIANGLE_BYTES)
            source = target

    def release(self) -> None:
        release_all(*self._spares, *(spare.vertices for spare in self._spares), *self._programs.values())
