"""From a site's stages to its report."""

from functools import reduce
from pathlib import Path

import numpy as np

from seamwright.fit.content.room import ScreenSamples
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output, write_bytes
from seamwright.model.geometry.shapes import Quadric
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.progress import SILENT, Progress
from seamwright.pipeline.assembly import assemble
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages.decode import DECODE
from seamwright.pipeline.stages.edges import white_photo
from seamwright.pipeline.stages.register import room_from_scan
from seamwright.pipeline.stages.scale import SCALE
from seamwright.quality.report.outline import outline_on_photo
from seamwright.quality.report.page import report_html
from seamwright.version import __version__
from seamwright.workflows.site_lock import alone_in

_MAX_VIEWS = 4  # of a site with many stations, so that the page stays small enough to send


def _outlines(pipeline: Pipeline, bundle: Bundle) -> dict[str, str]:
    """Return the picture's outline on photos, by view: the first, and those that show further projectors."""
    if bundle.mapping.spec.uses_uvs or bundle.mapping.spec.is_cube_map:
        return {}
    scans, to_room = pipeline[SCALE].adjustment.scans, room_from_scan(pipeline).apply
    maps = [(p.points_mm, to_room(scans[p.name].seen_from_mm.mean(axis=0))) for p in bundle.projectors]
    quadric = bundle.surface.quadric
    samples, shown, outlines = (
        ScreenSamples.of(maps, None if quadric is None else Quadric.of_matrix(quadric)),
        set[str](),
        dict[str, str](),
    )
    for view in bundle.cameras:
        seen = [name for name, decoded in pipeline[DECODE].items() if view in decoded.views]
        pins = {
            number: np.array(pixel)
            for number, pin in enumerate(pipeline.site.pin, 1)
            for camera, pixel in pin.camera_px.items()
            if view_name(camera, pin.station or pipeline.inputs.first_station) == view
        }
        if seen and (pins or set(seen) - shown) and len(outlines) < _MAX_VIEWS:
            photo = reduce(np.maximum, (white_photo(pipeline, name, view) for name in seen))
            outlines[view], shown = outline_on_photo(photo, bundle, view, samples, pins), shown | set(seen)
    return outlines


def write_report(folder: Path, path: Path, progress: Progress = SILENT) -> Path:
    """Bring a site's stages up to date, and write its hand-over report. Returns the report's path."""
    require_output(path)
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise SeamwrightError(
            "output-in-the-way",
            f"{path} is no report, and was left as it is.",
            "Give --out a name that ends in .html.",
            files=[path],
        )
    with alone_in(folder, progress):
        pipeline = Pipeline(folder, progress)
        bundle = assemble(pipeline)
        outlines = _outlines(pipeline, bundle)
    uncertainties = {name: point_map.uncertainty for name, point_map in pipeline[SCALE].adjustment.maps.items()}
    simulated = (folder / "simulated.toml").exists()
    page = report_html(folder.resolve().name, bundle, uncertainties, __version__, simulated, outlines)
    write_bytes(path, page.encode(errors="replace"))
    return path
