"""Projectors' frames, in mono or stereo, within one OpenGL context."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import moderngl
import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.bundle import Projector
from seamwright.model.light import LUMINANCE
from seamwright.model.mapping import Mapping
from seamwright.player.gl import Canvas, release_all
from seamwright.player.picture import Reducer
from seamwright.player.warp import Warp

Stereo = Literal["mono", "side-by-side", "top-bottom", "anaglyph"]
Viewport = tuple[int, int, int, int]  # left, bottom, width, height

# The left eye's red glass gets its whole brightness, or red things would show to one eye only.
_GLASSES = np.array([LUMINANCE, [0, 0, 0], [0, 0, 0]]), np.diag([0.0, 1, 1])


@dataclass(frozen=True)
class Look:
    """How every projector's frame is made."""

    mapping: Mapping
    tracked: bool = False
    stereo: Stereo = "mono"
    eye_gap_mm: float = 0  # 0 for stereo content, whose own pictures already differ

    @property
    def moving(self) -> bool:
        return self.mapping.follows_eye and (self.tracked or (self.stereo != "mono" and self.eye_gap_mm > 0))

    def for_eye(self, side: int, head_mm: Array | None) -> Mapping:
        """`side` is -1 for the left eye, 1 for the right and 0 for the point between."""
        if not self.moving:
            return self.mapping
        right = self.mapping.content_from_room.rotation[0] * np.sign(self.mapping.window[2] - self.mapping.window[0])
        head = self.mapping.eye_mm if head_mm is None else head_mm
        return self.mapping.seen_from(head + side * self.eye_gap_mm / 2 * right)


@dataclass(frozen=True)
class Moment:
    textures: Sequence[moderngl.Texture]  # one, or one for each eye
    head_mm: Array | None = None
    blend: bool = True


class Outputs:
    def __init__(self, context: moderngl.Context, projectors: Sequence[Projector], look: Look) -> None:
        self._context, self._look, self.projectors = context, look, {p.name: p for p in projectors}
        self._warps = {p.name: Warp(context, p, look.mapping, look.moving) for p in projectors}
        self._reducer = Reducer(context)
        self._scratch = {size: Canvas(context, size) for size in {p.size for p in projectors if look.stereo != "mono"}}

    def coarsest_level(self, texture: moderngl.Texture) -> int:
        return max(warp.coarsest_level(texture.size) for warp in self._warps.values())

    def draw(self, name: str, moment: Moment, target: moderngl.Framebuffer, viewport: Viewport) -> None:
        warp, look = self._warps[name], self._look
        if look.stereo == "mono":
            target.use()
            target.viewport = viewport
            warp.draw(moment.textures[0], moment.blend, look.for_eye(0, moment.head_mm))
            return
        left, bottom, width, height = viewport
        for eye, texture in enumerate((moment.textures[0], moment.textures[-1])):
            scratch = self._scratch[self.projectors[name].size].use()
            warp.draw(texture, moment.blend, look.for_eye(2 * eye - 1, moment.head_mm))
            target.use()
            target.viewport = part = {
                "side-by-side": (left + eye * (width // 2), bottom, width // 2, height),
                "top-bottom": (left, bottom + (1 - eye) * (height // 2), width, height // 2),
                "anaglyph": viewport,
            }[look.stereo]
            if look.stereo == "anaglyph" and eye:  # the glasses pass different channels, so the eyes add up
                self._context.enable(moderngl.BLEND)
                self._context.blend_func = moderngl.ONE, moderngl.ONE
            self._reducer.draw(scratch.texture, part[2:], glass=_GLASSES[eye] if look.stereo == "anaglyph" else None)
            self._context.disable(moderngl.BLEND)

    def release(self) -> None:
        release_all(*self._warps.values(), *self._scratch.values(), self._reducer)
