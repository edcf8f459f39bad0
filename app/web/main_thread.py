"""The main thread, which alone may open windows. It does one thing at a time with the projectors."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import Empty, Queue
from threading import Lock
from typing import Any, TypeVar

from seamwright.model.progress import Cancelled, Progress

T = TypeVar("T")


@dataclass
class _Activity:
    name: str
    work: Callable[[Progress], Any]
    progress: Progress
    outcome: Future[Any] = field(default_factory=Future)


class MainThread:
    """Takes work from other threads. New work cancels what came before it."""

    def __init__(self) -> None:
        self._queue: Queue[_Activity] = Queue()  # SimpleQueue waits for ever if a signal outlasts its timeout
        self._newest: _Activity | None = None
        self._lock, self.quitting = Lock(), False

    @property
    def doing(self) -> str | None:
        """The name of the work that is under way, or about to be."""
        newest = self._newest
        return newest.name if newest and not newest.outcome.done() else None

    def start(self, name: str, work: Callable[[Progress], T], progress: Progress | None = None) -> Future[T]:
        activity = _Activity(name, work, progress or Progress())
        with self._lock:
            self.stop()
            self._newest = activity
            self._queue.put(activity)
        if self.quitting:
            activity.outcome.cancel()
        return activity.outcome

    def stop(self, name: str | None = None) -> None:
        """Cancel the work; if a name is given, only work of that name."""
        if (newest := self._newest) and not newest.outcome.done() and name in (None, newest.name):
            newest.progress.cancel()

    def quit(self) -> None:
        """Make `run` return. A signal handler may call it."""
        self.quitting = True
        self.stop()

    def run(self) -> None:
        while not (self.quitting and self._queue.empty()):
            try:
                activity = self._queue.get(timeout=0.1)
            except Empty:
                continue
            if not activity.outcome.set_running_or_notify_cancel():
                continue
            try:
                activity.progress.stop_if_cancelled()
                activity.outcome.set_result(activity.work(activity.progress))
            except KeyboardInterrupt:  # Esc, in a projector's window
                activity.outcome.set_exception(Cancelled())
            except Exception as error:
                activity.outcome.set_exception(error)
