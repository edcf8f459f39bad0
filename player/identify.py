"""Showing each monitor's name on it."""

import time
from collections.abc import Sequence

from seamwright.player.cards import labelled
from seamwright.player.picture import Content, Picture, Reducer
from seamwright.player.windows import Monitor, Window, poll_events


def name_monitors(monitors: Sequence[Monitor], seconds: float) -> None:
    """Until the time is up, or a key is pressed."""
    keys: list[str] = []
    cards = []
    for monitor in monitors:
        window = Window(f"Seamwright display {monitor.number}", monitor, on_key=keys.append)
        content = Content(window.context)
        content.show(Picture([labelled(window.size_px, f"{monitor.number}\n{monitor.name}")]), cube=False)
        cards.append((window, content, Reducer(window.context)))
    end = time.monotonic() + seconds
    while time.monotonic() < end and not keys:
        for window, content, reducer in cards:
            window.use()
            reducer.draw(content.textures[0], window.size_px)
            window.swap()
        poll_events()
        time.sleep(0.05)
