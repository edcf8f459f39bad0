"""Images with depth on the graphics card, as depth.glsl takes them."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import cv2
import moderngl
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.references import DepthImage
from seamwright.player.gl.context import release_all

_STRIDE_PX = 12  # as in depth.glsl

T = TypeVar("T")


def _read(texture: moderngl.Texture | Array) -> Array:
    if not isinstance(texture, moderngl.Texture):
        return np.atleast_3d(texture)
    kind = np.float32 if texture.depth or texture.dtype == "f4" else np.uint8 if texture.dtype == "f1" else np.int8
    return np.frombuffer(texture.read(), kind).reshape(texture.height, texture.width, -1)


def read_depth_image(clip: Array, colour: moderngl.Texture | Array, depth: moderngl.Texture | Array) -> DepthImage:
    """Return a depth image from textures or arrays, and the 4 x 4 matrix that they were drawn with."""
    pixels, depths = _read(colour), _read(depth)
    is_colour = pixels.dtype == np.uint8 and pixels.shape[2] >= 3
    if not is_colour or depths.dtype.kind != "f" or pixels.shape[:2] != depths.shape[:2]:
        raise SeamwrightError(
            "frame-invalid",
            "The frame's colour and depth do not go together.",
            "Give 8-bit RGB or RGBA, and floats of the same size.",
        )
    if clip.shape != (4, 4) or not np.isfinite(clip).all() or not abs(np.linalg.det(clip[[0, 1, 3], :3])) > 0:
        raise SeamwrightError(
            "frame-invalid", "The frame's matrix is no perspective.", "Give it by rows, as Warper.camera does."
        )
    return DepthImage.drawn_with(clip, np.ascontiguousarray(pixels[..., :3]), depths[..., 0])


class _DepthTextures:
    def __init__(self, context: moderngl.Context, image: DepthImage) -> None:
        size = image.disparity.shape[1], image.disparity.shape[0]
        around = cv2.dilate(image.disparity, np.ones((2 * _STRIDE_PX + 1,) * 2, np.uint8))
        self.colour = context.texture(size, 4, cv2.cvtColor(image.colour, cv2.COLOR_RGB2RGBA))
        self.colour.repeat_x = self.colour.repeat_y = False
        self.disparity = context.texture(size, 2, cv2.merge([image.disparity, around]), dtype="f4")
        self.disparity.filter = moderngl.NEAREST, moderngl.NEAREST
        half = np.array(size) / 2
        texels_from_image = np.array([[half[0], 0, half[0]], [0, half[1], half[1]], [0, 0, 1]])
        self.texels_from_scene = texels_from_image @ image.image_from_scene
        self.nearest = float(around.max())

    def release(self) -> None:
        release_all(self.colour, self.disparity)


class DepthImages(Generic[T]):
    """A cache of the `count` depth images that were last used, as textures."""

    def __init__(self, context: moderngl.Context, unpack: Callable[[T], DepthImage], count: int) -> None:
        self._context, self._unpack, self.count = context, unpack, count
        self._loaded: OrderedDict[T, _DepthTextures] = OrderedDict()

    def uniforms(self, images: Sequence[T], eye_mm: Array, scene_from_ray: Array) -> dict[str, Any]:
        """Return depth.glsl's uniforms for one image or two, the better first.

        `scene_from_ray` turns the shader's rays into the scene's axes.
        """
        uniforms: dict[str, Any] = {}
        for name, image in (("first", images[0]), ("second", images[-1])):
            if image not in self._loaded:
                self._loaded[image] = _DepthTextures(self._context, self._unpack(image))
            self._loaded.move_to_end(image)
            loaded = self._loaded[image]
            uniforms |= {
                f"{name}_colour": loaded.colour,
                f"{name}_disparity": loaded.disparity,
                f"{name}_from_ray": loaded.texels_from_scene[:, :3] @ scene_from_ray,
                f"{name}_eye": np.append(loaded.texels_from_scene @ np.append(eye_mm, 1), loaded.nearest),
            }
        while len(self._loaded) > self.count:
            self._loaded.popitem(last=False)[1].release()
        return uniforms

    def release(self) -> None:
        release_all(*self._loaded.values())
