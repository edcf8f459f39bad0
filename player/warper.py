"""Draws a projector's frame from a bundle and a picture."""

import re
from importlib.resources import files
from typing import get_args

import cv2
import moderngl
import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.mapping import Mapping, MappingKind

CONTENT_GAMMA = 2.2


def _shader(name: str) -> str:
    source = files("seamwright.player").joinpath(name).read_text(encoding="utf-8")
    return re.sub(r'#include "(.+)"', lambda match: _shader(match[1]), source)


class Warper:
    def __init__(self, context: moderngl.Context, mapping: Mapping, picture: Array, blend: bool = True) -> None:
        """`picture` is RGB, with 8 or 16 bits."""
        self._context = context
        self._largest = int(context.info["GL_MAX_TEXTURE_SIZE"])
        self._program = context.program(_shader("frame.vert.glsl"), _shader("warp.frag.glsl"))
        self._triangle = context.vertex_array(self._program, [])
        self._content = self._linear_texture(picture)
        self._content.repeat_x, self._content.repeat_y = mapping.wraps, False
        uniforms = {
            "mapping_kind": get_args(MappingKind).index(mapping.kind),
            "content_rotation": tuple(mapping.content_from_room.rotation.T.ravel()),
            "content_translation": tuple(mapping.content_from_room.translation_mm),
            "window": mapping.window,
            "crop": mapping.crop,
            "blend": blend,
            "points": 0,
            "content": 1,
        }
        for name, value in uniforms.items():
            self._program[name] = value

    def _linear_texture(self, picture: Array) -> moderngl.Texture:
        """Filtering and blending add light, so both work on linear values."""
        size = min(picture.shape[1], self._largest), min(picture.shape[0], self._largest)
        if size != picture.shape[1::-1]:
            picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
        curve = (np.linspace(0, 1, np.iinfo(picture.dtype).max + 1) ** CONTENT_GAMMA).astype(np.float16)
        texture = self._context.texture(size, 3, curve[picture].tobytes(), dtype="f2")
        texture.build_mipmaps()  # not anisotropic: with given gradients, Mesa then samples the wrong texels
        return texture

    def frame(self, projector: Projector) -> Array:
        """(height, width, 3) uint8."""
        if max(projector.size) > self._largest:
            raise SeamwrightError(
                f"{projector.name}: this graphics card draws at most {self._largest} pixels a side.",
                "Render on another machine.",
            )
        mapped = projector.mapped_points()
        weights = projector.pixel_weights() * np.isfinite(mapped[..., 0])
        texels = np.dstack([np.nan_to_num(mapped, copy=False), weights])
        points = self._context.texture(projector.size, 4, texels, dtype="f4")
        points.filter = moderngl.NEAREST, moderngl.NEAREST
        canvas = self._context.renderbuffer(projector.size)
        target = self._context.framebuffer(canvas)
        target.use()
        points.use(0)
        self._content.use(1)
        self._program["gamma"] = projector.gamma
        self._triangle.render(vertices=3)
        frame = np.frombuffer(target.read(components=3), np.uint8).reshape(*projector.size[::-1], 3)
        for resource in (target, canvas, points):
            resource.release()
        return frame
