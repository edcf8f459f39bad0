"""Patterns on the projectors, pixel for pixel."""

import time
from collections.abc import Sequence

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import ProjectorEntry
from seamwright.player.output.layout import place_outputs
from seamwright.player.output.pattern_window import PatternWindow
from seamwright.player.output.windows import Window, monitors, poll_events

_REDRAW_S = 0.5  # a desktop may paint over a window, and not every one restores it


class Slides:
    def __init__(self, projectors: Sequence[ProjectorEntry], needed: Sequence[str]) -> None:
        """The others are kept black, where they have a display. It needs a desktop session."""
        sizes, displays = {p.name: p.size for p in projectors}, {p.name: p.display for p in projectors}
        placements, self.problems = place_outputs(sizes, displays, monitors())
        if not set(needed) <= {name for placement in placements for name in placement.panes}:
            raise SeamwrightError(
                *self.problems, "Give each [[projector]] in site.toml its display. `seamwright displays` lists them."
            )
        self._keys: list[str] = []
        self._pattern_windows = [
            PatternWindow(Window("Seamwright patterns", p.place, on_key=self._keys.append)) for p in placements
        ]
        self._panes = [
            p.viewports(pattern_window.window.size_px)
            for p, pattern_window in zip(placements, self._pattern_windows, strict=True)
        ]
        for name, viewport in (pane for panes in self._panes for pane in panes.items()):
            if name in needed and viewport[2:] != sizes[name]:
                self.close()
                raise SeamwrightError(
                    f"{name}: its display is {viewport[2]} x {viewport[3]}, but site.toml says "
                    f"{sizes[name][0]} x {sizes[name][1]}.",
                    "Set the display to the projector's own size, with no scaling; or correct site.toml.",
                )
        self._drawn = 0.0
        self.show({})

    def show(self, frames: dict[str, Array]) -> None:
        """By projector; the rest are black."""
        self.frames = frames
        for pattern_window, panes in zip(self._pattern_windows, self._panes, strict=True):
            pattern_window.show_images({viewport: frames[name] for name, viewport in panes.items() if name in frames})
            pattern_window.window.context.finish()
        self._drawn = time.monotonic()

    def idle(self) -> None:
        """Call it often. Escape interrupts, as Ctrl+C does, since the terminal may be out of sight."""
        poll_events()
        if "escape" in self._keys or any(pattern_window.window.closing for pattern_window in self._pattern_windows):
            raise KeyboardInterrupt
        if time.monotonic() > self._drawn + _REDRAW_S:
            self._drawn = time.monotonic()
            for pattern_window in self._pattern_windows:
                pattern_window.redraw()

    def close(self) -> None:
        while self._pattern_windows:
            self._pattern_windows.pop().window.close()
