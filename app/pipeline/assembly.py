"""Gathering the results of a site's stages into a room, which lacks only its picture."""

from dataclasses import replace

import numpy as np

from seamwright.fit.content.picture import overshoots_screen
from seamwright.fit.content.room import Room
from seamwright.fit.surface.registration import model_uvs
from seamwright.fit.surface.shape_fit import refine_shape
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import opened
from seamwright.model.findings import Finding
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.shapes import AnyShape, Plane
from seamwright.model.light import Light
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import sample, subsample
from seamwright.model.numerics.solver_summary import stall_doubts
from seamwright.model.site import DEFAULT_GAMMA, ProjectorEntry
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.placement_keys import geometry_key, photos_key
from seamwright.pipeline.placing import SolvedSite
from seamwright.pipeline.stages import STAGES, stage_named
from seamwright.pipeline.stages.blend import BLEND, DARK_PARTS
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import decoding_meanwhile
from seamwright.pipeline.stages.edges import EDGES
from seamwright.pipeline.stages.frame import MODEL, SCALE, room_from_scan
from seamwright.pipeline.stages.light import LIGHT
from seamwright.pipeline.stages.reconstruction import TRANSFER, projector_errors
from seamwright.pipeline.stages.verdict import SEAMS
from seamwright.reconstruct.reconstruction import Reconstruction

_SHAPE_POINTS = 2000  # plenty for at most nine parameters


def _with_typed_light(measured: Light | None, entry: ProjectorEntry) -> Light | None:
    """Put a typed gain on top of what was measured, and a typed gamma in its place."""
    if not measured:
        return Light(np.diag(entry.gain).astype(np.float64)) if min(entry.gain) < 1 else None
    curve = None if entry.gamma else measured.curve
    return replace(measured, colour=np.diag(entry.gain) @ measured.colour, curve=curve)


def _projector(pipeline: Pipeline, entry: ProjectorEntry) -> Projector:
    name, lighting = entry.name, pipeline[LIGHT]
    point_map, blended = pipeline[SCALE].maps[name], pipeline[BLEND][name]
    if not blended.weights.any():
        raise SeamwrightError(
            "projector-unlit",
            f"{name}: none of its frame could be placed on the screen.",
            "Check its masks, and that nothing moved while it was photographed.",
            projectors=[name],
        )
    fitted, optics = pipeline[TRANSFER].get(name), pipeline[SCALE].projectors.get(name)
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
        uncertainty=point_map.uncertainty,
        display=entry.display,
        machine=entry.machine,
        light=_with_typed_light(lighting.lights[name] if lighting else None, entry),
    )


def _unplaced_bundle(pipeline: Pipeline, findings: list[Finding]) -> Bundle:
    """Return the bundle in the first camera's frame, with a stand-in for its mapping."""
    inputs, scaled = pipeline.inputs, pipeline[SCALE]
    projectors = [_projector(pipeline, entry) for entry in inputs.entries]
    if inputs.takes_uvs and (model := pipeline[MODEL]):
        in_room = room_from_scan(pipeline).apply
        projectors = [replace(p, uvs=model_uvs(model, in_room(p.pixel_points_mm()).astype("f4"))) for p in projectors]
    return Bundle(
        scaled.summary,
        Mapping("flat", UNMOVED, (0, 1, 1, 0), (0, 0, 0, 0)),
        (1, 1),
        projectors,
        cameras=scaled.viewpoints.named,
        findings=findings,
        tracker=inputs.tracker,
        seams=pipeline[SEAMS],
        to_scale=scaled.to_scale,
    )


def _shape_as_built(adjusted: Reconstruction) -> AnyShape | None:
    """Return the shape that lies nearest to the screen. The adjusted one may stand off it, where dents make that up."""
    if not (shape := adjusted.surface.shape) or isinstance(shape, Plane):
        return shape
    parts = ((adjusted.maps[name], scan.projector_px[scan.on_screen]) for name, scan in adjusted.scans.items())
    points = np.vstack([sample(point_map.points_mm, pixels / point_map.step_px, np.nan) for point_map, pixels in parts])
    return refine_shape(shape, subsample(points[np.isfinite(points[:, 0])], _SHAPE_POINTS).astype(float))[0]


def _room(pipeline: Pipeline, findings: list[Finding]) -> Room:
    adjusted = pipeline[SCALE]
    cameras = adjusted.viewpoints.devices
    room = Room(
        _unplaced_bundle(pipeline, findings),
        _shape_as_built(adjusted),
        {name: scan.seen_from_mm.mean(axis=0) for name, scan in adjusted.scans.items()},
        {name: scan.pitch_px for name, scan in adjusted.scans.items()},
        pipeline[EDGES],
        room_from_scan(pipeline),
        adjusted.shape_known,
        focal_guessed=not pipeline[CAMERAS] and len(cameras) == 1 and cameras[0].lens.kind == "pinhole",
        whole_maps_mm={name: its.points_mm for name, its in adjusted.maps.items() if adjusted.surface.shape},
        dark_causes=pipeline[DARK_PARTS],
    )
    return replace(room, overshot=overshoots_screen(room))


def _check_files(pipeline: Pipeline) -> None:
    """Name what is missing from the site before any long work."""
    inputs, model = pipeline.inputs, pipeline[MODEL]
    if inputs.takes_uvs and inputs.cad and model and model.uvs is None:
        remedy, file = "Unwrap the model and export it with them, as OBJ or glTF.", inputs.cad.file
        raise SeamwrightError("model-without-uvs", f"{file} has no UVs.", remedy, files=[file])
    inputs.check_photos()
    _ = inputs.shown_together, inputs.ramps
    for path in (*inputs.camera_masks.values(), *inputs.projector_masks.values(), *inputs.lens_files.values()):
        opened(path).close()


def run_stages(pipeline: Pipeline) -> list[Finding]:
    """Bring every stage that the room is made from up to date, and return their findings."""
    _check_files(pipeline)
    if pipeline.inputs.has_calibration:
        with decoding_meanwhile(pipeline):  # the board's fit uses only one core
            pipeline[CAMERAS]
    stages = [stage_named(name) for name in STAGES if name not in ("room", "place")]
    for stage in stages:
        pipeline[stage]
    return [found for stage in stages for found in stage.findings(pipeline)] + stall_doubts(pipeline.solves)


def solve_site(pipeline: Pipeline) -> SolvedSite:
    findings, inputs = run_stages(pipeline), pipeline.inputs
    photos = {name: photos_key(inputs, name) for name in inputs.sizes}
    return SolvedSite(_room(pipeline, findings), geometry_key(inputs, pipeline[MODEL]), photos)
