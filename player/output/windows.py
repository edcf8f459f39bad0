"""Monitors and windows, through GLFW."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

# Only X11 lets a program place its own windows. Wayland desktops have it too, as Xwayland.
os.environ.setdefault("PYGLFW_LIBRARY_VARIANT", "x11")

import glfw
import moderngl

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Size
from seamwright.player.gl.context import no_opengl

Rectangle = tuple[int, int, int, int]  # left, top, width, height

_KEYS = {glfw.KEY_SPACE: "space", glfw.KEY_ESCAPE: "escape", glfw.KEY_LEFT: "left", glfw.KEY_RIGHT: "right"}


@dataclass(frozen=True)
class Monitor:
    """A display that is connected. Its number counts from 1 at the left."""

    number: int
    name: str
    area: Rectangle  # in the desktop's coordinates
    refresh_hz: int

    @property
    def description(self) -> str:
        return f"{self.number} ({self.name}, {self.area[2]} x {self.area[3]})"


@contextmanager
def desktop_session() -> Iterator[None]:
    """Start GLFW, and close all its windows afterwards."""
    glfw.ERROR_REPORTING = "raise"
    try:
        glfw.init()
    except glfw.GLFWError as error:
        cause = re.sub(r"^\(\d+\) b.(.*).$", r"\1", str(error).strip())  # without its code and its quotes
        raise SeamwrightError(
            f"There is no desktop to open windows on: {cause}.",
            "Run it in a graphical session" + (", with DISPLAY set." if sys.platform == "linux" else "."),
        ) from error
    glfw.ERROR_REPORTING = "ignore"  # from here on a failed hint or a vanished monitor must not stop the show
    try:
        yield
    finally:
        glfw.terminate()


def monitors() -> list[Monitor]:
    """Return the monitors from left to right, an order that stays the same when the main one changes."""
    found = []
    for handle in glfw.get_monitors():
        if mode := glfw.get_video_mode(handle):
            name = glfw.get_monitor_name(handle).decode(errors="replace")
            found.append(((*glfw.get_monitor_pos(handle), *mode.size), name, mode.refresh_rate))
    return [Monitor(number, name, area, hz) for number, (area, name, hz) in enumerate(sorted(found), 1)]


def poll_events() -> None:
    glfw.poll_events()


class Window:
    """A window with an OpenGL 3.3 context."""

    def __init__(
        self,
        title: str,
        place: Monitor | Rectangle | Size | None,
        share: "Window | None" = None,
        on_key: Callable[[str], None] = lambda key: None,
    ) -> None:
        """Open it over a whole monitor, borderless over a rectangle, as an ordinary window of a size, or hidden."""
        area = place.area if isinstance(place, Monitor) else place or (64, 64)
        borderless = len(area) == 4
        hints = {
            glfw.CONTEXT_VERSION_MAJOR: 3,
            glfw.CONTEXT_VERSION_MINOR: 3,
            glfw.OPENGL_PROFILE: glfw.OPENGL_CORE_PROFILE,
            glfw.OPENGL_FORWARD_COMPAT: True,
            glfw.DEPTH_BITS: 0,
            glfw.STENCIL_BITS: 0,
            glfw.VISIBLE: False,
            glfw.DECORATED: not borderless,
            glfw.RESIZABLE: not borderless,
            glfw.FLOATING: borderless,
            glfw.AUTO_ICONIFY: False,  # or each window would fold away when the next takes the focus
            glfw.SCALE_TO_MONITOR: not borderless,
            glfw.REFRESH_RATE: place.refresh_hz if isinstance(place, Monitor) and place.refresh_hz else glfw.DONT_CARE,
        }
        for hint, value in hints.items():
            glfw.window_hint(hint, value)
        whole = (h for h in glfw.get_monitors() if isinstance(place, Monitor) and glfw.get_monitor_pos(h) == area[:2])
        self._handle: Any = glfw.create_window(*area[-2:], title, next(whole, None), share and share._handle)
        if not self._handle:
            raise no_opengl((glfw.get_error()[1] or b"no window could be made").decode(errors="replace"))
        if borderless:
            glfw.set_window_pos(self._handle, *area[:2])
            glfw.set_input_mode(self._handle, glfw.CURSOR, glfw.CURSOR_HIDDEN)
        if place:
            glfw.show_window(self._handle)
        glfw.make_context_current(self._handle)
        glfw.swap_interval(1)
        try:
            self.context = moderngl.create_context(require=330)
        except Exception as error:  # glcontext raises the bare class
            raise no_opengl(str(error)) from error

        def pressed(window: Any, key: int, code: int, action: int, modifiers: int) -> None:
            if action == glfw.PRESS and (name := _KEYS.get(key) or glfw.get_key_name(key, code)):
                on_key(name.lower())

        glfw.set_key_callback(self._handle, pressed)

    @property
    def size_px(self) -> Size:
        """Its size in real pixels, which on a HiDPI display outnumber the desktop's coordinates."""
        width, height = glfw.get_framebuffer_size(self._handle)
        return max(width, 1), max(height, 1)

    @property
    def closing(self) -> bool:
        return bool(glfw.window_should_close(self._handle))

    def use(self) -> moderngl.Framebuffer:
        """Make its context current, and return its framebuffer."""
        glfw.make_context_current(self._handle)
        screen = self.context.screen
        screen.use()
        screen.viewport = screen.scissor = (0, 0, *self.size_px)
        return screen

    def swap(self) -> None:
        glfw.swap_buffers(self._handle)

    def close(self) -> None:
        glfw.destroy_window(self._handle)
