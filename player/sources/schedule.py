"""A playlist on the system's clock, so that machines which share a start time show the same frame."""

import time
from collections.abc import Sequence
from itertools import accumulate
from threading import Event

from seamwright.model.errors import SeamwrightError
from seamwright.player.gl.picture import Picture
from seamwright.player.sound.speakers import Speakers
from seamwright.player.sources.playback import Playback, Slot
from seamwright.player.sources.source import Clock, Cue, Source, Tell

_PAST_ANY_END_S = 1e9  # a source that is started here gives only its length
_CLOCK_STEP_S = 0.5  # a larger jump of the system's clock means that it was set, not slewed


class SystemClock(Clock):
    """A clock of the seconds since a Unix time, negative before it. Nothing stops it."""

    def __init__(self, start_unix_s: float) -> None:
        super().__init__()
        self._start = start_unix_s

    @property
    def running(self) -> bool:
        return True

    def now(self) -> float:
        return time.time() - self._start

    def run(self, running: bool) -> None:
        pass


def _stated_length(source: Source, tell: Tell) -> float:
    """Return the length that a source's file states.

    A machine that joins late cannot decode its way to the true one.
    """
    *_, (length, _) = source(Cue(_PAST_ANY_END_S, lambda: _PAST_ANY_END_S, Event(), tell, None))
    if not length > 0:
        raise SeamwrightError(
            "content-unsuited",
            "A video does not state its length, so it cannot keep to a start time.",
            "Encode it as MP4.",
        )
    return length


class Schedule(Playback):
    """Playback that keeps to the system's clock.

    It can neither pause nor seek, or one machine would leave the others.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        loop: bool,
        clock: Clock,
        speakers: Speakers | None,
        tell: Tell,
        persistent: bool = False,
    ) -> None:
        super().__init__(sources, loop, clock, speakers, tell, persistent)
        self._starts = [0.0, *accumulate(_stated_length(source, tell) for source in sources)]
        self._offset: float | None = None

    def seek(self, seconds: float, item: int | None = None) -> None:
        pass

    def resume(self) -> None:
        self._offset = None

    def due(self) -> Picture | None:
        offset = self._clock.now() - time.monotonic()
        if self._offset is None or abs(offset - self._offset) > _CLOCK_STEP_S:  # the first call, or the clock was set
            super().seek(0)
            self._cueing = False
        self._offset = offset
        return super().due()

    def _play(self, item: int, start: float, stopping: Event) -> None:
        total, time_s = self._starts[-1], max(self._clock.now(), 0)
        while not stopping.is_set():
            turns = time_s // total
            if turns and not self._loop:
                self._offer(Slot(total, None, len(self._sources) - 1, total), stopping)
                return
            turn_began = turns * total if turns else 0.0
            item = sum(item_start <= time_s - turn_began for item_start in self._starts[1:-1])
            began, ends = (turn_began + item_start for item_start in self._starts[item : item + 2])
            self._read_item(item, max(time_s - began - 1e-3, 0), began, stopping, ends)
            if ends == float("inf"):
                return
            # An item that gave nothing still takes its time.
            while self._clock.now() < ends - 1 and not stopping.wait(0.1):
                pass
            time_s = max(ends + 1e-4, self._clock.now())
