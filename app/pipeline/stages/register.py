"""The room's frame, from marks or a CAD model. With neither, it is the first camera's."""

import numpy as np

from seamwright.fit.surface.marks import Registration, frame_from_marks, judge_marks, locate_marks
from seamwright.fit.surface.registration import register
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.pipeline import Pipeline, findings_of
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.scale import SCALE


def _register(pipeline: Pipeline) -> Registration:
    inputs, site, adjusted = pipeline.inputs, pipeline.site, pipeline[SCALE].adjustment
    found = locate_marks(site.mark, adjusted.scans, adjusted.viewpoints, inputs.first_station)
    true = np.array([mark.at_mm for mark in site.mark])
    if site.cad and inputs.cad:
        points = np.concatenate([scan.points_mm[scan.on_screen] for scan in adjusted.scans.values()])
        return register(inputs.cad, site.cad.file, points, found, true)
    pose = frame_from_marks(found, true)
    return Registration(pose, None, [judge_marks(pose, found, true)])


def room_from_scan(pipeline: Pipeline) -> Pose:
    """Return the transform from the first camera's frame, in which the stages work, to the room's."""
    registration = pipeline[REGISTER]
    return registration.room_from_scan if registration else UNMOVED


def _findings(pipeline: Pipeline) -> list[Finding]:
    found, site, cad = findings_of(pipeline[REGISTER]), pipeline.site, pipeline.inputs.cad
    if site.cad and cad and cad.left_out:
        sentence = f"Left out of {site.cad.file}: {'; '.join(cad.left_out)}."
        found.append(note("model-left-out", sentence, files=[site.cad.file]))
    if site.cad and cad and site.content.kind == "uv" and cad.uvs is not None and np.isnan(cad.uvs).any():
        sentence = f"Some objects in {site.cad.file} have no UVs, so they get no picture."
        found.append(note("model-without-uvs", sentence, "Unwrap them too.", files=[site.cad.file]))
    return found


def _figures(pipeline: Pipeline) -> Figures:
    registration, scaled = pipeline[REGISTER], pipeline[SCALE]
    cameras = {
        name: {"position_mm": room_from_scan(pipeline).apply(camera.position_mm).tolist()}
        for name, camera in scaled.adjustment.viewpoints.named.items()
    }
    unregistered = note("stage-not-needed", "With no [cad] or [[mark]], the first camera sets the frame.")
    found = registration.findings if registration else [unregistered]
    error = registration.cad_rms_mm if registration else None
    return {"cameras": cameras, "cad_rms_mm": error, "findings": found + scaled.findings}


REGISTER: Stage[Registration | None] = Stage(
    "register",
    _register,
    needs=(SCALE,),
    stores=Registration,
    settings=lambda inputs: inputs.geometry_settings["register"],
    skip=lambda inputs: not (inputs.site.cad or inputs.site.mark),
    findings=_findings,
    figures=_figures,
)
