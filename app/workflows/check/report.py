"""Describing a site's bundle: in the hand-over report, or as figures for the page."""

from contextlib import suppress
from dataclasses import asdict
from functools import reduce
from pathlib import Path

import numpy as np

from seamwright.fit.content.room import ScreenSamples
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.shapes import Quadric
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.progress import SILENT, Progress
from seamwright.model.shell import typed_command
from seamwright.pipeline.diagnosis_files import read_index, with_pictures
from seamwright.pipeline.figures import Figures, bundle_figures
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.sources import changed_parts, site_changes
from seamwright.pipeline.stages.decode import DECODE, white_photo
from seamwright.pipeline.stages.room import PLACE
from seamwright.quality.report.outline import outline_on_photo
from seamwright.quality.report.page import report_html, rig_scene
from seamwright.version import __version__
from seamwright.workflows.outputs import require_output, write_output
from seamwright.workflows.site_lock import alone_in

_MAX_VIEWS = 4  # of a site with many stations, so that the page stays small enough to send
_PLACING = {"[content]", "[pin]", "[mask]"}  # while only these have changed, the photos are still the bundle's


def _outlines(pipeline: Pipeline, bundle: Bundle, with_pins: bool) -> dict[str, str]:
    """Return the picture's outline on photos, by view: the first, and those that show further projectors."""
    if bundle.mapping.spec.uses_uvs or bundle.mapping.spec.is_cube_map:
        return {}
    pipeline.inputs.check_photos()
    decoded, quadric = pipeline[DECODE], bundle.surface.quadric
    seen_by = {view: [name for name, photos in decoded.items() if view in photos.views] for view in bundle.cameras}
    maps = [
        (p.points_mm, np.mean([c.position_mm for view, c in bundle.cameras.items() if p.name in seen_by[view]], axis=0))
        for p in bundle.projectors
    ]
    samples = ScreenSamples.of(maps, None if quadric is None else Quadric.of_matrix(quadric))
    shown, outlines = set[str](), dict[str, str]()
    for view, seen in seen_by.items():
        pins = {
            number: np.array(pixel)
            for number, pin in enumerate(pipeline.inputs.site.pin if with_pins else [], 1)
            for camera, pixel in pin.camera_px.items()
            if view_name(camera, pin.station or pipeline.inputs.first_station) == view
        }
        if seen and (pins or set(seen) - shown) and len(outlines) < _MAX_VIEWS:
            photo = reduce(np.maximum, (white_photo(pipeline, name, view) for name in seen))
            outlines[view], shown = outline_on_photo(photo, bundle, view, samples, pins), shown | set(seen)
    return outlines


def write_report(folder: Path, out: Path, progress: Progress = SILENT, bundle_path: Path | None = None) -> Path:
    """Write the hand-over report of a site's bundle, and return its path. A site with no bundle yet is calibrated."""
    path, outlines = bundle_path or folder / "site.bundle", {}
    require_output(out, "HTML", path)
    with alone_in(folder, progress):
        if bundle_path or path.exists():
            bundle = read_bundle(path)
            notices = site_changes(path, bundle, folder)
            changed = changed_parts(folder, bundle.made_from) if notices else []
            if not bundle.made_from and bundle.cameras:
                sentence = f"{path} does not record what it was made from, so the site may have changed since."
                notices = [
                    note("sources-unknown", sentence, f"For a full report, first: {typed_command('run', folder)}")
                ]
        else:
            bundle, changed = Pipeline(folder, progress)[PLACE], []
            sentence = f"There is no {path} yet, so this describes the one that a run would write."
            notices = [note("no-bundle", sentence, f"Make it: {typed_command('run', folder)}")]
        if (bundle.made_from or not path.exists()) and _PLACING.issuperset(changed):
            with suppress(SeamwrightError):  # the report is of the bundle, and stands without photos
                outlines = _outlines(Pipeline(folder, progress), bundle, "[pin]" not in changed)
    for notice in notices:
        progress.tell(notice)
    simulated = (folder / "simulated.toml").exists()
    page = report_html(folder.resolve().name, bundle, __version__, simulated, outlines, notices)
    write_output(out, page.encode(errors="replace"), progress)
    return out


def site_result(folder: Path) -> tuple[Figures, list[Finding]]:
    """Return the figures of a site's bundle, with its rig ready to draw, and its doubts with their pictures."""
    bundle, entries = read_bundle(folder / "site.bundle"), read_index(folder)
    seams = [asdict(seam) for seam in sorted(bundle.seams, key=lambda seam: -seam.predicted_px)]
    doubts = [with_pictures(folder, found, entries) for found in bundle.doubts]
    return bundle_figures(bundle) | {"seams": seams, "rig": rig_scene(bundle)}, doubts
