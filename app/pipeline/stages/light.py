"""Matched brightness, colour and black, from photos of each projector's ramps."""

from dataclasses import dataclass, replace

from seamwright.fit.light.camera_response import Bracket, fit_response
from seamwright.fit.light.matching import MeasuredProjector, match_light
from seamwright.fit.light.projector_light import RampOrderError, measure_projector_light
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.light import Light
from seamwright.patterns.ramps import RAMP_COLOURS, RAMP_NAMES
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.photos.ramps import RampSpots, merge_views, read_bracket, spots_in_view
from seamwright.pipeline.pipeline import Pipeline, Stage, findings_of
from seamwright.pipeline.stages.blend import BLEND, finished_maps
from seamwright.pipeline.stages.frame import SCALE

_MAX_MISFIT = 0.05  # between exposures of the same light; a locked camera agrees to a percent or two
_NOTABLE_UNEVENNESS = 0.1  # a smooth fall-off that is smaller goes unnoticed
_RESPONSE_STRIDE = 16  # the camera's response needs few of the spots


@dataclass(frozen=True)
class Lighting:
    lights: dict[str, Light]
    gammas: dict[str, float]
    findings: list[Finding]


def _match(pipeline: Pipeline) -> Lighting:
    inputs, blended = pipeline.inputs, pipeline[BLEND]
    adjusted = replace(pipeline[SCALE], maps=finished_maps(pipeline))
    cameras, names = adjusted.viewpoints.named, list(blended)
    seen: dict[str, list[tuple[RampSpots, Bracket]]] = {name: [] for name in names}
    for name, views in inputs.ramps.items():
        for view in filter(cameras.__contains__, views):
            spots = spots_in_view(name, list(cameras).index(view), adjusted, blended)
            seen[name].append((spots, read_bracket(inputs, name, view, spots, cameras[view].lens.size)))
    brackets = [bracket for views in seen.values() for _, bracket in views]
    response = fit_response([(seconds, values[:, :, ::_RESPONSE_STRIDE]) for seconds, values in brackets])
    if not response or not all(seen.values()):
        raise SeamwrightError(
            "ramps-unusable",
            f"Camera {inputs.light_camera}: too little of the ramps shows well in two exposures.",
            "Shoot them at four exposures, each four times as long as the last, with white a little dim in the second.",
            views=[inputs.light_camera],
        )
    measured = []
    for name in names:
        ramps = merge_views(name, [(spots, response.merged(bracket)) for spots, bracket in seen[name]])
        try:
            light = measure_projector_light(ramps, RAMP_COLOURS, adjusted.maps[name])
        except RampOrderError as error:
            raise SeamwrightError(
                "ramps-unusable",
                f"{name}: its photos of {RAMP_NAMES[error.frame]} do not fit among its other ramps.",
                "Check their order, and that the projector's dynamic contrast is off.",
                projectors=[name],
            ) from error
        overlaps = [names.index(other) for other in blended[name].overlaps]
        measured.append(MeasuredProjector(adjusted.maps[name], blended[name].weights, overlaps, ramps, light))
    matched = match_light(measured, inputs.light.max_loss, inputs.light.lift_black)
    sentence = f"Light is matched, giving up at most {matched.most_lost:.0%} of white"
    sentence += f"; contrast is {matched.contrast:.0f}:1." if matched.contrast else "."
    if matched.unevenness > _NOTABLE_UNEVENNESS:
        sentence += f" It still falls off by {matched.unevenness:.0%}; max_loss under [light] sets the limit."
    found = [note("light-matched", sentence)]
    if response.misfit > _MAX_MISFIT:
        sentence = f"The exposures of the ramps disagree by {response.misfit:.0%}, so light may not match."
        remedy = "Check their times, and that aperture, gain, white balance and the room's light stayed the same."
        found.append(doubt("exposures-disagree", sentence, remedy))
    gammas = {name: round(projector.light.gamma, 2) for name, projector in zip(names, measured, strict=True)}
    lights = dict(zip(names, matched.lights, strict=True))
    return Lighting(lights, gammas, found)


def _figures(pipeline: Pipeline) -> Figures:
    unshot = note(
        "stage-not-needed", "There are no photos of ramps, so light is left as it is.", "`capture --light` shoots them."
    )
    found = pipeline[LIGHT] or Lighting({}, {}, [unshot])
    gammas = {name: {"gamma": found.gammas.get(name)} for name in pipeline.inputs.sizes}
    return {"projectors": gammas, "findings": found.findings}


LIGHT: Stage[Lighting | None] = Stage(
    "light",
    _match,
    stores=Lighting,
    skip=lambda inputs: not inputs.ramps,
    findings=lambda pipeline: findings_of(pipeline[LIGHT]),
    figures=_figures,
)
