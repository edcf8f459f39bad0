"""From a site's stages to its report."""

from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output, write_bytes
from seamwright.model.progress import SILENT, Progress
from seamwright.pipeline.assembly import assemble
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages.scale import SCALE
from seamwright.quality.report.page import report_html
from seamwright.version import __version__
from seamwright.workflows.site_lock import alone_in


def write_report(folder: Path, path: Path, progress: Progress = SILENT) -> Path:
    """Bring a site's stages up to date, and write its hand-over report. Returns the report's path."""
    require_output(path)
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise SeamwrightError(f"{path} is no report, and was left as it is.", "Give --out a name that ends in .html.")
    with alone_in(folder, progress):
        pipeline = Pipeline(folder, progress)
        bundle = assemble(pipeline)
    uncertainties = {name: point_map.uncertainty for name, point_map in pipeline[SCALE].adjustment.maps.items()}
    page = report_html(folder.resolve().name, bundle, uncertainties, __version__, (folder / "simulated.toml").exists())
    write_bytes(path, page.encode(errors="replace"))
    return path
