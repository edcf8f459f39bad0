"""Drawing one projector's frame."""

from importlib.resources import files
from typing import Any

import moderngl
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import keeping_framebuffer, release_all, require_size
from seamwright.player.gl.light import LightUniforms
from seamwright.player.gl.numbered_frame import NumberedFrame, Numbering
from seamwright.player.gl.picture import Filtering, LinearCopy
from seamwright.player.gl.shaders import FullScreenPass, read_shader

_CHARTS = files("seamwright.player.gl.mappings")
_NOMINAL_WIDTH = 2048  # mipmap levels are baked for content this wide, and shifted for any other
_LEAST_AVERAGED = 1.2  # texels to a pixel, as in footprint.glsl
_ROUGH_OCTAVES = 0.1  # twice the error of octaves_away in mapping.glsl


def _uniforms(mapping: Mapping) -> dict[str, Any]:
    """Return the uniforms of mapping.glsl."""
    pose, (first, last) = mapping.content_from_room, np.reshape(mapping.window, (2, 2))
    near, far = np.reshape(mapping.crop, (2, 2))
    return {
        "content_rotation": pose.rotation,
        "content_translation": pose.translation_mm,
        "window": (*first, *1 / (last - first)),
        "shown": (*(1 + near - far) / 2, *(1 - near - far) / 2),
    }


