"""Making an OpenGL context, and looking after its state and its objects."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import moderngl

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Size

_GL_DRAW_FRAMEBUFFER, _GL_BACK_LEFT, _GL_ATTACHMENT_RED_SIZE = 0x8CA9, 0x0402, 0x8212


def no_opengl(cause: str) -> SeamwrightError:
    """Return the error to raise when no context could be made."""
    remedy = "Update the graphics driver. A remote desktop session may hide it."
    if sys.platform == "linux":
        remedy = "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgl1-mesa-dri libegl-mesa0 libglx-mesa0"
    return SeamwrightError("no-opengl", f"OpenGL 3.3 does not start on this machine: {cause}.", remedy)


def _standalone() -> moderngl.Context:
    # On Linux only EGL works without a display; the system's default is the fallback there, and the rule elsewhere.
    # That fallback needs an X server. If DISPLAY names none, glcontext would try :0, which may be someone else's.
    choices: list[dict[str, Any]] = [{"backend": "egl"}] if sys.platform == "linux" else []
    if sys.platform != "linux" or os.environ.get("DISPLAY"):
        choices.append({})
    failures = []
    for settings in choices:
        try:
            return moderngl.create_context(require=330, standalone=True, **settings)
        except Exception as error:  # glcontext raises the bare class
            failures.append(str(error))
    raise no_opengl(failures[0])


@contextmanager
def offscreen_context() -> Iterator[moderngl.Context]:
    """Provide an OpenGL 3.3 context with no window, and free it afterwards."""
    context = _standalone()
    try:
        with context:  # leaving unbinds it, without which no window could be opened afterwards
            yield context
    finally:
        context.release()  # which frees all that was made in it


class Resource(Protocol):
    """Anything that holds memory on the graphics card."""

    def release(self) -> None: ...


def release_all(*resources: Resource | None) -> None:
    for resource in filter(None, resources):
        resource.release()


@contextmanager
def keeping_framebuffer(context: moderngl.Context) -> Iterator[None]:
    """Restore the framebuffer in use afterwards, if it still exists."""
    before = context.fbo
    try:
        yield
    finally:
        if before and not isinstance(before.mglo, moderngl.InvalidObject):
            before.use()


@contextmanager
def blending(context: moderngl.Context, equation: int = moderngl.FUNC_ADD) -> Iterator[None]:
    """Combine what is drawn with what is there, by default by adding."""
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


def window_bits(context: moderngl.Context) -> int:
    """Return the bits of each colour of the current window, which ModernGL does not tell."""
    bits, loader = ctypes.c_int(8), getattr(context.mglo, "_context", None)
    if loader and (address := loader.load_opengl_function("glGetFramebufferAttachmentParameteriv")):
        query = ctypes.CFUNCTYPE(None, ctypes.c_uint, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p)(address)
        query(_GL_DRAW_FRAMEBUFFER, _GL_BACK_LEFT, _GL_ATTACHMENT_RED_SIZE, ctypes.byref(bits))
    return bits.value or 8


def largest_texture(context: moderngl.Context) -> int:
    """Return the longest side of a texture. After one call with the context current, any thread may ask."""
    return int(context.info["GL_MAX_TEXTURE_SIZE"])


def require_size(context: moderngl.Context, size: Size, what: str) -> None:
    """Raise an error that names `what` if the graphics card takes no texture of that size."""
    largest = largest_texture(context)
    if max(size) > largest:
        raise SeamwrightError(
            "too-large",
            f"{what} is {size[0]} x {size[1]}, but this graphics card takes at most {largest} pixels a side.",
            "Make it smaller, or use another machine.",
        )
