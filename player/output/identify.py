"""Showing each monitor's name on it."""

import time
from collections.abc import Sequence

from seamwright.player.desktop.monitors import Monitor
from seamwright.player.output.pattern_window import PatternWindow
from seamwright.player.output.windows import Window, poll_events
from seamwright.player.sources.cards import labelled


def name_monitors(monitors: Sequence[Monitor], seconds: float) -> None:
    """Show each monitor's number and name on it, until the time is up or a key is pressed."""
    keys: list[str] = []
    pattern_windows = [PatternWindow(Window(f"Seamwright display {m.number}", m, on_key=keys.append)) for m in monitors]
    for monitor, pattern_window in zip(monitors, pattern_windows, strict=True):
        size = pattern_window.window.size_px
        pattern_window.show_images({(0, 0, *size): labelled(size, f"{monitor.number}\n{monitor.name}")})
    end = time.monotonic() + seconds
    while time.monotonic() < end and not keys:
        for pattern_window in pattern_windows:
            pattern_window.redraw()
        poll_events()
        time.sleep(0.05)
