"""What a stage is, and running a site's stages with one cache for all their results."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, Generic, TypeVar

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.findings import Finding
from seamwright.model.numerics.solver_summary import Solves, report_solves
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.model.progress import SILENT, Progress
from seamwright.pipeline.facts import Reads
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.fingerprints import Digests
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.work_folder import result_path, stored_path

T = TypeVar("T")

_running: ContextVar[str | None] = ContextVar("running", default=None)


@dataclass(frozen=True)
class Stage(Generic[T]):
    """One step from photos to bundle. It depends on whatever it reads: other stages, `pipeline.inputs`, and files."""

    name: str  # also that of its file under results/
    compute: Callable[["Pipeline"], T]
    stores: Any = None  # the result's type; None for a result that is quicker to work out than to read
    skip: Callable[[Inputs], bool] = lambda _: False  # whether a site has no use for it; the result is then None
    findings: Callable[["Pipeline"], list[Finding]] = lambda _: []  # for the bundle
    solves: Callable[[T], Solves] = lambda result: getattr(result, "solves", {})
    figures: Callable[["Pipeline"], Figures] = lambda _: {}  # what its command prints; "findings" holds values


@dataclass(frozen=True)
class Stored(Generic[T]):
    """A stage's result on disk, with all that went into it."""

    reads: Reads
    value: T


@cache
def _format(stores: Any) -> Format[Stored[Any]]:
    return Format("seamwright result", 1, Stored[stores], "Delete it; the stage will then be done again.")


class Pipeline:
    """One site's stages. `pipeline[STAGE]` brings a stage up to date, and gives its result.

    The picture stays where the bundle at `out` has it, if it can, unless it is to be placed `anew`.
    """

    def __init__(
        self,
        folder: Path,
        progress: Progress = SILENT,
        digests: Digests | None = None,
        out: Path | None = None,
        anew: bool = False,
    ) -> None:
        self.inputs, self.progress, self.out, self.anew = Inputs(folder, progress, digests), progress, out, anew
        self.solves: Solves = {}  # of all the stages that went into the results so far
        self._results: dict[str, Stored[Any]] = {}
        self._locks = defaultdict[str, Lock](Lock)
        self._announced: set[str] = set()

    def __getitem__(self, stage: Stage[T]) -> T:
        with self._locks[stage.name]:
            if stage.name not in self._results:
                with self.inputs.recording() as reads:
                    value = None if stage.skip(self.inputs) else self.load(stage)
                self._results[stage.name] = Stored(reads, value)
                report_solves({name: s for name, s in reads.solves.items() if name not in self.solves}, self.progress)
                self.solves |= reads.solves
        result: Stored[T] = self._results[stage.name]
        result.reads.pass_on()
        return result.value

    def has_read(self, stage: str) -> bool:
        """Tell whether this run has come to the stage of that name."""
        return stage in self._results

    def finished(self, stage: Stage[T]) -> T | None:
        """Return a stage's result if this run has got so far, and otherwise None."""
        return self._results[stage.name].value if stage.name in self._results else None

    def _compute(self, stage: Stage[T], label: str) -> Stored[T]:
        """Do a stage. The one that asked for it is taken off the display meanwhile."""
        if outer := _running.get():
            self.progress.end(outer)
        token = _running.set(label)
        try:
            with self.inputs.recording() as reads, self.progress.step(label), one_blas_thread():
                value = stage.compute(self)
        finally:
            _running.reset(token)
        if outer:
            self.progress.report(outer, None)
        reads.solves.update(stage.solves(value))
        return Stored(reads, value)

    def current(self, stage: Stage[T], name: str = "") -> Stored[T] | None:
        """Return a stage's stored result if it is up to date. Nothing is computed."""
        with suppress(SeamwrightError):  # missing, damaged or another release's: it follows from the photos
            stored = _format(stage.stores).read(stored_path(self.inputs.folder, name or f"{stage.name}.zip"))
            kept = (stored_path(self.inputs.folder, result).is_file() for result in stored.reads.results)
            if self.inputs.still_hold(stored.reads) and all(kept):
                return stored
        return None

    def load(self, stage: Stage[T], part: str = "") -> T:
        """Return a stage's result, computing it unless the stored one is up to date. It is not kept in memory.

        A stage that stores a file for each projector gives that projector's name as `part`.
        """
        label, name = (
            (f"{stage.name} {part}", f"{stage.name}/{part}.zip") if part else (stage.name, f"{stage.name}.zip")
        )
        current = self.current(stage, name) if stage.stores else None
        stored = current or self._compute(stage, label)
        stored.reads.pass_on()
        if stage.stores:
            if not current:
                _format(stage.stores).write(result_path(self.inputs.folder, name), stored)
            Reads(results={name}).pass_on()
            if label not in self._announced:
                self._announced.add(label)
                self.progress.say(f"{label}: {'up to date' if current else 'done'}", "detail")
        return stored.value


def findings_of(result: Any) -> list[Finding]:
    """Return the notes and doubts that a stage's result carries; none if the stage was skipped."""
    return list(result.findings) if result else []
