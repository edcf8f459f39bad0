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
from seamwright.player.gl.picture import Filtering, Reducer
from seamwright.player.gl.warp import Warp
from seamwright.player.mirrors.renderer import create_renderer
from seamwright.player.scenes.plan import ScenePlan
from seamwright.player.scenes.reprojection.reprojector import DepthFrame
from seamwright.player.scenes.view.frusta import Viewpoint

Stereo = Literal["mono", "side-by-side", "top-bottom", "anaglyph"]
Viewport = tuple[int, int, int, int]  # left, bottom, width, height

# The left eye's red glass gets its whole brightness, or red things would show to one eye only.
_GLASSES = np.array([LUMINANCE, [0, 0, 0], [0, 0, 0]]), np.diag([0.0, 1, 1])


@dataclass(frozen=True)
class OutputSettings:
    """How every projector's frame is made. It changes only with the bundle or the mapping."""

    mapping: Mapping
    tracked: bool = False
    stereo: Stereo = "mono"
    eye_gap_mm: float = 0  # 0 for stereo content, whose own pictures already differ
    plan: ScenePlan | None = None
    filtering: Filtering = "sharp"
    bits: int = 8  # of each colour of the frames

    @property
    def dtype(self) -> str:
        """ModernGL's name for a texture that holds the frames."""
        return "f1" if self.bits == 8 else "nu2"

    @property
    def moving(self) -> bool:
        """Whether the picture is warped for an eye that may differ from frame to frame."""
        return self.mapping.follows_eye and (self.tracked or (self.stereo != "mono" and self.eye_gap_mm > 0))

    def eye_mm(self, side: int, head_mm: Array | None) -> Array:
        """Return the position of an eye. `side` is -1 for the left, 1 for the right and 0 for the point between."""
        viewer = self.plan.viewer if self.plan else self.mapping
        right = viewer.content_from_room.rotation[0] * np.sign(viewer.window[2] - viewer.window[0])
        return np.asarray((viewer.eye_mm if head_mm is None else head_mm) + side * self.eye_gap_mm / 2 * right)

    def for_eye(self, side: int, head_mm: Array | None) -> Mapping:
        """Return the mapping as that eye sees it."""
        return self.mapping.seen_from(self.eye_mm(side, head_mm)) if self.moving else self.mapping


@dataclass(frozen=True)
class FrameInputs:
    """All that may change from one frame to the next."""

    textures: Sequence[moderngl.Texture]  # one, or one for each eye; none for the scene
    head_mm: Array | None = None
    blend: bool = True
    room_from_scene: Pose = UNMOVED
    frames: dict[str, list[DepthFrame]] = field(default_factory=dict)  # from the background renderer
    optics: Optics | None = None
    effort: float = 1


class Outputs:
    """Draws a picture or a scene for the projectors of one OpenGL context."""

    def __init__(self, context: moderngl.Context, projectors: Sequence[Projector], settings: OutputSettings) -> None:
        self._context, self._settings, self.projectors = context, settings, {p.name: p for p in projectors}
        self._warps = {
            p.name: Warp(context, p, settings.mapping, settings.moving, settings.filtering, settings.bits)
            for p in projectors
        }
        self._reducer = Reducer(context)
        self._renderer = create_renderer(context, settings.plan, projectors) if settings.plan else None
        self._scratch = {
            size: Canvas(context, size, settings.dtype)
            for size in {p.size for p in projectors if settings.stereo != "mono"}
        }

    def coarsest_level(self, texture: moderngl.Texture) -> int:
        """Return the coarsest mipmap level of the texture that any projector samples."""
        return max(warp.coarsest_level(texture.size) for warp in self._warps.values())

    def _draw_eye(self, name: str, inputs: FrameInputs, side: int) -> None:
        if inputs.textures:
            texture = inputs.textures[-1 if side > 0 else 0]
            self._warps[name].draw(texture, inputs.blend, self._settings.for_eye(side, inputs.head_mm))
        elif self._renderer:
            optics = inputs.optics and inputs.optics.for_eye(side * self._settings.eye_gap_mm / 2)
            eye_mm = self._settings.eye_mm(side, inputs.head_mm)
            viewpoint = Viewpoint(eye_mm, inputs.room_from_scene, None, optics, inputs.effort)
            self._renderer.draw(name, viewpoint, inputs.blend, side, inputs.frames.get(name, ()))

    def draw(self, name: str, inputs: FrameInputs, target: moderngl.Framebuffer, viewport: Viewport) -> None:
        """Draw the named projector's frame, with both eyes if it is stereo, into a viewport of `target`."""
        settings = self._settings
        if settings.stereo == "mono":
            target.use()
            target.viewport = viewport
            self._draw_eye(name, inputs, 0)
            return
        left, bottom, width, height = viewport
        for eye in (0, 1):
            scratch = self._scratch[self.projectors[name].size].use()
            self._draw_eye(name, inputs, 2 * eye - 1)
            target.use()
            target.viewport = part = {
                "side-by-side": (left + eye * (width // 2), bottom, width // 2, height),
                "top-bottom": (left, bottom + (1 - eye) * (height // 2), width, height // 2),
                "anaglyph": viewport,
            }[settings.stereo]
            glass = _GLASSES[eye] if settings.stereo == "anaglyph" else None
            # The glasses pass different channels, so the eyes add up.
            with blending(self._context) if glass is not None and eye else nullcontext():
                self._reducer.draw(scratch.texture, part[2:], glass=glass)

    def release(self) -> None:
        release_all(*self._warps.values(), *self._scratch.values(), self._reducer, self._renderer)
