"""Triangles on the graphics card."""

import moderngl

from seamwright.model.files.batches import Batch
from seamwright.player.gl.context import release_all, require_size

VERTEX_BYTES = 36
_ANISOTROPY = 8


class Triangles:
    """Vertices as a batch has them; in order, or by index."""

    def __init__(
        self, context: moderngl.Context, vertices: moderngl.Buffer, indices: moderngl.Buffer | None, count: int = 0
    ) -> None:
        self._context, self.vertices, self.indices, self.count = context, vertices, indices, count
        self._arrays: dict[int, moderngl.VertexArray] = {}

    def array(self, program: moderngl.Program) -> moderngl.VertexArray:
        if program.glo not in self._arrays:
            names = "point_mm", "tint", "spot"
            used = [name for name in names if program.get(name, None) is not None]
            layout = " ".join("3f" if name in used else "12x" for name in names)
            self._arrays[program.glo] = self._context.vertex_array(
                program, [(self.vertices, layout, *used)], self.indices, mode=moderngl.TRIANGLES
            )
        return self._arrays[program.glo]

    def draw(self, program: moderngl.Program) -> None:
        if self.count:
            self.array(program).render(vertices=3 * self.count)

    def release(self) -> None:
        """The buffers are their maker's to release."""
        release_all(*self._arrays.values())


class Geometry:
    def __init__(self, context: moderngl.Context, batch: Batch) -> None:
        vertices, indices = context.buffer(batch.vertices), context.buffer(batch.triangles)
        self.triangles, self.layers = Triangles(context, vertices, indices, len(batch.triangles)), None
        self.defines = {"TEXTURED": 0, "CUT_OUT": 0}
        if batch.layers is not None:
            count, side = batch.layers.shape[:2]
            require_size(context, (side, side), "A texture of the scene")
            self.layers = context.texture_array((side, side, count), 4, batch.layers)
            self.layers.build_mipmaps()
            self.layers.anisotropy = _ANISOTROPY
            self.defines = {"TEXTURED": 1, "CUT_OUT": int(batch.layers[..., 3].min() < 128)}

    def release(self) -> None:
        release_all(self.triangles, self.triangles.vertices, self.triangles.indices, self.layers)
