"""Small OpenGL parts that the player's passes share."""

import ctypes
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from importlib.resources.abc import Traversable
from posixpath import dirname
from typing import Any, Protocol, Self

import moderngl
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array, Size

_SAMPLES = 4
_PLAYER = files("seamwright.player")


def no_opengl(cause: str) -> SeamwrightError:
    remedy = "Update the graphics driver. A remote desktop session may hide it."
    if sys.platform == "linux":
        remedy = "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgl1-mesa-dri libegl-mesa0 libglx-mesa0"
    return SeamwrightError(f"OpenGL 3.3 does not start on this machine: {cause}.", remedy)


def _standalone() -> moderngl.Context:
    # On Linux only EGL works without a display; the system's default is the fallback there, and the rule elsewhere.
    choices: list[dict[str, Any]] = [{"backend": "egl"}, {}] if sys.platform == "linux" else [{}]
    failures = []
    for settings in choices:
        try:
            return moderngl.create_context(require=330, standalone=True, **settings)
        except Exception as error:  # glcontext raises the bare class
            failures.append(str(error))
    raise no_opengl(failures[0])


@contextmanager
def offscreen_context() -> Iterator[moderngl.Context]:
    context = _standalone()
    try:
        with context:  # leaving unbinds it, without which no window could be opened afterwards
            yield context
    finally:
        context.release()  # which frees all that was made in it


class Resource(Protocol):
    def release(self) -> None: ...


def release_all(*resources: Resource | None) -> None:
    for resource in filter(None, resources):
        resource.release()


@contextmanager
def drawing_aside(context: moderngl.Context) -> Iterator[None]:
    """Afterwards the earlier framebuffer is in use again, if it is still there."""
    before = context.fbo
    try:
        yield
    finally:
        if before and not isinstance(before.mglo, moderngl.InvalidObject):
            before.use()


@contextmanager
def adding(context: moderngl.Context, equation: int = moderngl.FUNC_ADD) -> Iterator[None]:
    """What is drawn joins what is there."""
    context.enable(moderngl.BLEND)
    context.blend_func, context.blend_equation = (moderngl.ONE, moderngl.ONE), (equation, equation)
    try:
        yield
    finally:
        context.blend_equation = moderngl.FUNC_ADD, moderngl.FUNC_ADD
        context.disable(moderngl.BLEND)


def flush(context: moderngl.Context) -> None:
    """Start the card on what has been asked of it, without waiting. ModernGL has no glFlush, but its loader does."""
    loader = getattr(context.mglo, "_context", None)
    if loader and (address := loader.load_opengl_function("glFlush")):
        ctypes.CFUNCTYPE(None)(address)()


def require_size(context: moderngl.Context, size: Size, what: str) -> None:
    largest = int(context.info["GL_MAX_TEXTURE_SIZE"])
    if max(size) > largest:
        raise SeamwrightError(
            f"{what} is {size[0]} x {size[1]}, but this graphics card takes at most {largest} pixels a side.",
            "Make it smaller, or use another machine.",
        )


def suits(size: Size, wanted: Size) -> bool:
    """Whether a texture of that size will do, so that it is not made anew at each small move of the eye."""
    return all(0.85 * needed <= side <= 1.3 * needed for side, needed in zip(size, wanted, strict=True))


def shader(name: str, defines: Mapping[str, int], folder: Traversable = _PLAYER) -> str:
    """Return the GLSL of the file at `name` within `folder`, with its includes expanded and the defines set."""
    source, beside = (folder / name).read_text(encoding="utf-8"), folder / dirname(name)
    source = re.sub(r'#include "(.+)"', lambda match: shader(match[1], {}, beside), source)
    return re.sub(r"(#version .*\n)", r"\1" + "".join(f"#define {k} {v:d}\n" for k, v in defines.items()), source)


def program(
    context: moderngl.Context, vertex: str, fragment: str, appended: str = "", /, **defines: int
) -> moderngl.Program:
    """Compile `vertex`.vert.glsl with `fragment`.frag.glsl, to whose end `appended` is added."""
    return context.program(shader(f"{vertex}.vert.glsl", defines), shader(f"{fragment}.frag.glsl", defines) + appended)


def set_uniforms(target: moderngl.Program, uniforms: dict[str, Any]) -> None:
    """Textures take units in order, and matrices are given by rows. What the compiler found unused is skipped."""
    unit = 0
    for name, value in uniforms.items():
        if target.get(name, None) is None:
            continue
        if isinstance(value, moderngl.Texture | moderngl.TextureArray | moderngl.TextureCube | moderngl.Sampler):
            value.use(unit)
            value, unit = unit, unit + 1
        target[name] = tuple(value.T.ravel()) if isinstance(value, np.ndarray) else value


class Pass:
    """A fragment shader over the whole viewport."""

    def __init__(self, context: moderngl.Context, fragment: str, appended: str = "", /, **defines: int) -> None:
        self._program = program(context, "gl/frame", fragment, appended, **defines)
        self._triangle = context.vertex_array(self._program, [])

    def draw(self, **uniforms: Any) -> None:
        set_uniforms(self._program, uniforms)
        self._triangle.render(vertices=3)

    def release(self) -> None:
        self._triangle.release()
        self._program.release()


class Canvas:
    """A texture to draw on. Its first row is the picture's bottom, as OpenGL has it."""

    def __init__(self, context: moderngl.Context, size: Size, dtype: str = "f1") -> None:
        self.size, self.texture = size, context.texture(size, 4, dtype=dtype)
        self.texture.repeat_x = self.texture.repeat_y = False
        self.framebuffer = context.framebuffer(self.texture)

    def use(self) -> Self:
        self.framebuffer.use()
        self.framebuffer.viewport = (0, 0, *self.size)
        return self

    def image(self) -> Array:
        """(height, width, 3) uint8, top row first."""
        return np.frombuffer(self.framebuffer.read(components=3), np.uint8).reshape(*self.size[::-1], 3)[::-1]

    def release(self) -> None:
        self.framebuffer.release()
        self.texture.release()


class DepthCanvas:
    """A canvas for drawing with the depth test. Smoothed, it has several samples a pixel, and no depth to read."""

    def __init__(self, context: moderngl.Context, size: Size, smoothed: bool) -> None:
        self._context, self.size, self._canvas = context, size, Canvas(context, size)
        self._samples = min(_SAMPLES, context.max_samples) if smoothed else 0
        self._colour = context.renderbuffer(size, samples=self._samples) if self._samples else None
        self.depth = context.depth_texture(size, samples=self._samples)
        self.framebuffer = context.framebuffer(self._colour or self._canvas.texture, self.depth)

    @contextmanager
    def drawing(self, background: tuple[float, float, float]) -> Iterator[None]:
        """Afterwards `texture` holds the picture, and the earlier framebuffer is in use again."""
        with drawing_aside(self._context):
            self.framebuffer.use()
            self.framebuffer.clear(color=(*background, 1.0))
            self._context.enable(moderngl.DEPTH_TEST)
            try:
                yield
            finally:
                self._context.disable(moderngl.DEPTH_TEST)
            if self._samples:
                self._context.copy_framebuffer(self._canvas.framebuffer, self.framebuffer)

    @property
    def texture(self) -> moderngl.Texture:
        return self._canvas.texture

    def release(self) -> None:
        release_all(self.framebuffer, self.depth, self._colour, self._canvas)
