"""The whole job on a simulated dome."""

from pathlib import Path

import seamwright.simulate
from seamwright.model.bundle import read_bundle
from seamwright.model.files.images import encode_png, read_picture
from seamwright.model.files.settings import read_settings
from seamwright.model.progress import SILENT, Progress
from seamwright.pipeline.figures import Figures
from seamwright.simulate.audience import dome_card, side_by_side, uncorrected
from seamwright.simulate.rig import Rig
from seamwright.workflows.calibrate.site import calibrate_site
from seamwright.workflows.outputs import require_output, write_output
from seamwright.workflows.simulate import simulate_site
from seamwright.workflows.use.render import render_content

DEMO_RIG = Path(seamwright.simulate.__file__).with_name("dome.toml")


def run_demo(folder: Path, progress: Progress = SILENT) -> tuple[Figures, Path]:
    """Simulate, calibrate and render a dome. Returns its figures, and a picture of it before and after."""
    rig = read_settings(DEMO_RIG, Rig)
    bundle_path, card_path, picture_path = (folder / name for name in ("site.bundle", "card.png", "before-after.png"))
    for path in (card_path, picture_path):
        require_output(path, "PNG")
    figures = calibrate_site(simulate_site(rig, folder, progress), bundle_path, progress=progress)
    card, bundle = dome_card(), read_bundle(bundle_path)
    write_output(card_path, encode_png(card), progress)
    frames = render_content(bundle_path, str(card_path), folder / "frames", progress=progress)
    shows = {
        "Uncorrected (simulated)": [uncorrected(card, bundle.mapping, p) for p in bundle.projectors],
        "Calibrated (simulated)": [read_picture(path) for path in frames],
    }
    write_output(picture_path, encode_png(side_by_side(rig, shows)), progress)
    return figures, picture_path
