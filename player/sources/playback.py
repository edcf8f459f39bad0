"""A playlist in time: a thread decodes ahead, and the show takes whichever picture is due."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Condition, Event, Thread

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.player.gl.picture import Picture
from seamwright.player.sources.clock import Clock
from seamwright.player.sources.sound import Speakers
from seamwright.player.sources.source import Cue, Source, Tell

_AHEAD = 6  # pictures decoded ahead: enough to ride out a slow frame, and few enough to hold at 4K


@dataclass(frozen=True)
class Slot:
    """A decoded picture that waits for its time."""

    time: float  # on the show's clock
    picture: Picture | None  # None ends the show
    item: int
    item_began: float


class Playback:
    """Plays sources in turn on the show's clock. Call `seek` to start it, and `due` in every frame."""

    def __init__(
        self, sources: Sequence[Source], loop: bool, clock: Clock, speakers: Speakers | None, tell: Tell
    ) -> None:
        self._sources, self._loop, self._clock, self._speakers, self._tell = sources, loop, clock, speakers, tell
        self._slots: deque[Slot] = deque()
        self._queue_changed, self._stopping = Condition(), Event()
        self._thread: Thread | None = None
        self._current = Slot(0, None, 0, 0)
        self._told: set[tuple[int, str]] = set()
        self._cueing = True
        self.paused = self.ended = False
        self.failure: BaseException | None = None
        self.shown = self.dropped = 0

    @property
    def position(self) -> float:
        """Seconds into the current item."""
        return self._clock.now() - self._current.item_began

    def seek(self, seconds: float, item: int | None = None) -> None:
        """Go to that time in an item, by default the current one."""
        self._stop()
        self._clock.run(False)
        item, seconds = self._current.item if item is None else item % len(self._sources), max(seconds, 0)
        self._current = Slot(0, None, item, self._clock.now() - seconds)
        self._cueing, self._stopping = True, Event()
        self._thread = Thread(target=self._read, args=(item, seconds, self._stopping), daemon=True)
        self._thread.start()

    def skip(self, items: int) -> None:
        self.seek(0, self._current.item + items)

    def due(self) -> Picture | None:
        """Return the newest picture whose time has come, unless it was returned before. Older ones are dropped."""
        picture, now = None, self._clock.now()
        with self._queue_changed:
            # After a seek the clock waits for the first picture, so that none is lost to a slow start.
            while self._slots and (self._slots[0].time <= now or self._cueing):
                self._current, self._cueing = self._slots.popleft(), False
                self.ended = self._current.picture is None
                self.dropped += bool(picture and self._current.picture)
                picture = self._current.picture or picture
            self._queue_changed.notify()
        self._clock.run(not self.paused and not self._cueing)
        self.shown += picture is not None
        return picture

    def _offer(self, slot: Slot, stopping: Event) -> None:
        """Queue a picture, waiting while the queue is full."""
        with self._queue_changed:
            self._queue_changed.wait_for(lambda: len(self._slots) < _AHEAD or stopping.is_set())
            if not stopping.is_set():
                self._slots.append(slot)

    def _tell_once(self, item: int, message: str) -> None:
        """Pass on a message once for each item, since a fault in a file is met again on every loop."""
        if (item, message) not in self._told:
            self._told.add((item, message))
            self._tell(message)

    def _read_item(
        self, item: int, start: float, began: float, stopping: Event, cut_at: float = float("inf")
    ) -> tuple[float, bool]:
        """Queue one item's pictures, and return its length and whether it gave any."""
        news, length, any_picture = list[str](), start, False

        def sound(seconds: float, samples: Array) -> None:
            if self._speakers and not stopping.is_set():
                self._speakers.add(began + seconds, samples)

        def tell(message: str) -> None:
            news.append(message)
            # Within one pass a repeat is news: a stream may drop many times.
            self._tell(message) if message in news[:-1] else self._tell_once(item, message)

        cue = Cue(start, lambda: self._clock.now() - began, stopping, tell, sound if self._speakers else None)
        try:
            for length, picture in self._sources[item](cue):
                if stopping.is_set() or began + length >= cut_at:
                    break
                if picture:
                    any_picture = True
                    self._offer(Slot(began + length, picture, item, began), stopping)
        except SeamwrightError as error:
            if len(self._sources) == 1:
                raise
            tell(f"{error.args[0]} It is skipped.")
        return length, any_picture

    def _play(self, item: int, start: float, stopping: Event) -> None:
        began, empty_items = self._clock.now() - start, 0
        while not stopping.is_set() and item < len(self._sources):
            length, any_picture = self._read_item(item, start, began, stopping)
            empty_items = 0 if any_picture or start else empty_items + 1
            if empty_items == len(self._sources) and not stopping.is_set():
                raise SeamwrightError("Nothing that was named gives a picture.", "Check the files.")
            began += max(length, start) if any_picture else start
            item, start = (item + 1) % len(self._sources) if self._loop else item + 1, 0.0
            if began == float("inf"):  # a still that is shown for good
                return
        self._offer(Slot(began, None, item - 1, began), stopping)

    def _read(self, item: int, start: float, stopping: Event) -> None:
        try:
            self._play(item, start, stopping)
        except Exception as error:  # raised again on the main thread
            if not stopping.is_set():
                self.failure = error

    def _stop(self) -> None:
        with self._queue_changed:
            self._stopping.set()
            self._slots.clear()
            self._queue_changed.notify_all()
        if self._speakers:
            self._speakers.track.clear()

    def close(self) -> None:
        self._stop()
        if self._thread:
            self._thread.join(6)  # longer than a stream's timeout
