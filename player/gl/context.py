"""Small OpenGL parts that the player's passes share."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import moderngl

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Size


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
def keeping_framebuffer(context: moderngl.Context) -> Iterator[None]:
    """Afterwards the earlier framebuffer is in use again, if it is still there."""
    before = context.fbo
    try:
        yield
    finally:
        if before and not isinstance(before.mglo, moderngl.InvalidObject):
            before.use()


@contextmanager
def blending(context: moderngl.Context, equation: int = moderngl.FUNC_ADD) -> Iterator[None]:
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
