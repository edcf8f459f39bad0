"""From a site's stages to its report."""

from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output, write_bytes
from seamwright.pipeline.assembly import assemble
from seamwright.pipeline.job import Pipeline
from seamwright.quality.report.page import report_html
from seamwright.version import __version__
from seamwright.workflows.site_lock import alone_in


def write_report(folder: Path, path: Path) -> None:
    require_output(path)
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise SeamwrightError(f"{path} is no report, and was left as it is.", "Give --out a name that ends in .html.")
    with alone_in(folder):
        job = Pipeline(folder)
        bundle = assemble(job)
    trusts = {name: own.uncertainty for name, own in job.adjustment.maps.items()}
    simulated = (folder / "simulated.toml").exists()
    write_bytes(
        path, report_html(folder.resolve().name, bundle, trusts, __version__, simulated).encode(errors="replace")
    )
