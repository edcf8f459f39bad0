"""A decoded picture, and its upload to the graphics card."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import moderngl
import numpy as np

from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import release_all, require_size
from seamwright.player.gl.numbered_frame import Numbering
from seamwright.player.gl.shaders import FullScreenPass

StereoLayout = Literal["mono", "side-by-side", "top-bottom"]
# Sharp filtering averages each pixel's footprint. Fast filtering takes one sample, blurred to its long axis.
Filtering = Literal["sharp", "fast"]
Packing = Literal["dxt1", "dxt5", "ycocg"]  # in the order of blocks.glsl

_MAX_LEVEL = 7  # of the mipmap, as in bake.frag.glsl: 128 texels to a pixel
_MAX_TAPS = 8  # along each side of a reduced pixel, which bounds the cost of a small preview
_PARTS: dict[StereoLayout, list[tuple[float, float, float, float]]] = {
    "mono": [(0, 0, 1, 1)],
    "side-by-side": [(0, 0, 0.5, 1), (0.5, 0, 0.5, 1)],
    "top-bottom": [(0, 0, 1, 0.5), (0, 0.5, 1, 0.5)],
}
Transfer = Literal["gamma", "pq", "hlg"]

WHITE_NITS = 203.0  # HDR's white paper, in cd/m² (ITU-R BT.2408); a projector's full light stands for it
_HLG_PEAK_NITS = 1000.0  # of the display for which HLG is worked out
_BT709_FROM_BT2020 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]])


@dataclass(frozen=True)
class Colour:
    """A picture's colour encoding, from which tone_map.glsl brings its values into a projector's range."""

    transfer: Transfer = "gamma"
    wide_gamut: bool = False  # BT.2020's primaries, not BT.709's
    peak_nits: float = 1000.0  # of PQ content; most is graded to this

    @property
    def defines(self) -> dict[str, int]:
        return {"TRANSFER": get_args(Transfer).index(self.transfer), "WIDE_GAMUT": self.wide_gamut}

    @property
    def uniforms(self) -> dict[str, Any]:
        peak_nits = _HLG_PEAK_NITS if self.transfer == "hlg" else self.peak_nits
        return {"peak_nits": peak_nits, "white_nits": WHITE_NITS, "narrow_from_wide": _BT709_FROM_BT2020}


@dataclass(frozen=True)
class Blocks:
    """How a picture is packed whose planes hold blocks of 4 x 4 pixels, in words of 32 bits."""

    packing: Packing
    size: Size  # in pixels, which need not fill the last blocks


@dataclass(frozen=True)
class Picture:
    """One frame of content, in the form in which it was decoded."""

    planes: list[Array]  # one of three or four channels, or Y, U, V and any alpha; 8 or 16 bits, top row first
    to_rgb: Array = field(default_factory=lambda: np.eye(4))  # from the samples, as shares of their type's range, and 1
    numbering: Numbering | None = None  # set for the card that each projector shows in its own frame, unwarped
    colour: Colour = field(default_factory=Colour)
    opaque_alpha: float = 0  # the fourth channel's or plane's value where it is opaque; 0 if that is no alpha
    blocks: Blocks | None = None

    @property
    def size(self) -> Size:
        return self.blocks.size if self.blocks else (self.planes[0].shape[1], self.planes[0].shape[0])


class Reducer:
    """Draws a texture at a smaller size, averaged in linear light."""

    def __init__(self, context: moderngl.Context) -> None:
        self._pass = FullScreenPass(context, "gl/reduce")

    def draw(
        self, source: moderngl.Texture, size: Size, gamma: float = CONTENT_GAMMA, glass: Array | None = None
    ) -> None:
        """Fill the viewport, which is of that size. `glass` is a 3 x 3 colour filter, for anaglyphs."""
        taps = tuple(int(np.clip(round(a / b), 1, _MAX_TAPS)) for a, b in zip(source.size, size, strict=True))
        glass = np.eye(3) if glass is None else glass
        self._pass.draw(source=source, taps=taps, pixel=(1 / size[0], 1 / size[1]), exponent=gamma, filter_glass=glass)

    def release(self) -> None:
        self._pass.release()


class LinearCopy:
    """A texture in linear light, with its mipmap, for sharp filtering."""

    WHITE = 1024.0  # so that the darkest greys stay within a half float's precision

    def __init__(self, context: moderngl.Context, size: Size, dtype: str) -> None:
        self._context, self.levels = context, [Canvas(context, size, dtype)]
        self.texture, self._pass = self.levels[0].texture, FullScreenPass(context, "gl/linear")
        self._copy: Canvas | None = None
        self.linear: moderngl.Texture | None = None  # None until it is built for the current picture

    def outdate(self) -> None:
        self.linear = None

    def build(self, level: int, reducer: Reducer) -> bool:
        """Build the copy if any level but the first is sampled, and return whether it was missing."""
        if self.linear or level <= 0:
            return False
        self._copy = (self._copy or Canvas(self._context, self.texture.size, "f2")).use()
        self._pass.draw(source=self.texture, white=self.WHITE)
        self.linear = self._copy.texture
        self.linear.build_mipmaps(0, min(_MAX_LEVEL, min(self.texture.size).bit_length() - 1))
        return True

    def release(self) -> None:
        release_all(self._copy, self._pass, *self.levels)


class _Pyramid:
    """A mipmap for fast filtering, whose levels are averaged in linear light, which the driver's own are not."""

    def __init__(self, context: moderngl.Context, size: Size, dtype: str) -> None:
        count = min(_MAX_LEVEL, min(size).bit_length() - 1) + 1
        self.levels = [Canvas(context, (size[0] >> n, size[1] >> n), dtype) for n in range(count)]
        self.texture, self._dtype = self.levels[0].texture, dtype
        self.texture.build_mipmaps(0, count - 1)
        self._transfer_buffer = context.buffer(reserve=2 * size[0] * size[1] + 8, dynamic=True)
        self._built = 0

    def outdate(self) -> None:
        self._built = 0

    def build(self, level: int, reducer: Reducer) -> bool:
        """Build the levels up to that one, and return whether any was missing."""
        wanted = range(self._built + 1, min(level + 1, len(self.levels)))
        for number in wanted:
            canvas = self.levels[number].use()
            reducer.draw(self.levels[number - 1].texture, canvas.size)
            canvas.framebuffer.read_into(self._transfer_buffer, components=4, dtype=self._dtype)
            self.texture.write(self._transfer_buffer, level=number)
            self._built = number
        return bool(wanted)

    def release(self) -> None:
        release_all(self._transfer_buffer, *self.levels)


