"""The terminal: results go to stdout, and progress and errors to stderr."""

import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

T = TypeVar("T")

# No markup, since names and paths are the user's; no wrapping, so that paths and commands can be copied.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_COLUMNS = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
_bars = Progress(*_COLUMNS, console=err, transient=True, redirect_stdout=False)
_bars_lock = threading.Lock()


def track(items: Iterable[T], label: str, total: int | None) -> Iterator[T]:
    """Show a bar while the items are worked through. Each thread may have its own."""
    if not err.is_terminal:
        yield from items
        return
    with _bars_lock:
        _bars.start()
        bar = _bars.add_task(label, total=total)
    try:
        for item in items:
            yield item
            _bars.advance(bar)
    finally:
        with _bars_lock:
            _bars.remove_task(bar)
            if not _bars.tasks:
                _bars.stop()
