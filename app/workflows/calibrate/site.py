"""Calibrating a site from its photos: the whole run, or one stage. NumPy loads only once there is work to do."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubts_in, finding_figures
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site_folder import SITE_FILE
from seamwright.pipeline import last_run
from seamwright.pipeline.diagnosis_files import pictures_of, with_pictures
from seamwright.pipeline.figures import Figures, bundle_figures
from seamwright.pipeline.fingerprints import Digests
from seamwright.pipeline.stages import stage_named
from seamwright.pipeline.work_folder import can_write_in, work_folder
from seamwright.workflows.outputs import replace_bundle, require_output
from seamwright.workflows.site_lock import alone_in

if TYPE_CHECKING:
    from seamwright.model.site import Site
    from seamwright.pipeline.pipeline import Pipeline
    from seamwright.pipeline.placing import CalibratedRoom


@contextmanager
def _diagnosing(pipeline: "Pipeline") -> Iterator[None]:
    """Draw what an error concerns. Add any doubts of the photos, which may be its cause, and name the pictures."""
    try:
        yield
    except SeamwrightError as error:
        from seamwright.pipeline.diagnosis import write_diagnosis
        from seamwright.pipeline.stages.decode import DECODE

        decoded, folder = (pipeline.finished(DECODE) or {}).values(), pipeline.inputs.folder
        error.related += doubts_in(found for photos in decoded for found in photos.findings)
        entries = write_diagnosis(pipeline, [error.finding, *doubts_in(error.related)])
        error.finding, *error.related = (with_pictures(folder, f, entries) for f in (error.finding, *error.related))
        raise


def _with_whole_paths(figures: Figures, folder: Path) -> Figures:
    """Return the figures with the site's folder before each picture's path. They are stored without, as it may move."""
    entries = figures["diagnosis"]
    findings = [with_pictures(folder, Finding(**found), entries) for found in figures["findings"]]
    whole = [entry | {"picture": str(work_folder(folder) / entry["picture"])} for entry in entries]
    return figures | finding_figures(findings) | {"diagnosis": whole}


class _Solved(NamedTuple):
    """A site that is ready for its picture to be placed."""

    site: "Site"
    room: "CalibratedRoom"
    pictures: list[Figures]  # of the room's doubts
    named: list[str]  # the files that the run reads, but for photos
    state: str | None  # of all its inputs before it began; None if that cannot be told


def _solved_before(folder: Path, digests: Digests, progress: Progress) -> _Solved | None:
    """Return the stored room, unless more than the placement has changed since it was made."""
    from seamwright.pipeline import placing

    with progress.step("Checking photos"):
        stored = placing.stored_room(folder, digests)
    if not stored or (pictures := pictures_of(folder, stored[1].room.bundle.doubts)) is None:
        return None
    named = [*placing.placement_files(stored[0]), *stored[1].named_files]
    return _Solved(*stored, pictures, named, last_run.inputs_state(folder, named, digests))


def _solve(folder: Path, digests: Digests, progress: Progress) -> _Solved:
    """Bring every stage up to date, and draw the pictures of any error or doubt."""
    from seamwright.pipeline.assembly import calibrated_room
    from seamwright.pipeline.diagnosis import write_diagnosis
    from seamwright.pipeline.pipeline import Pipeline

    pipeline, named, state = Pipeline(folder, progress, digests), list[str](), None
    with suppress(SeamwrightError, OSError):  # a stage will name the file, if it needs it
        named = pipeline.inputs.named_files
        state = last_run.inputs_state(folder, named, digests) if named else None
    with _diagnosing(pipeline):
        room = calibrated_room(pipeline)
    return _Solved(pipeline.site, room, write_diagnosis(pipeline, room.room.bundle.doubts), named, state)


def calibrate_site(
    folder: Path, out: Path, place_anew: bool = False, revisit: bool = False, progress: Progress = SILENT
) -> Figures:
    """Do the stages that are out of date, write the bundle, and return its figures.

    If nothing has changed since the last run, its figures are returned at once; and if only the placement has, no
    stage is read. With `revisit`, the stages are read all the same, so that their solvers report. An error or a doubt
    in the stages leaves pictures in the site's diagnosis folder.
    """
    require_output(out, "bundle", folder / SITE_FILE)
    if not can_write_in(out.resolve().parent):
        raise SeamwrightError(
            "cannot-write",
            f"Cannot write {out}: its folder is read-only.",
            "Name another place with --out FILE.",
            files=[out],
        )
    if (work := work_folder(folder)) != folder:
        progress.say(f"{folder} is read-only, so its results are kept in {work}")
    with alone_in(folder, progress):
        digests = Digests()
        if not (place_anew or revisit) and (figures := last_run.unchanged_figures(folder, out, digests)):
            progress.say(f"Nothing has changed, so {out} is up to date.")
            return _with_whole_paths(figures, folder)

        from seamwright.model.numerics.threads import one_blas_thread
        from seamwright.pipeline import placing
        from seamwright.pipeline.sources import made_from

        solved = None if place_anew or revisit else _solved_before(folder, digests, progress)
        solved = solved or _solve(folder, digests, progress)
        with progress.step("place"), one_blas_thread():
            bundle = placing.place(folder, solved.site, solved.room, digests, place_anew)
        replace_bundle(out, replace(bundle, made_from=made_from(folder, solved.site, digests.of)), progress, folder)
        figures = bundle_figures(bundle) | {"diagnosis": solved.pictures}
        if solved.state:
            last_run.remember(folder, out, solved.named, solved.state, figures)
    progress.say(f"Wrote {out}", "file")
    return _with_whole_paths(figures, folder)


def run_stage(folder: Path, name: str, progress: Progress = SILENT) -> Figures:
    """Bring one stage and those that it needs up to date, and return its figures."""
    from seamwright.pipeline.pipeline import Pipeline

    with alone_in(folder, progress):
        pipeline = Pipeline(folder, progress)
        with _diagnosing(pipeline):
            figures = stage_named(name).figures(pipeline)
    return figures | finding_figures(figures.get("findings", []) + pipeline.stalls)
