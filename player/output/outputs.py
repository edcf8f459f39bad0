"""Projectors' frames, in mono or stereo, within one OpenGL context."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Literal

import moderngl
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.light import LUMINANCE
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array
from seamwright.model.optics import Optics
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import blending, release_all
from seamwright.player.gl.picture import Reducer
from seamwright.player.gl.warp import Warp
from seamwright.player.mirrors.renderer import create_renderer
from seamwright.player.scenes.plan import ScenePlan
from seamwright.player.scenes.reprojection.reprojector import DepthFrame
from seamwright.player.scenes.view.viewpoint import Viewpoint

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
    staging: ScenePlan | None = None

    @property
    def moving(self) -> bool:
        return self.mapping.follows_eye and (self.tracked or (self.stereo != "mono" and self.eye_gap_mm > 0))

    def eye_mm(self, side: int, head_mm: Array | None) -> Array:
        """`side` is -1 for the left eye, 1 for the right and 0 for the point between."""
        viewer = self.staging.viewer if self.staging else self.mapping
        right = viewer.content_from_room.rotation[0] * np.sign(viewer.window[2] - viewer.window[0])
        return np.asarray((viewer.eye_mm if head_mm is None else head_mm) + side * self.eye_gap_mm / 2 * right)

    def for_eye(self, side: int, head_mm: Array | None) -> Mapping:
        return self.mapping.seen_from(self.eye_mm(side, head_mm)) if self.moving else self.mapping


@dataclass(frozen=True)
class FrameInputs:
    textures: Sequence[moderngl.Texture]  # one, or one for each eye; none for the scene
    head_mm: Array | None = None
    blend: bool = True
    room_from_scene: Pose = UNMOVED
    frames: dict[str, list[DepthFrame]] = field(default_factory=dict)  # a slow renderer's
    optics: Optics | None = None
    effort: float = 1


class Outputs:
    def __init__(self, context: moderngl.Context, projectors: Sequence[Projector], look: Look) -> None:
        self._context, self._look, self.projectors = context, look, {p.name: p for p in projectors}
        self._warps = {p.name: Warp(context, p, look.mapping, look.moving) for p in projectors}
        self._reducer = Reducer(context)
        self._renderer = create_renderer(context, look.staging, projectors) if look.staging else None
        self._scratch = {size: Canvas(context, size) for size in {p.size for p in projectors if look.stereo != "mono"}}

    def coarsest_level(self, texture: moderngl.Texture) -> int:
        return max(warp.coarsest_level(texture.size) for warp in self._warps.values())

    def _draw_eye(self, name: str, moment: FrameInputs, side: int) -> None:
        if moment.textures:
            texture = moment.textures[-1 if side > 0 else 0]
            self._warps[name].draw(texture, moment.blend, self._look.for_eye(side, moment.head_mm))
        elif self._renderer:
            optics = moment.optics and moment.optics.for_eye(side * self._look.eye_gap_mm / 2)
            viewpoint = Viewpoint(
                self._look.eye_mm(side, moment.head_mm), moment.room_from_scene, None, optics, moment.effort
            )
            self._renderer.draw(name, viewpoint, moment.blend, side, moment.frames.get(name, ()))

    def draw(self, name: str, moment: FrameInputs, target: moderngl.Framebuffer, viewport: Viewport) -> None:
        look = self._look
        if look.stereo == "mono":
            target.use()
            target.viewport = viewport
            self._draw_eye(name, moment, 0)
            return
        left, bottom, width, height = viewport
        for eye in (0, 1):
            scratch = self._scratch[self.projectors[name].size].use()
            self._draw_eye(name, moment, 2 * eye - 1)
            target.use()
            target.viewport = part = {
                "side-by-side": (left + eye * (width // 2), bottom, width // 2, height),
                "top-bottom": (left, bottom + (1 - eye) * (height // 2), width, height // 2),
                "anaglyph": viewport,
            }[look.stereo]
            glass = _GLASSES[eye] if look.stereo == "anaglyph" else None
            # The glasses pass different channels, so the eyes add up.
            with blending(self._context) if glass is not None and eye else nullcontext():
                self._reducer.draw(scratch.texture, part[2:], glass=glass)

    def release(self) -> None:
        release_all(*self._warps.values(), *self._scratch.values(), self._reducer, self._renderer)
