"""What all sources of pictures share: their interface, and the show's clock, which sound and poses follow too."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from threading import Event

from seamwright.player.gl.picture import Picture
from seamwright.player.sound.samples import Sound

# Seconds into the source, and the picture from then on. The last has no picture, and marks the source's end.
Frames = Generator[tuple[float, Picture | None], None, None]
Tell = Callable[[str], None]  # passes a message to the operator


class Clock:
    """A stopwatch in seconds, which starts at zero and stopped."""

    def __init__(self, wall: Callable[[], float] = time.perf_counter) -> None:
        self._wall = wall
        self._state: tuple[float, float | None] = 0.0, None  # one value, so that other threads never see half a change

    @property
    def running(self) -> bool:
        return self._state[1] is not None

    def now(self) -> float:
        reading, since = self._state
        return reading if since is None else reading + self._wall() - since

    def run(self, running: bool) -> None:
        """Start or stop the clock."""
        if running != self.running:
            self._state = self.now(), self._wall() if running else None


@dataclass(frozen=True)
class Cue:
    """What a source is told of the show that plays it."""

    start: float  # seconds into the source at which to begin
    now: Callable[[], float]  # how far into the source the show is; a source may skip what is late
    stopping: Event
    tell: Tell
    sound: Callable[[Sound], None] | None  # takes sound, timed in seconds into the source
    dropped: Callable[[int], None] = lambda count: None  # takes the number of pictures that were skipped as late
    lost: Callable[[bool], None] = lambda lost: None  # takes whether a live source is gone
    # How long a live source is waited for before the playlist moves on: for its first picture, and once it is lost.
    patience_s: tuple[float, float] = math.inf, math.inf


Source = Callable[[Cue], Frames]