class Warp:
    """Warps and blends content for one projector.

    For a fixed eye each pixel's place is baked; for a moving one, its point.
    """

    def __init__(
        self,
        context: moderngl.Context,
        projector: Projector,
        mapping: Mapping,
        moving: bool,
        filtering: Filtering = "sharp",
        bits: int = 8,
    ) -> None:
        """`bits` are those of each colour of the target."""
        require_size(context, projector.size, projector.name)
        self._context, self._projector, self._mapping, self._moving = context, projector, mapping, moving
        self._chart, spec = read_shader(f"{mapping.kind}.glsl", {}, _CHARTS), mapping.spec
        self._defines = {"WRAPS": spec.wraps, "ROUND": spec.is_round, "CUBE_MAP": spec.is_cube_map, "MOVING": moving}
        self._defines["BENT"] = mapping.bend is not None
        bend = np.zeros((1, 1, 2)) if mapping.bend is None else mapping.bend
        self._bend = context.texture(bend.shape[1::-1], 2, bend.astype(np.float32).tobytes(), dtype="f4")
        self._numbered: NumberedFrame | None = None
        self._baked = Canvas(context, projector.size, "f4")
        self._baked.texture.filter = moderngl.NEAREST, moderngl.NEAREST
        self._footprints = Canvas(context, projector.size, "f2") if filtering == "sharp" else None
        self._sampler, self._linear = (context.sampler(repeat_x=mapping.wraps, repeat_y=False) for _ in range(2))
        self._linear.filter = moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR
        self._light = LightUniforms(context, projector, bits)
        self._passes: dict[tuple[bool, ...], FullScreenPass] = {}
        self._aspect, self._coarsest, self._nearest_mm = 0.0, 0.0, 0.0

    def _bake_for(self, size: Size) -> None:
        """Precompute the warp's textures for content of this aspect ratio, unless done. Drawing adds its scale."""
        if abs(size[0] / size[1] - self._aspect) < 0.02 * self._aspect:
            return
        self._aspect = size[0] / size[1]
        mapped = self._projector.mapped_points(self._mapping)
        weights = self._projector.pixel_weights() * np.isfinite(mapped[..., 0])
        points = self._context.texture(self._projector.size, 4, np.dstack([np.nan_to_num(mapped), weights]), dtype="f4")
        nominal = _NOMINAL_WIDTH, _NOMINAL_WIDTH / self._aspect
        uniforms = _uniforms(self._mapping) | {"bend": self._bend, "gamma": self._projector.gamma}
        for canvas in filter(None, (self._baked, self._footprints)):
            defines = self._defines | {"FOOTPRINTS": canvas is self._footprints}
            bake = FullScreenPass(self._context, "gl/bake", self._chart, **defines)
            with keeping_framebuffer(self._context):
                canvas.use()
                bake.draw(points=points, content_size=nominal, **uniforms)
            bake.release()
        points.release()
        if self._moving:
            distances_mm = length(self._mapping.content_from_room.apply(mapped[weights > 0]))
            self._nearest_mm = float(distances_mm.min(initial=np.inf))
        if self._footprints:
            self._footprints.texture.filter = moderngl.NEAREST, moderngl.NEAREST
            axes = np.frombuffer(self._footprints.texture.read(), np.float16).reshape(-1, 4)[:, :2].astype(np.float32)
            self._coarsest = float(np.log2(max(np.hypot(*axes.T).max(), 1e-3) / _LEAST_AVERAGED))
            return
        levels: Array = np.frombuffer(self._baked.texture.read(), np.float32)[3::4].reshape(weights.shape)[::-1]
        if self._moving:  # unpacked as in warp.frag.glsl
            levels = levels[weights > 0] // 2 / 8 - 8 - np.log2(np.maximum(distances_mm, 1e-9))
        self._coarsest = float(levels.max(initial=-8)) - 0.49

    def _is_minified(self, mapping: Mapping, level_bias: float) -> bool:
        """Tell whether any pixel may cover so much of the content that it needs more than the first level."""
        if not self._moving:
            return self._coarsest + level_bias > 0
        # From nearer, a pixel covers more. No point has come nearer than the eye has moved.
        moved_mm = length(mapping.content_from_room.translation_mm - self._mapping.content_from_room.translation_mm)
        nearer = 1 - moved_mm / max(self._nearest_mm, 1e-9)
        return bool(nearer < 2 ** (self._coarsest + level_bias + _ROUGH_OCTAVES))

    def coarsest_level(self, size: Size) -> int:
        """Return the coarsest mipmap level that is sampled of content of that size. A moving eye may ask for any."""
        self._bake_for(size)
        return 99 if self._moving else int(np.ceil(self._coarsest + np.log2(size[0] / _NOMINAL_WIDTH)))

    def draw(
        self,
        content: moderngl.Texture | moderngl.TextureCube,
        blend: bool,
        mapping: Mapping | None = None,
        mipmapped: bool = True,
    ) -> None:
        """Fill the viewport. `mapping` is this warp's own as the moving eye has changed it."""
        if isinstance(numbering := content.extra, Numbering):
            self._numbered = self._numbered or NumberedFrame(self._context, self._projector, numbering)
            self._numbered.draw()
            return
        cube, mapping = isinstance(content, moderngl.TextureCube), mapping or self._mapping
        self._bake_for(content.size)
        zoom = (self._mapping.window[2] - self._mapping.window[0]) / (mapping.window[2] - mapping.window[0])
        level_bias = float(np.log2(abs(zoom) * content.size[0] / _NOMINAL_WIDTH))
        minified, sharp = self._is_minified(mapping, level_bias), self._footprints is not None
        linear = content.extra.linear if isinstance(content.extra, LinearCopy) else None
        variant = {"CUBE_TEXTURE": cube, "SHARP": sharp, "MINIFIED": minified and not cube}
        variant["LINEAR_COPY"] = linear is not None
        if (key := tuple(variant.values())) not in self._passes:
            defines = self._defines | self._light.defines | variant
            self._passes[key] = FullScreenPass(self._context, "gl/warp", self._chart, **defines)
        between_levels = moderngl.LINEAR_MIPMAP_LINEAR if sharp else moderngl.LINEAR_MIPMAP_NEAREST
        mipmapped &= minified and not isinstance(content.extra, LinearCopy)
        self._sampler.filter = between_levels if mipmapped else moderngl.LINEAR, moderngl.LINEAR
        self._sampler.texture, self._linear.texture = content, linear
        self._passes[key].draw(
            baked=self._baked.texture,
            content=content if cube else self._sampler,
            linear=self._linear if linear else None,
            white=LinearCopy.WHITE,
            footprints=self._footprints and self._footprints.texture,
            bend=self._bend,
            level_bias=level_bias,
            **_uniforms(mapping),
            **self._light.uniforms(blend),
        )
        self._context.clear_samplers(1, 3)  # the units of those two

    def release(self) -> None:
        release_all(self._baked, self._bend, self._numbered, self._footprints, self._light)
        release_all(self._sampler, self._linear, *self._passes.values())
