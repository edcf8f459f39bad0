"""Each projector's quadric transfer, with which the player draws a 3D scene in one pass."""

from seamwright.fit.projector.transfer import FittedTransfer, fit_transfer
from seamwright.model.findings import note
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.adjust import ADJUST


def _fit_transfers(pipeline: Pipeline) -> dict[str, FittedTransfer]:
    adjusted = pipeline[ADJUST]  # a transfer takes only directions, so the room's scale does not matter
    return {
        name: fit_transfer(adjusted.shape, point_map, adjusted.scans[name])
        for name, point_map in pipeline.progress.track(adjusted.maps.items(), "Refining transfers", len(adjusted.maps))
        if adjusted.shape and point_map.device.lens.kind == "pinhole"
    }


def _figures(pipeline: Pipeline) -> Figures:
    errors = {n: {"linear_px": t.linear_px, "nelder_mead_px": t.nelder_mead_px} for n, t in pipeline[TRANSFER].items()}
    if len(errors) == len(pipeline.site.projector):
        return {"projectors": errors}
    some = note("stage-not-needed", "Only a pinhole on a simple shape has a transfer.")
    return {"projectors": errors, "findings": [some]}


TRANSFER: Stage[dict[str, FittedTransfer]] = Stage(
    "transfer",
    _fit_transfers,
    needs=(ADJUST,),
    stores=dict[str, FittedTransfer],
    solves=lambda found: {f"transfer fit of {name}": fitted.solver for name, fitted in found.items() if fitted.solver},
    figures=_figures,
)
