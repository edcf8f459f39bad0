"""Each projector as the bundle holds it, but still in the first camera's frame."""

from dataclasses import replace

import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.light import Light
from seamwright.model.site import DEFAULT_GAMMA, ProjectorEntry
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.adjust import projector_errors
from seamwright.pipeline.stages.blend import BLEND
from seamwright.pipeline.stages.light import LIGHT
from seamwright.pipeline.stages.pose import POSE
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.transfer import TRANSFER


def _with_typed_light(measured: Light | None, entry: ProjectorEntry) -> Light | None:
    """Put a typed gain on top of what was measured, and a typed gamma in its place."""
    if not measured:
        return Light(np.diag(entry.gain).astype(np.float64)) if min(entry.gain) < 1 else None
    curve = None if entry.gamma else measured.curve
    return replace(measured, colour=np.diag(entry.gain) @ measured.colour, curve=curve)


def _projector(pipeline: Pipeline, entry: ProjectorEntry) -> Projector:
    name, lighting = entry.name, pipeline[LIGHT]
    point_map, blended = pipeline[SCALE].adjustment.maps[name], pipeline[BLEND][name]
    if not blended.weights.any():
        raise SeamwrightError(
            "projector-unlit",
            f"{name}: none of its frame could be placed on the screen.",
            "Check its masks, and that nothing moved while it was photographed.",
            projectors=[name],
        )
    fitted, optics = pipeline[TRANSFER].get(name), pipeline[POSE].get(name)
    return Projector(
        name,
        entry.size,
        entry.gamma or (lighting.gammas[name] if lighting else DEFAULT_GAMMA),
        point_map.step_px,
        blended.points_mm,
        blended.weights,
        point_map.device if optics and not optics.free else None,
        fitted.transfer if fitted else None,
        projector_errors(pipeline, name),
        display=entry.display,
        machine=entry.machine,
        light=_with_typed_light(lighting.lights[name] if lighting else None, entry),
    )


def _projectors(pipeline: Pipeline) -> list[Projector]:
    return [_projector(pipeline, entry) for entry in pipeline.site.projector]


PROJECTORS: Stage[list[Projector]] = Stage("projectors", _projectors, needs=(TRANSFER, BLEND))
