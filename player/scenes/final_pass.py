"""The last pass of every method of drawing a scene: final_pass.frag.glsl."""

from contextlib import nullcontext
from typing import Any, Literal, get_args

import moderngl
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.numerics.arrays import Array
from seamwright.player.gl.context import blending, release_all, require_size
from seamwright.player.gl.light import LightUniforms
from seamwright.player.gl.shaders import FullScreenPass
from seamwright.player.scenes.view.crop import Crop, CropShape
from seamwright.player.scenes.view.frusta import Viewpoint

FinalPassInput = Literal["in frame", "perspective", "with depth"]


class FinalPass:
    """Turns a drawn scene into one projector's frame: cropped, blended, and with its light matched."""

    def __init__(self, context: moderngl.Context, projector: Projector, crop: Crop | None) -> None:
        require_size(context, projector.size, projector.name)
        self._context, self._crop, self._light = context, crop, LightUniforms(context, projector)
        points = projector.pixel_points_mm()
        gains = projector.pixel_weights() ** (1 / projector.gamma) * np.isfinite(points[..., 0])
        texels = np.dstack([np.nan_to_num(points), gains])[::-1].astype(np.float32)
        self._points = context.texture(projector.size, 4, texels.tobytes(), dtype="f4")
        self._gains = context.texture(projector.size, 1, texels[..., 3].tobytes(), dtype="f4")
        self._points.filter = self._gains.filter = moderngl.NEAREST, moderngl.NEAREST
        self._passes: dict[tuple[FinalPassInput, int], FullScreenPass] = {}

    def draw(
        self, source: FinalPassInput, viewpoint: Viewpoint, blend: bool, face: Array | None = None, **uniforms: Any
    ) -> None:
        """Fill the viewport; or with the axes of a cube's face, that face's part of it."""
        crop, eye_mm = self._crop, viewpoint.eye_mm
        bounds = [] if viewpoint.bounds is None else list(map(tuple, viewpoint.bounds))
        if (key := (source, len(bounds))) not in self._passes:
            shape = get_args(CropShape).index(crop.shape) + 1 if crop else 0
            defines = {"SOURCE": get_args(FinalPassInput).index(source), "CROP": shape, "BOUNDS": len(bounds)}
            self._passes[key] = FullScreenPass(self._context, "scenes/final_pass", **defines, **self._light.defines)
        uniforms |= {"points": self._points, "gains": self._gains, "eye_mm": eye_mm, "bounds": bounds}
        uniforms |= (crop.uniforms(eye_mm) if crop else {}) | self._light.uniforms(blend)
        # Two viewers' parts of the screen may overlap, and one's background must not wipe out the other's picture.
        with blending(self._context, moderngl.MAX) if bounds else nullcontext():
            self._passes[key].draw(face_axes=np.zeros((3, 3)) if face is None else face, **uniforms)

    def release(self) -> None:
        release_all(self._points, self._gains, self._light, *self._passes.values())
