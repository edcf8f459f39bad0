"""A playlist in time: a thread decodes ahead, and the show takes whichever picture is due."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from threading import Condition, Event, Thread

from seamwright.model.errors import SeamwrightError
from seamwright.player.gl.picture import Picture
from seamwright.player.sound.samples import Sound
from seamwright.player.sound.speakers import Speakers
from seamwright.player.sources.source import Clock, Cue, Source, Tell

_AHEAD = 6  # pictures decoded ahead: enough to ride out a slow frame, and few enough to hold at 4K
_RETRY_S = 1.0  # between passes over a playlist of which nothing can be played
_PATIENCE_S = 10.0  # for a live item that gives nothing, before the rest of a playlist gets its turn
_STOPPING_S = 6.0  # the longest that a source takes to stop, which is a little more than a stream's timeout
_MAX_LISTED = 10  # items in each list of the status, which has to fit a packet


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
        self,
        sources: Sequence[Source],
        loop: bool,
        clock: Clock,
        speakers: Speakers | None,
        tell: Tell,
        persistent: bool = False,
    ) -> None:
        """When nothing can be played from the start, it fails; or if `persistent`, it goes on trying."""
        self._sources, self._loop, self._clock, self._speakers, self._tell = sources, loop, clock, speakers, tell
        self._slots: deque[Slot] = deque()
        self._queue_changed, self._stopping = Condition(), Event()
        self._thread: Thread | None = None
        self._current = Slot(0, None, 0, 0)
        self._told: dict[int, set[str]] = {}
        self._whole: dict[int, tuple[float, int]] = {}  # each item's length and pictures, when last played through
        self._cueing, self._persistent = True, persistent
        self.paused = self.ended = False
        self.failure: BaseException | None = None
        self.shown = self.changes = self._overtaken = self._skipped_late = 0
        self.bad_items: set[int] = set()
        self.lost_items: set[int] = set()

    @property
    def item(self) -> int:
        return self._current.item

    @property
    def position(self) -> float:
        """Seconds into the current item."""
        return self._clock.now() - self._current.item_began

    @property
    def dropped(self) -> int:
        """The number of pictures that were too late to show, whether they were decoded or not."""
        return self._overtaken + self._skipped_late

    def status(self, titles: Sequence[str]) -> dict[str, object]:
        """Return its part of a show's status, with the items called by those titles."""
        return {
            "item": titles[self.item],
            "item_number": self.item + 1,
            "items": len(titles),
            "item_changes": self.changes,
            "position_s": round(self.position, 3),
            "frames_shown": self.shown,
            "frames_dropped": self.dropped,
            "items_skipped": [titles[item] for item in sorted(self.bad_items)[:_MAX_LISTED]],
            "items_lost": [titles[item] for item in sorted(self.lost_items)[:_MAX_LISTED]],
        }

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

    def suspend(self) -> None:
        """Stop, and let go of files and cameras until `resume`."""
        self._clock.run(False)
        self.close()

    def resume(self) -> None:
        self.seek(self.position)

    def due(self) -> Picture | None:
        """Return the newest picture whose time has come, unless it was returned before. Older ones are dropped."""
        picture, now = None, self._clock.now()
        with self._queue_changed:
            # After a seek the clock waits for the first picture, so that none is lost to a slow start.
            while self._slots and (self._slots[0].time <= now or self._cueing):
                before, self._current, self._cueing = self._current, self._slots.popleft(), False
                self.ended = self._current.picture is None
                self.changes += (before.item, before.item_began) != (self.item, self._current.item_began)
                self._overtaken += bool(picture and self._current.picture)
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

    def tell_once(self, item: int, message: str) -> None:
        """Pass on a message about an item only once, since a fault is met again on every loop."""
        if message not in self._told.setdefault(item, set()):
            self._told[item].add(message)
            self._tell(message)

    def _patience_s(self, item: int) -> tuple[float, float]:
        comes_round = self._loop and len(self._sources) > 1
        has_successor = comes_round or item < len(self._sources) - 1
        return _PATIENCE_S if has_successor else math.inf, _PATIENCE_S if comes_round else math.inf

    def _read_item(
        self, item: int, start: float, began: float, stopping: Event, cut_at: float = math.inf
    ) -> tuple[float, int]:
        """Queue one item's pictures, and return its length and how many it had."""
        news, length, pictures = set[str](), start, 0

        def hear(sound: Sound) -> None:
            if self._speakers and not stopping.is_set():
                self._speakers.add(replace(sound, seconds=began + sound.seconds))

        def tell(message: str) -> None:
            # Within one pass a repeat is news: a stream may drop many times.
            self._tell(message) if message in news else self.tell_once(item, message)
            news.add(message)

        def drop(count: int) -> None:
            self._skipped_late += count

        def lose(lost: bool) -> None:
            self.lost_items = self.lost_items | {item} if lost else self.lost_items - {item}

        def now() -> float:
            return self._clock.now() - began

        cue = Cue(start, now, stopping, tell, hear if self._speakers else None, drop, lose, self._patience_s(item))
        skipped_before = self._skipped_late
        try:
            with closing(self._sources[item](cue)) as frames:
                for length, picture in frames:
                    if stopping.is_set() or began + length >= cut_at:
                        break
                    if picture:
                        if not pictures:
                            self.bad_items, self.lost_items = self.bad_items - {item}, self.lost_items - {item}
                        pictures += 1
                        self._offer(Slot(began + length, picture, item, began), stopping)
        except Exception as error:  # whatever a decoder meets, the show must go on
            if len(self._sources) == 1 and not self._persistent and not (self._loop and self._whole):
                raise
            unforeseen = f"Item {item + 1} of the playlist failed: {error!r}."
            tell(f"{error.finding.sentence if isinstance(error, SeamwrightError) else unforeseen} It is skipped.")
            self.bad_items, length = self.bad_items | {item}, length if pictures else start
        if not stopping.is_set():
            self._told[item] = news
        return length, pictures and pictures + self._skipped_late - skipped_before

    def _play(self, item: int, start: float, stopping: Event) -> None:
        began, empty_items = self._current.item_began, 0
        while not stopping.is_set() and item < len(self._sources):
            length, pictures = self._whole.get(item, (math.inf, 0))
            if began + length < self._clock.now() - 1 and not start:  # a stall has outlasted it
                self._skipped_late += pictures
            else:
                length, pictures = self._read_item(item, start, began, stopping)
                if pictures and not start and not stopping.is_set():
                    self._whole[item] = length, pictures
            empty_items = 0 if pictures or start else empty_items + 1
            began, item, start = began + max(length, start), item + 1, 0.0
            if empty_items == len(self._sources) and not stopping.is_set():
                if not self._persistent and not self._whole:
                    raise SeamwrightError("no-picture", "Nothing that was named gives a picture.", "Check the files.")
                stopping.wait(_RETRY_S)
                began, item, empty_items = max(began, self._clock.now()), item % len(self._sources), 0
            item %= len(self._sources) if self._loop else item + 1
            if began == math.inf:  # a still that is shown for good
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
            self._thread.join(_STOPPING_S)
