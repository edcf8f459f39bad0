"""The room's scale and its frame: from a board, marks, a typed length or a CAD model; else the first camera's."""

from dataclasses import replace

import numpy as np

from seamwright.fit.blend.weights import Footprint
from seamwright.fit.surface.marks import Registration, frame_from_marks, judge_marks, locate_marks, require_breadth
from seamwright.fit.surface.registration import register
from seamwright.fit.surface.scale import radius_of, width_across
from seamwright.model.dense_view import PROJECTORS_AT_ONCE
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.cad import CadModel, read_cad
from seamwright.model.files.typed_forms import MM_PER_UNIT
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.pose import UNMOVED, Pose, align
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline, Stage, findings_of
from seamwright.pipeline.stages.reconstruction import ADJUST, TRIANGULATE, on_screen
from seamwright.reconstruct.adjust import with_surface
from seamwright.reconstruct.reconstruction import Reconstruction

_GIVE_A_LENGTH = "Measure the screen, and give its width_mm or radius_mm under [surface] in site.toml."
_ONLY_3D = "That matters only for 3D exports, scenes and a tracked viewer."
_NOTABLE_DIFFERENCE = 0.03  # a tape and the lit edge agree this well


def _lit_width(pipeline: Pipeline) -> float:
    adjusted = pipeline[ADJUST]

    def lit_points(projector: str) -> Array:
        footprint = Footprint(adjusted.maps[projector], on_screen(pipeline, adjusted, projector))
        return np.asarray(footprint.map.points_mm[footprint.mask], np.float64)

    return width_across(np.vstack(list(thread_map(lit_points, adjusted.maps, at_once=PROJECTORS_AT_ONCE))))


def _radius(pipeline: Pipeline) -> float:
    """Return the screen's radius, also where it is only a part of a mesh that takes in the things around it."""
    shape = pipeline[ADJUST].surface.shape
    if not shape and pipeline.inputs.keeps_all:
        shape = with_surface(pipeline[TRIANGULATE], pipeline.inputs.surface_kind, keep_all=False).surface.shape
    return radius_of(shape)


def _typed_length(pipeline: Pipeline) -> tuple[str, float, float] | None:
    """Return the key of the length in site.toml, its value, and that length as it was reconstructed; or None."""
    width_mm, radius_mm = pipeline.inputs.typed_lengths_mm
    if width_mm:
        return "width_mm", width_mm, pipeline[WIDTH]
    return ("radius_mm", radius_mm, _radius(pipeline)) if radius_mm else None


def _factor_from_marks(inputs: Inputs, adjusted: Reconstruction) -> float:
    true = np.array([mark.at_mm for mark in inputs.marks])
    require_breadth(true)
    found = locate_marks(inputs.marks, adjusted.scans, adjusted.viewpoints, inputs.first_station)
    if not 1e-4 < (factor := align(found, true)[1] if np.ptp(found, axis=0).any() else 0) < 1e4:
        raise SeamwrightError(
            "marks-unusable",
            f"{inputs.file}: the marks fit no scale.",
            "Check that each mark has its own pixel.",
            files=[inputs.file],
        )
    return factor


def _scale(pipeline: Pipeline) -> Reconstruction:
    """Bring the reconstruction to millimetres: by a board, else by marks, else by a typed length."""
    inputs, found = pipeline.inputs, replace(pipeline[ADJUST], solves={})
    if found.to_scale:
        return found
    if not found.surface.has_lenses:
        if inputs.marks or inputs.cad:
            unwanted = '[[mark]] and [cad], or extent = "all"' if inputs.keeps_all else "[[mark]] and [cad]"
            raise SeamwrightError(
                "shape-unmeasured",
                f"{inputs.file} has marks or a model, but one camera could not measure this screen's shape.",
                f"Photograph it from a second place too, or take out {unwanted}.",
                files=[inputs.file],
            )
        return replace(
            found, findings=[note("not-to-scale", "With the screen's shape unknown, lengths are not to scale.")]
        )
    if inputs.marks:
        told = note("marks-used", "The marks set the scale.")
        return replace(found.scaled(_factor_from_marks(inputs, found)), to_scale=True, findings=[told])
    if typed := _typed_length(pipeline):
        return replace(found.scaled(typed[1] / typed[2]), to_scale=True)
    if inputs.cad:
        raise SeamwrightError(
            "scale-needed",
            f"{inputs.file} names a model, but nothing gives the screen's size to lay it on.",
            f"{_GIVE_A_LENGTH} Or add three marks.",
            files=[inputs.file],
        )
    sentence = f"Nothing gives the screen's size, so lengths are not to scale. {_ONLY_3D}"
    return replace(found, findings=[note("not-to-scale", sentence, _GIVE_A_LENGTH)])


