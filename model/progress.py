"""How long work tells its caller where it is, and how the caller stops it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import Literal, TypeVar

from seamwright.model.findings import Finding

T = TypeVar("T")

# A success or a result says what was achieved. A detail may be overlooked, and a solver's line is for those who ask.
# A "file" message says where something was written, which only a terminal's user needs to know.
MessageKind = Literal["success", "result", "warning", "info", "file", "detail", "solver"]


class Cancelled(Exception):
    """The work was stopped by `Progress.cancel`. Finished stages and whole sets of photos are kept."""


class Progress:
    """The link from a workflow to whoever watches it. This one is silent; a view overrides the first three methods.

    Steps may overlap, and any thread may call any method.
    """

    def __init__(self) -> None:
        self._cancelled = Event()

    def report(self, step: str, share: float | None) -> None:
        """Show how much of a step is done: from 0 to 1, or None if that is not known."""

    def end(self, step: str) -> None:
        """Take a step off the display, whether it was finished or not."""

    def say(self, message: str, kind: MessageKind = "info") -> None:
        """Show a message while the work goes on."""

    def tell(self, found: Finding, kind: MessageKind = "warning") -> None:
        """Show a finding that belongs to no result."""
        self.say(found.labelled, kind)

    def cancel(self) -> None:
        """Ask the work to stop. It raises `Cancelled` at its next photo, frame or solver iteration."""
        self._cancelled.set()

    def stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Report a step of unknown length. Solvers that run inside it can be cancelled too."""
        self.stop_if_cancelled()
        self.report(name, None)
        outer = _current.set(self)
        try:
            yield
            self.report(name, 1)
        finally:
            _current.reset(outer)
            self.end(name)

    def track(self, items: Iterable[T], step: str, total: int | None) -> Iterator[T]:
        """Yield the items, and report the share of `total` that has been worked through."""
        self.stop_if_cancelled()
        self.report(step, 0 if total else None)
        try:
            for done, item in enumerate(items, 1):
                yield item
                self.stop_if_cancelled()
                if total and done < total:
                    self.report(step, done / total)
            self.report(step, 1)
        finally:
            self.end(step)


SILENT = Progress()
_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


def stop_if_cancelled() -> None:
    """Raise `Cancelled` if the step that this thread is in was cancelled. Solvers call it, and so need no Progress."""
    if progress := _current.get():
        progress.stop_if_cancelled()
