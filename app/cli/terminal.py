"""The terminal as a view of a workflow: results go to stdout, and progress and errors to stderr."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import cached_property
from threading import RLock
from typing import TYPE_CHECKING

from seamwright.model.progress import MessageKind, Progress

if TYPE_CHECKING:  # Rich takes longer to load than all the rest of a start
    import rich.console
    import rich.progress

_STYLES = {"success": "green", "warning": "yellow", "detail": "dim"}


def _console(stderr: bool) -> rich.console.Console:
    from rich.console import Console

    # No markup, since names and paths are the user's; no wrapping, so that paths and commands can be copied.
    return Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=stderr)


class Terminal(Progress):
    def __init__(self) -> None:
        super().__init__()
        self.verbose = self.as_json = False
        self.recent: deque[str] = deque(maxlen=500)  # messages, for the log of a crash
        self._tasks: dict[str, rich.progress.TaskID] = {}
        self._lock = RLock()

    @cached_property
    def out(self) -> rich.console.Console:
        return _console(stderr=False)

    @cached_property
    def _bars(self) -> rich.progress.Progress:
        from rich import progress

        name = progress.TextColumn("{task.description}", markup=False)
        columns = name, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        return progress.Progress(*columns, console=_console(stderr=True), transient=True, redirect_stdout=False)

    def report(self, step: str, share: float | None) -> None:
        with self._lock:
            if step not in self._tasks and self._bars.console.is_terminal:
                self._bars.start()
                self._tasks[step] = self._bars.add_task(step, total=None if share is None else 1)
            if step in self._tasks and share is not None:
                self._bars.update(self._tasks[step], completed=share)

    def end(self, step: str) -> None:
        with self._lock:
            if step in self._tasks:
                self._bars.remove_task(self._tasks.pop(step))
                if not self._tasks:
                    self._bars.stop()

    def end_all(self) -> None:
        """Take away the bars that an error has left standing."""
        for step in list(self._tasks):
            self.end(step)

    def say(self, message: str, kind: MessageKind = "info") -> None:
        self.recent.append(message)
        if kind != "solver" or self.verbose:
            console = self.out if kind in ("success", "result") else self._bars.console
            console.print(message, style=_STYLES.get(kind))

    def draw_code(self, rows: Sequence[Sequence[int]]) -> None:
        """Draw a QR code, dark on white whatever the terminal's colours. Each line of text holds two of its rows."""
        console = self._bars.console
        blocks = " \u2580\u2584\u2588" if console.color_system else "\u2588\u2584\u2580 "  # plain text is light on dark
        for upper, lower in zip(rows[::2], [*rows[1::2], [0] * len(rows)], strict=False):
            line = "".join(blocks[above + 2 * below] for above, below in zip(upper, lower, strict=True))
            console.print(line, style="#000000 on #ffffff")


terminal = Terminal()
