"""Windows, through GLFW."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import moderngl
from wakepy import keep

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Size
from seamwright.player.desktop import glfw
from seamwright.player.desktop.monitors import Monitor, Rectangle, handle_of, this_system
from seamwright.player.gl.context import no_opengl

_KEYS = {glfw.KEY_SPACE: "space", glfw.KEY_ESCAPE: "escape", glfw.KEY_LEFT: "left", glfw.KEY_RIGHT: "right"}
_ACTIVITY_EVERY_S = 0.5  # X11's shortest time to blanking is a second
_activity_due = 0.0


@contextmanager
def desktop_session() -> Iterator[None]:
    """Start GLFW, keep the machine and its displays awake, and close all windows afterwards.

    GLFW itself keeps them awake only for full-screen windows, and never on macOS.
    """
    glfw.ERROR_REPORTING = "ignore"  # a failed hint or a vanished monitor must not stop the show
    if not glfw.init():
        cause = (glfw.get_error()[1] or b"GLFW does not start").decode(errors="replace")
        raise SeamwrightError(
            "no-desktop",
            f"There is no desktop to open windows on: {cause}.",
            "Run it in a graphical session" + (", with DISPLAY set." if sys.platform == "linux" else "."),
        )
    try:
        with keep.presenting(on_fail="pass"):  # a bare X server has nobody to ask, and `poll_events` sees to it
            yield
    finally:
        glfw.terminate()


def poll_events() -> None:
    """Handle the windows' events, and keep the displays from blanking. Call it often."""
    global _activity_due
    if time.monotonic() > _activity_due:
        _activity_due = time.monotonic() + _ACTIVITY_EVERY_S
        this_system().report_activity()
    glfw.poll_events()


class Window:
    """A window with an OpenGL 3.3 context."""

    def __init__(
        self,
        title: str,
        place: Monitor | Rectangle | Size | None,
        share: "Window | None" = None,
        on_key: Callable[[str], None] = lambda key: None,
        bits: int = 8,
    ) -> None:
        """Open it over a whole monitor, borderless over a rectangle, as an ordinary window of a size, or hidden.

        `bits` for each colour are asked for, and the system gives the nearest that it has.
        """
        area = place.area if isinstance(place, Monitor) else place or (64, 64)
        borderless = len(area) == 4
        hints = {
            glfw.CONTEXT_VERSION_MAJOR: 3,
            glfw.CONTEXT_VERSION_MINOR: 3,
            glfw.OPENGL_PROFILE: glfw.OPENGL_CORE_PROFILE,
            glfw.OPENGL_FORWARD_COMPAT: True,
            glfw.RED_BITS: bits,
            glfw.GREEN_BITS: bits,
            glfw.BLUE_BITS: bits,
            glfw.ALPHA_BITS: 8 if bits == 8 else 2,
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
        whole = handle_of(place) if isinstance(place, Monitor) else None
        self._place, self._waits = place, True
        self._handle: Any = glfw.create_window(*area[-2:], title, whole, share and share._handle)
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
            self.close()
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

    @property
    def lost_its_monitor(self) -> bool:
        """Whether its monitor was unplugged, upon which GLFW moves it to the desktop's corner, onto another."""
        return isinstance(self._place, Monitor) and not glfw.get_window_monitor(self._handle)

    def return_to_place(self) -> None:
        """Move a borderless window back over its rectangle, from which a desktop shifts it when monitors change."""
        place = self._place
        if isinstance(place, tuple) and len(place) == 4 and tuple(glfw.get_window_pos(self._handle)) != place[:2]:
            glfw.set_window_pos(self._handle, *place[:2])

    def use(self) -> moderngl.Framebuffer:
        """Make its context current, and return its framebuffer."""
        glfw.make_context_current(self._handle)
        screen = self.context.screen
        screen.use()
        screen.viewport = screen.scissor = (0, 0, *self.size_px)
        return screen

    def swap(self, wait: bool = True) -> None:
        """Show what was drawn: at the next refresh, or without `wait` at once. Its context must be current."""
        if wait != self._waits:
            self._waits = wait
            glfw.swap_interval(int(wait))
        glfw.swap_buffers(self._handle)

    def close(self) -> None:
        glfw.destroy_window(self._handle)
