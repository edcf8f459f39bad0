"""Calibrating a site from its photos: the whole run, or one stage. NumPy loads only once there is work to do."""

from contextlib import suppress
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output
from seamwright.model.progress import SILENT, Progress
from seamwright.pipeline import last_run
from seamwright.pipeline.figures import Figures, bundle_figures
from seamwright.pipeline.fingerprints import Digests
from seamwright.pipeline.stages import stage_named
from seamwright.workflows.site_lock import alone_in


def calibrate_site(
    folder: Path, out: Path, place_anew: bool = False, revisit: bool = False, progress: Progress = SILENT
) -> Figures:
    """Do the stages that are out of date, write the bundle, and return its figures.

    If nothing has changed since the last run, its figures are returned at once; and if only the placement has, no
    stage is read. With `revisit`, the stages are read all the same, so that their solvers report.
    """
    require_output(out)
    with alone_in(folder, progress):
        digests, state = Digests(), None
        if not (place_anew or revisit) and (figures := last_run.unchanged_figures(folder, out, digests)):
            progress.say(f"Nothing has changed, so {out} is up to date.")
            return figures

        from seamwright.model.numerics.threads import one_blas_thread
        from seamwright.pipeline import placing
        from seamwright.workflows.calibrate.replace_bundle import replace_bundle

        with progress.step("Checking photos"):
            stored = None if place_anew or revisit else placing.stored_room(folder, digests)
        if stored:
            site, room = stored
            named = [*placing.placement_files(site), *room.named_files]
            state = last_run.inputs_state(folder, named, digests)
            with progress.step("place"), one_blas_thread():
                bundle = placing.place(folder, site, room, digests)
        else:
            from seamwright.pipeline.assembly import assemble
            from seamwright.pipeline.pipeline import Pipeline

            pipeline = Pipeline(folder, progress, digests, place_anew)
            with suppress(SeamwrightError, OSError):  # a stage will name the file, if it needs it
                named = pipeline.inputs.named_files
                state = last_run.inputs_state(folder, named, digests) if named else None
            bundle = assemble(pipeline)
        replace_bundle(folder, out, bundle, progress)
        figures = bundle_figures(bundle)
        if state:
            last_run.remember(folder, out, named, state, figures)
    progress.say(f"Wrote {out}")
    return figures


def run_stage(folder: Path, name: str, progress: Progress = SILENT) -> Figures:
    """Bring one stage and those that it needs up to date, and return its figures."""
    from seamwright.pipeline.pipeline import Pipeline

    with alone_in(folder, progress):
        pipeline = Pipeline(folder, progress)
        figures = stage_named(name).figures(pipeline)
    return figures | {"doubts": figures.get("doubts", []) + pipeline.stalls} if pipeline.stalls else figures
