"""A site's last calibration, for a view to show."""

from dataclasses import asdict
from pathlib import Path

from seamwright.model.bundle import read_bundle
from seamwright.model.findings import Finding
from seamwright.pipeline.diagnosis_files import read_index, with_pictures
from seamwright.pipeline.figures import Figures, bundle_figures
from seamwright.quality.report.page import rig_scene


def site_result(folder: Path) -> tuple[Figures, list[Finding]]:
    """Return the figures of a site's bundle, with its rig ready to draw, and its doubts with their pictures."""
    bundle, entries = read_bundle(folder / "site.bundle"), read_index(folder)
    seams = [asdict(seam) for seam in sorted(bundle.seams, key=lambda seam: -seam.predicted_px)]
    doubts = [with_pictures(folder, found, entries) for found in bundle.doubts]
    return bundle_figures(bundle) | {"seams": seams, "rig": rig_scene(bundle)}, doubts