def _scale_findings(pipeline: Pipeline) -> list[Finding]:
    """Return what set the scale. A typed length is only compared with a board's, and so outdates no other stage."""
    if pipeline[ADJUST].to_scale and (typed := _typed_length(pipeline)):
        key, given, found = typed
        if abs(found / given - 1) > _NOTABLE_DIFFERENCE:
            differs = f"makes {key} {found:.0f}, not the {given:g} in site.toml"
            return [note("scale-differs", f"The cameras' calibration sets the scale, and {differs}.")]
    return pipeline[SCALE].findings


def _read_model(pipeline: Pipeline) -> CadModel | None:
    cad = pipeline.inputs.cad
    return read_cad(pipeline.inputs.folder / cad.file, MM_PER_UNIT[cad.unit]) if cad else None


def _model_findings(pipeline: Pipeline) -> list[Finding]:
    found, cad, model = [], pipeline.inputs.cad, pipeline[MODEL]
    if cad and model and model.left_out:
        found.append(note("model-left-out", f"Left out of {cad.file}: {'; '.join(model.left_out)}.", files=[cad.file]))
    if cad and model and pipeline.inputs.takes_uvs and model.uvs is not None and np.isnan(model.uvs).any():
        sentence = f"Some objects in {cad.file} have no UVs, so they get no picture."
        found.append(note("model-without-uvs", sentence, "Unwrap them too.", files=[cad.file]))
    return found


def _register(pipeline: Pipeline) -> Registration:
    inputs, scaled = pipeline.inputs, pipeline[SCALE]
    found = locate_marks(inputs.marks, scaled.scans, scaled.viewpoints, inputs.first_station)
    true = np.array([mark.at_mm for mark in inputs.marks])
    if inputs.cad and (model := pipeline[MODEL]):
        points = np.concatenate([scan.points_mm[scan.on_screen] for scan in scaled.scans.values()])
        return register(model, inputs.cad.file, points, found, true)
    pose = frame_from_marks(found, true)
    return Registration(pose, None, [judge_marks(pose, found, true)])


def room_from_scan(pipeline: Pipeline) -> Pose:
    """Return the transform from the first camera's frame, in which the stages work, to the room's."""
    registration = pipeline[REGISTER]
    return registration.room_from_scan if registration else UNMOVED


def _figures(pipeline: Pipeline) -> Figures:
    registration, scaled = pipeline[REGISTER], pipeline[SCALE]
    cameras = {
        name: {"position_mm": room_from_scan(pipeline).apply(camera.position_mm).tolist()}
        for name, camera in scaled.viewpoints.named.items()
    }
    unregistered = note("stage-not-needed", "With no [cad] or [[mark]], the first camera sets the frame.")
    found = registration.findings if registration else [unregistered]
    error = registration.cad_rms_mm if registration else None
    return {"cameras": cameras, "cad_rms_mm": error, "findings": found + _scale_findings(pipeline)}


WIDTH: Stage[float] = Stage("width", _lit_width, stores=float, skip=lambda inputs: not inputs.typed_lengths_mm[0])
SCALE: Stage[Reconstruction] = Stage("scale", _scale, findings=_scale_findings)
MODEL: Stage[CadModel | None] = Stage(
    "model", _read_model, skip=lambda inputs: not inputs.cad, findings=_model_findings
)
REGISTER: Stage[Registration | None] = Stage(
    "register",
    _register,
    stores=Registration,
    skip=lambda inputs: not (inputs.cad or inputs.marks),
    findings=lambda pipeline: findings_of(pipeline[REGISTER]),
    figures=_figures,
)
