"""Patterns on the projectors, pixel for pixel."""

import time
from collections.abc import Sequence

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import display_problem
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import ProjectorEntry
from seamwright.player.desktop.monitors import monitors
from seamwright.player.output.layout import highest_number, place_outputs
from seamwright.player.output.pattern_window import PatternWindow
from seamwright.player.output.windows import Window, poll_events

_REDRAW_S = 0.5  # a desktop may paint over a window, and not every one restores it


class Slides:
    """The windows in which projectors show patterns. It needs a desktop session."""

    def __init__(self, projectors: Sequence[ProjectorEntry], needed: Sequence[str]) -> None:
        """Open a window for each of the `needed` projectors. The others are kept black, where they have a display.

        `problems` has a note for each of those others that cannot show patterns.
        """
        sizes, displays = {p.name: p.size for p in projectors}, {p.name: p.display for p in projectors}
        placements, self.problems = place_outputs(sizes, displays, monitors(highest_number(displays.values())))
        if not set(needed) <= {name for placement in placements for name in placement.panes}:
            raise SeamwrightError(
                "display-unfit",
                "\n".join(map(str, self.problems)),
                "Give each [[projector]] in site.toml its display. `seamwright displays` lists them.",
            )
        self._keys: list[str] = []
        self._windows = [
            PatternWindow(Window("Seamwright patterns", p.place, on_key=self._keys.append)) for p in placements
        ]
        self._panes = [p.viewports(shown.window.size_px) for p, shown in zip(placements, self._windows, strict=True)]
        for name, viewport in (pane for panes in self._panes for pane in panes.items()):
            if viewport[2:] != sizes[name]:
                self.problems.append(
                    display_problem(
                        name,
                        f"its display is {viewport[2]} x {viewport[3]}, but site.toml says "
                        f"{sizes[name][0]} x {sizes[name][1]}.",
                    )
                )
                if name in needed:
                    self.close()
                    raise SeamwrightError(
                        "display-unfit",
                        self.problems[-1].sentence,
                        "Set the display to the projector's own size, with no scaling; or correct site.toml.",
                    )
        self._drawn = 0.0
        self.show({})

    def show(self, frames: dict[str, Array]) -> None:
        """Show a frame on each projector that is named, and black on the rest."""
        self.frames = frames
        for shown, panes in zip(self._windows, self._panes, strict=True):
            shown.show_images({viewport: frames[name] for name, viewport in panes.items() if name in frames})
            shown.window.context.finish()
        self._drawn = time.monotonic()

    def idle(self) -> None:
        """Handle the windows' events; call it often.

        Escape interrupts, as Ctrl+C does, since the terminal may be hidden.
        """
        poll_events()
        if "escape" in self._keys or any(shown.window.closing for shown in self._windows):
            raise KeyboardInterrupt
        if time.monotonic() > self._drawn + _REDRAW_S:
            self._drawn = time.monotonic()
            for shown in self._windows:
                shown.redraw()

    def close(self) -> None:
        while self._windows:
            self._windows.pop().window.close()
