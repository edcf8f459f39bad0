"""Running a site's stages, and keeping their results."""

from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding
from seamwright.model.numerics.solver_summary import report_solves, stall_doubts
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.model.progress import SILENT, Progress
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.stage import Stage, Stored, result_format
from seamwright.pipeline.work_folder import result_path, stored_path

T = TypeVar("T")


class Pipeline:
    """One site's stages. `pipeline[STAGE]` brings a stage and those that it needs up to date, and gives its result."""

    def __init__(self, folder: Path, progress: Progress = SILENT, digests: Digests | None = None) -> None:
        self.inputs = Inputs(folder, progress, digests)
        self.site, self.progress = self.inputs.site, progress
        self.stalls: list[Finding] = []  # a doubt for each solver that stalled, in the stages so far
        self._results: dict[str, Any] = {}
        self._keys: dict[str, str] = {}
        self._announced: set[str] = set()

    def __getitem__(self, stage: Stage[T]) -> T:
        if stage.name not in self._results:
            self._results[stage.name] = None if stage.skip(self.inputs) else self._result(stage)
        result: T = self._results[stage.name]
        return result

    def finished(self, stage: Stage[T]) -> T | None:
        """Return a stage's result if this run has got so far, and otherwise None."""
        return self._results.get(stage.name)

    def _result(self, stage: Stage[T]) -> T:
        for needed in stage.needs:
            self[needed]
        result = self.load(stage) if stage.stores else self._compute(stage, stage.name)
        report_solves(stage.solves(result), self.progress)
        self.stalls += stall_doubts(stage.solves(result))
        return result

    def _compute(self, stage: Stage[T], label: str) -> T:
        with self.progress.step(label), one_blas_thread():
            return stage.compute(self)

    def _key(self, stage: Stage[Any], label: str) -> str:
        """Return the fingerprint of a stage's code, of its settings, and of the stages that it needs."""
        if label not in self._keys:
            earlier = [self._key(needed, needed.name) for needed in stage.needs]
            code = self.inputs.digests.of_code(stage.compute.__module__)
            self._keys[label] = fingerprint(code, stage.settings(self.inputs), earlier)
        return self._keys[label]

    def load(self, stage: Stage[T], part: str = "") -> T:
        """Return a stage's stored result, computing it first if that is out of date. It is not kept in memory.

        A stage that stores a file for each projector gives that projector's name as `part`.
        """
        label, file_format = f"{stage.name} {part}".strip(), result_format(stage.name, stage.stores)
        folder, name = self.inputs.folder, f"{stage.name}/{part}.zip" if part else f"{stage.name}.zip"
        key, stored, outcome = self._key(stage, label), None, "up to date"
        with suppress(SeamwrightError):  # missing or damaged: it follows from the photos, so nothing is lost
            stored = file_format.read(stored_path(folder, name))
        if not stored or stored.fingerprint != key:
            stored, outcome = Stored(key, self._compute(stage, label)), "done"
            file_format.write(result_path(folder, name), stored)
        if label not in self._announced:
            self._announced.add(label)
            self.progress.say(f"{label}: {outcome}", "detail")
        result: T = stored.value
        return result


def findings_of(result: Any) -> list[Finding]:
    """Return the notes and doubts that a stage's result carries; none if the stage was skipped."""
    return list(result.findings) if result else []
