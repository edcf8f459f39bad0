"""The show's time, which pictures, sound and recorded poses all follow."""

import time
from collections.abc import Callable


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
