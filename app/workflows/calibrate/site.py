"""Calibrating a site from its photos: the whole run, or one stage. NumPy loads only once there is work to do."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubts_in, finding_figures
from seamwright.model.numerics.solver_summary import stall_doubts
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
    from seamwright.pipeline.pipeline import Pipeline


@contextmanager
def _diagnosing(pipeline: "Pipeline") -> Iterator[None]:
    """Provide a context that adds marked photos to any error, and the photos' doubts, which may be its cause."""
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
    """Prefix the pictures' paths in the figures with the site's folder. They are stored relative, as it may move."""
    entries = figures["diagnosis"]
    findings = [with_pictures(folder, Finding(**found), entries) for found in figures["findings"]]
    whole = [entry | {"picture": str(work_folder(folder) / entry["picture"])} for entry in entries]
    return figures | finding_figures(findings) | {"diagnosis": whole}


def _pictures(pipeline: "Pipeline", doubts: list[Finding]) -> list[Figures]:
    """Return the marked photos that illustrate the doubts, drawing them again only if they are out of date."""
    folder = pipeline.inputs.folder
    if not pipeline.has_read("decode") and (pictures := pictures_of(folder, doubts)) is not None:
        return pictures

    from seamwright.pipeline.assembly import run_stages
    from seamwright.pipeline.diagnosis import write_diagnosis

    run_stages(pipeline)
    return write_diagnosis(pipeline, doubts)


def calibrate_site(
    folder: Path, out: Path, place_anew: bool = False, revisit: bool = False, progress: Progress = SILENT
) -> Figures:
    """Do the stages that are out of date, write the bundle, and return its figures.

    If nothing has changed since the last run, its figures are returned at once; and if only the placement has, only
    the room is read. With `revisit`, the room is read all the same, so that its solvers report. An error or a doubt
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
        digests, photos = Digests(), last_run.listing(folder)
        if not (place_anew or revisit) and (figures := last_run.unchanged_figures(folder, out, photos, digests)):
            progress.say(f"Nothing has changed, so {out} is up to date.")
            return _with_whole_paths(figures, folder)

        from seamwright.pipeline.pipeline import Pipeline
        from seamwright.pipeline.stages.room import PLACE, ROOM

        pipeline = Pipeline(folder, progress, digests, out, place_anew)
        with _diagnosing(pipeline):
            pipeline.inputs.check_photos()
            room = pipeline[ROOM].room
        pictures, bundle = _pictures(pipeline, room.bundle.doubts), pipeline[PLACE]
        replace_bundle(out, bundle, progress, folder)
        figures = bundle_figures(bundle) | {"diagnosis": pictures}
        last_run.remember(folder, out, photos, digests, figures)
    progress.say(f"Wrote {out}", "file")
    return _with_whole_paths(figures, folder)


def run_stage(folder: Path, name: str, progress: Progress = SILENT) -> Figures:
    """Bring one stage and those that it needs up to date, and return its figures."""
    from seamwright.pipeline.pipeline import Pipeline

    with alone_in(folder, progress):
        pipeline = Pipeline(folder, progress)
        with _diagnosing(pipeline):
            figures = stage_named(name).figures(pipeline)
    return figures | finding_figures(figures.get("findings", []) + stall_doubts(pipeline.solves))