class ContentTextures:
    """The current picture as RGB textures: one, or one for each eye."""

    def __init__(
        self, context: moderngl.Context, layout: StereoLayout = "mono", filtering: Filtering = "sharp"
    ) -> None:
        self._context, self._parts = context, _PARTS[layout]
        self._kind = LinearCopy if filtering == "sharp" else _Pyramid
        self._reducer = Reducer(context)
        self._conversions: dict[object, FullScreenPass] = {}
        self._form: object = None
        self._in_a_row = False
        self._planes: list[moderngl.Texture] = []
        self._pyramids: list[_Pyramid | LinearCopy] = []

    @property
    def textures(self) -> list[moderngl.Texture]:
        return [pyramid.texture for pyramid in self._pyramids]

    def _allocate(self, picture: Picture, size: Size) -> None:
        require_size(self._context, picture.size, "The picture")
        release_all(*self._planes, *self._pyramids)
        dtype = "nu2" if picture.planes[0].dtype == np.uint16 else "f1"
        stored, between = ("u4", moderngl.NEAREST) if picture.blocks else (dtype, moderngl.LINEAR)
        shapes = [np.atleast_3d(plane).shape for plane in picture.planes]
        self._planes = [self._context.texture((w, h), channels, dtype=stored) for h, w, channels in shapes]
        for plane in self._planes:
            plane.filter = between, between
            plane.repeat_x = plane.repeat_y = False
        self._pyramids = [self._kind(self._context, size, dtype) for _ in self._parts]

    def _conversion(self, picture: Picture) -> FullScreenPass:
        defines = picture.colour.defines if any(picture.colour.defines.values()) else {}
        if picture.blocks:
            defines["PACKING"] = get_args(Packing).index(picture.blocks.packing) + 1
        if (key := tuple(defines.items())) not in self._conversions:
            self._conversions[key] = FullScreenPass(self._context, "gl/convert", **defines)
        return self._conversions[key]

    def upload(self, picture: Picture, cube: bool) -> None:
        """Copy a picture's planes to the graphics card. This is the first half of `show`."""
        part_size = np.multiply(picture.size, self._parts[0][2:])
        width, height = (max(int(side), 1) for side in part_size)
        self._in_a_row = cube and width == 6 * height
        size = (3 * height, 2 * height) if self._in_a_row else (width, height)
        form = size, [(plane.shape, plane.dtype) for plane in picture.planes]
        if form != self._form:
            self._allocate(picture, size)
            self._form = form
        for texture, plane in zip(self._planes, picture.planes, strict=True):
            texture.write(np.ascontiguousarray(plane))

    def show(self, picture: Picture, cube: bool) -> None:
        """Upload a picture and convert it to RGB. A `cube` whose six faces are in a row is laid out three by two."""
        self.upload(picture, cube)
        # Video puts each colour sample over the left of the pixels that share it.
        shift = (0.5 / self._planes[:3][-1].width - 0.5 / picture.size[0], 0)
        uniforms: dict[str, Any] = {f"plane{n}": self._planes[min(n, len(self._planes) - 1)] for n in range(4)}
        uniforms |= {"planar": len(self._planes) > 1, "to_rgb": picture.to_rgb, "chroma_shift": shift}
        uniforms |= {"opaque_alpha": float(picture.opaque_alpha), "picture_size": picture.size}
        for pyramid, part in zip(self._pyramids, self._parts, strict=True):
            pyramid.levels[0].use()
            pyramid.outdate()
            pyramid.texture.extra = picture.numbering or pyramid  # ModernGL's place for what travels with a texture
            self._conversion(picture).draw(**uniforms, **picture.colour.uniforms, part=part, in_a_row=self._in_a_row)

    def prepare(self, level: int) -> bool:
        """Build the mipmaps as far as they will be sampled, and return whether there was anything to do."""
        return any([pyramid.build(level, self._reducer) for pyramid in self._pyramids])  # noqa: C419 - all must build

    def release(self) -> None:
        release_all(*self._planes, *self._pyramids, *self._conversions.values(), self._reducer)
