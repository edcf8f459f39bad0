"""The record that declares a stage. Its cache key, its command and its place in `run` all follow from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from seamwright.model.files.archive import Format
from seamwright.model.findings import Finding
from seamwright.model.numerics.solver_summary import Solves

if TYPE_CHECKING:
    from seamwright.pipeline.figures import Figures
    from seamwright.pipeline.inputs import Inputs
    from seamwright.pipeline.pipeline import Pipeline

T = TypeVar("T")


@dataclass(frozen=True)
class Stage(Generic[T]):
    name: str  # also that of its file under results/
    compute: Callable[[Pipeline], T]
    needs: tuple[Stage[Any], ...] = ()
    stores: Any = None  # the result's type; None for a result that is quicker to work out than to read
    settings: Callable[[Inputs], object] = lambda _: None  # all else that it depends on; files by their digests
    skip: Callable[[Inputs], bool] = lambda _: False  # whether a site has no use for it; the result is then None
    findings: Callable[[Pipeline], list[Finding]] = lambda _: []  # for the bundle
    solves: Callable[[T], Solves] = lambda result: getattr(result, "solves", {})
    figures: Callable[[Pipeline], Figures] = lambda _: {}  # what its command prints; "findings" holds values


@dataclass(frozen=True)
class Stored(Generic[T]):
    """A stage's result on disk, under the fingerprint of all that went into it."""

    fingerprint: str
    value: T


@cache
def result_format(name: str, stores: Any) -> Format[Stored[Any]]:
    """Return the file format of a stage's result."""
    remedy = "Delete it; the stage will then be done again."
    return Format(f"seamwright {name} result", 1, Stored[stores], remedy)
