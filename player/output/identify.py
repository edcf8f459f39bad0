"""Showing each monitor's name on it."""

import time
from collections.abc import Sequence

from seamwright.player.output.pattern_window import PatternWindow
from seamwright.player.output.windows import Monitor, Window, poll_events
from seamwright.player.sources.cards import labelled


def name_monitors(monitors: Sequence[Monitor], seconds: float) -> None:
    """Until the time is up, or a key is pressed."""
    keys: list[str] = []
    easels = [PatternWindow(Window(f"Seamwright display {m.number}", m, on_key=keys.append)) for m in monitors]
    for monitor, easel in zip(monitors, easels, strict=True):
        size = easel.window.size_px
        easel.hang({(0, 0, *size): labelled(size, f"{monitor.number}\n{monitor.name}")})
    end = time.monotonic() + seconds
    while time.monotonic() < end and not keys:
        for easel in easels:
            easel.redraw()
        poll_events()
        time.sleep(0.05)
