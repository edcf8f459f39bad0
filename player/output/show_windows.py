"""The show's windows, kept in line with the bundle and with the monitors that are there."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.site_fields import Display
from seamwright.player.desktop.monitors import monitors
from seamwright.player.gl.context import offscreen_context, release_all, window_bits
from seamwright.player.gl.picture import ContentTextures
from seamwright.player.output.layout import Anchors, WindowPlacement, highest_number, place_outputs
from seamwright.player.output.outputs import FrameInputs, Outputs, OutputSettings
from seamwright.player.output.preview import PREVIEW_SIZE, Preview, PreviewKind, unmatched
from seamwright.player.output.windows import Window, desktop_session, poll_events

_USUAL_REFRESH_HZ = 60  # for monitors that state none
_HEADLESS_HZ = 30  # with no window to keep pace with


class _ShowWindow:
    """One window. Without a placement it is the preview."""

    def __init__(
        self, placement: WindowPlacement | None, shared: Window, on_key: Callable[[str], None], bits: int
    ) -> None:
        self.placement = placement
        title = f"Seamwright {' '.join(placement.panes) if placement else 'preview'}"
        self.window = Window(
            title, placement.place if placement else PREVIEW_SIZE, shared, on_key, bits if placement else 8
        )
        self.bits = window_bits(self.window.context)
        self.outputs: Outputs | None = None
        self._preview: Preview | None = None

    def load(self, bundle: Bundle, settings: OutputSettings) -> None:
        self.window.use()
        projectors = [p for p in bundle.projectors if not self.placement or p.name in self.placement.panes]
        settings = replace(settings, bits=min(max(self.bits, 8), 10))
        outputs = Outputs(self.window.context, projectors if self.placement else unmatched(projectors), settings)
        release_all(self._preview, self.outputs)
        self.outputs, self._preview = outputs, None if self.placement else Preview(self.window.context, bundle, outputs)

    def draw(self, inputs: FrameInputs | None, view: PreviewKind) -> None:
        target, size = self.window.use(), self.window.size_px
        target.clear()
        if inputs and self._preview:
            self._preview.draw(view, inputs, target, size)
        elif inputs and self.outputs and self.placement:
            for name, viewport in self.placement.viewports(size).items():
                self.outputs.draw(name, inputs, target, viewport)

    def close(self) -> None:
        self.window.use()
        release_all(self._preview, self.outputs)
        self.window.close()


class ShowWindows:
    """All windows of a show. They share the content's textures, which live in a hidden window's context."""

    def __init__(
        self,
        stack: ExitStack,
        overrides: dict[str, Display] | None,
        on_key: Callable[[str], None],
        tell: Callable[[str], None],
        headless: bool = False,
    ) -> None:
        """Start with no window open. `overrides` replace the bundle's displays, and None asks for the preview.

        A `headless` show never opens one, and needs no desktop.
        """
        self._overrides, self._on_key, self._tell = overrides, on_key, tell
        self._shared = None
        if not headless:
            stack.enter_context(desktop_session())
            self._shared = Window("Seamwright", None)
        self.context = self._shared.context if self._shared else stack.enter_context(offscreen_context())
        stack.callback(self.close)
        self._windows: list[_ShowWindow] = []
        self._loaded: tuple[Bundle, OutputSettings] | None = None
        self._problems: list[str] = []
        self._levels: dict[tuple[int, int], int] = {}
        self._anchors = Anchors()
        self.refresh_hz = _HEADLESS_HZ if headless else _USUAL_REFRESH_HZ
        self.missing: list[str] = []  # the projectors that have no window

    def use_shared(self) -> None:
        """Make the context that holds the content's textures current."""
        if self._shared:
            self._shared.use()

    def poll(self) -> None:
        if self._shared:
            poll_events()

    @property
    def closing(self) -> bool:
        return any(screen.window.closing for screen in self._windows)

    @property
    def displaced(self) -> bool:
        """Whether a window has lost its monitor, and lies over another until the next `arrange`."""
        return any(screen.window.lost_its_monitor for screen in self._windows)

    def _placements(self, bundle: Bundle) -> tuple[list[WindowPlacement], list[str]]:
        displays = {p.name: (self._overrides or {}).get(p.name, p.display) for p in bundle.projectors}
        present, sizes = monitors(highest_number(displays.values())), {p.name: p.size for p in bundle.projectors}
        self.refresh_hz = max((monitor.refresh_hz for monitor in present), default=0) or _USUAL_REFRESH_HZ
        if self._overrides is None:
            return [], []
        if all(display is None for display in displays.values()):
            return [], ["No projector has a display, so this is a preview. `seamwright displays` says how to set them."]
        placements, problems = place_outputs(sizes, self._anchors.follow(sizes, displays, present), present)
        going_on = "The show goes on without it." if placements else "This is a preview until it is there."
        return placements, [f"{problem} {going_on}" for problem in problems]

    def _wrong_sizes(self) -> list[str]:
        return [
            f"{name}: its display is {viewport[2]} x {viewport[3]}, but it was calibrated at {size[0]} x {size[1]}. "
            "The picture is stretched to fit; set the display to that size, with no scaling."
            for screen in self._windows
            if screen.placement and screen.outputs
            for name, viewport in screen.placement.viewports(screen.window.size_px).items()
            if viewport[2:] != (size := screen.outputs.projectors[name].size)
        ]

    def arrange(self, bundle: Bundle, settings: OutputSettings) -> None:
        """Open, close and load windows to suit the bundle and the monitors.

        It is cheap when nothing has changed. A window that is still right stays open, so that its picture never blinks.
        """
        if not self._shared:
            return
        placements, problems = self._placements(bundle)
        wanted: list[WindowPlacement | None] = [*placements] or [None]
        changed = not self._loaded or self._loaded[0] is not bundle or self._loaded[1] is not settings
        for screen in [s for s in self._windows if s.placement not in wanted or s.window.lost_its_monitor]:
            screen.close()
            self._windows.remove(screen)
        for placement in [p for p in wanted if p not in [screen.placement for screen in self._windows]]:
            try:
                self._windows.append(_ShowWindow(placement, self._shared, self._on_key, settings.bits))
            except SeamwrightError as error:
                if not self._loaded:
                    raise
                problems.append(f"{error.finding.sentence} It is tried again.")  # a monitor may be still on its way
        for screen in self._windows:
            screen.window.return_to_place()
            if changed or not screen.outputs:
                screen.load(bundle, settings)
                self._levels.clear()
        self._loaded, problems = (bundle, settings), problems + self._wrong_sizes()
        if any(screen.placement and screen.bits < settings.bits for screen in self._windows):
            problems.append(f"This desktop gives no window of {settings.bits} bits, so frames are dithered to 8.")
        self._note_missing(bundle)
        for problem in dict.fromkeys(problems):
            if problem not in self._problems:
                self._tell(problem)
        self._problems = problems

    def _note_missing(self, bundle: Bundle) -> None:
        shown = {name for screen in self._windows if screen.placement for name in screen.placement.panes}
        for name in filter(shown.__contains__, self.missing):
            self._tell(f"{name}: its display is back.")
        self.missing = [p.name for p in bundle.projectors if p.name not in shown and self._overrides is not None]

    def coarsest_level(self, content: ContentTextures) -> int:
        """Return the coarsest mipmap level of the content that any window samples."""
        texture = content.textures[0]
        if texture.size not in self._levels:
            for screen in self._windows:
                screen.window.use()
                level = screen.outputs.coarsest_level(texture) if screen.outputs else 0
                self._levels[texture.size] = max(level, self._levels.get(texture.size, 0))
            self.use_shared()
        return self._levels.get(texture.size, 0)

    def draw(self, inputs: FrameInputs | None, view: PreviewKind, timed: bool = False) -> float:
        """Draw every window, or black with no inputs, and return the seconds spent waiting for the displays.

        That time includes some drawing, unless `timed` makes each window finish first.
        """
        for screen in self._windows:
            screen.draw(inputs, view)
            if timed:
                screen.window.context.finish()
        began = time.perf_counter()
        # Only one window waits for its display. If each did, four would take four refreshes to show one frame.
        for number, screen in enumerate(self._windows):
            screen.window.use()
            screen.window.swap(wait=number == 0)
        return time.perf_counter() - began

    def close(self) -> None:
        while self._windows:
            self._windows.pop().close()
