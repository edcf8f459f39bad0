"""The terminal: results go to stdout, and progress and errors to stderr."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

T = TypeVar("T")

# No markup, since names and paths are the user's; no wrapping, so that paths and commands can be copied.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def track(items: Iterable[T], label: str, total: int | None) -> Iterator[T]:
    """Show a bar while the items are worked through. Bars do not nest."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=err, transient=True, redirect_stdout=False, disable=not err.is_terminal
    ) as progress:
        yield from progress.track(items, total, description=label)
