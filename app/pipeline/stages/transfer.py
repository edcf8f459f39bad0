"""Each projector's quadric transfer, with which the player draws a 3D scene in one pass."""

from seamwright.fit.projector.transfer import FittedTransfer, fit_transfer
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.pose import POSE
from seamwright.pipeline.stages.surface import SURFACE


def _fit_transfers(pipeline: Pipeline) -> dict[str, FittedTransfer]:
    screen, optics = pipeline[SURFACE], pipeline[POSE]
    return {
        name: fit_transfer(screen.surface.shape, found.device, screen.scans[name])
        for name, found in pipeline.progress.track(optics.items(), "Refining transfers", len(optics))
        if screen.surface and found.device.lens.kind == "pinhole"
    }


def _figures(pipeline: Pipeline) -> Figures:
    errors = {n: {"linear_px": t.linear_px, "nelder_mead_px": t.nelder_mead_px} for n, t in pipeline[TRANSFER].items()}
    notes = ["Only a pinhole on a simple shape has a transfer."] if len(errors) < len(pipeline.site.projector) else []
    return {"projectors": errors, "notes": notes}


TRANSFER: Stage[dict[str, FittedTransfer]] = Stage(
    "transfer", _fit_transfers, needs=(POSE,), stores=dict[str, FittedTransfer], figures=_figures
)
