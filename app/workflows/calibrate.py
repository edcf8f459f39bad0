"""A whole run: from a site to its bundle."""

from contextlib import suppress
from pathlib import Path

from seamwright.cli.terminal import err
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output
from seamwright.pipeline import last_run
from seamwright.pipeline.fingerprints import Digests
from seamwright.workflows.figures import Figures, bundle_figures
from seamwright.workflows.site_lock import alone_in


def _run_stages(folder: Path, out: Path, place_anew: bool, digests: Digests) -> Figures:
    from seamwright.pipeline.assembly import assemble
    from seamwright.pipeline.job import Pipeline
    from seamwright.pipeline.placement import replace_bundle

    job, state = Pipeline(folder, digests), None
    with suppress(SeamwrightError, OSError):  # a stage will name the file, if it needs it
        named = job.inputs.named_files
        state = last_run.inputs_state(folder, named, digests) if named else None
    bundle = assemble(job, place_anew)
    replace_bundle(folder, out, bundle)
    figures = bundle_figures(bundle)
    if state:
        last_run.remember(folder, out, named, state, figures)
    err.print(f"Wrote {out}")
    return figures


def run_site(folder: Path, out: Path, place_anew: bool) -> Figures:
    require_output(out)
    with alone_in(folder):
        digests = Digests()
        if place_anew or not (figures := last_run.unchanged_figures(folder, out, digests)):
            return _run_stages(folder, out, place_anew, digests)
    err.print(f"Nothing has changed, so {out} is up to date.")
    return figures
