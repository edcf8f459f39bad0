"""From a site's stages to its bundle."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from seamwright.fit.adjustment.point_maps import Adjustment
from seamwright.fit.content.picture import overshoots_screen
from seamwright.fit.content.room import Room
from seamwright.fit.surface.registration import model_uvs
from seamwright.fit.surface.shape_fit import refine_shape
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.shapes import AnyShape, Plane
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import sample, subsample
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.pipeline import placing
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages import STAGES, stage_named
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.dark_parts import DARK_PARTS
from seamwright.pipeline.stages.decode import TIE, decoding_meanwhile
from seamwright.pipeline.stages.edges import EDGES
from seamwright.pipeline.stages.projectors import PROJECTORS
from seamwright.pipeline.stages.register import room_from_scan
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.seams import SEAMS
from seamwright.pipeline.stages.triangulate import TRIANGULATE

_SHAPE_POINTS = 2000  # plenty for at most nine parameters


def _unplaced_bundle(pipeline: Pipeline) -> Bundle:
    """Return the bundle in the first camera's frame, with a stand-in for its mapping."""
    site, cad, scaled, projectors = pipeline.site, pipeline.inputs.cad, pipeline[SCALE], pipeline[PROJECTORS]
    if site.content.kind == "uv" and cad:
        in_room = room_from_scan(pipeline).apply
        projectors = [replace(p, uvs=model_uvs(cad, in_room(p.pixel_points_mm()).astype("f4"))) for p in projectors]
    maps = scaled.adjustment.maps
    projectors = [replace(p, uncertainty=maps[p.name].uncertainty) for p in projectors]
    findings = [found for name in STAGES for found in stage_named(name).findings(pipeline)]
    return Bundle(
        scaled.adjustment.summary,
        Mapping("flat", UNMOVED, (0, 1, 1, 0), (0, 0, 0, 0)),
        (1, 1),
        projectors,
        cameras=scaled.adjustment.viewpoints.named,
        findings=findings + pipeline.stalls,
        tracker=site.tracker,
        seams=pipeline[SEAMS],
        to_scale=scaled.to_scale,
    )


def _shape_as_built(adjusted: Adjustment) -> AnyShape | None:
    """Return the shape that lies nearest to the screen. The adjusted one may stand off it, where dents make that up."""
    if not adjusted.shape or isinstance(adjusted.shape, Plane):
        return adjusted.shape
    parts = ((adjusted.maps[name], scan.projector_px[scan.on_screen]) for name, scan in adjusted.scans.items())
    points = np.vstack([sample(point_map.points_mm, pixels / point_map.step_px, np.nan) for point_map, pixels in parts])
    return refine_shape(adjusted.shape, subsample(points[np.isfinite(points[:, 0])], _SHAPE_POINTS).astype(float))[0]


def _room(pipeline: Pipeline) -> Room:
    site, survey, adjusted = pipeline.site, pipeline[TRIANGULATE], pipeline[SCALE].adjustment
    cameras = adjusted.viewpoints.devices
    room = Room(
        _unplaced_bundle(pipeline),
        _shape_as_built(adjusted),
        {name: scan.seen_from_mm.mean(axis=0) for name, scan in adjusted.scans.items()},
        {name: scan.pitch_px for name, scan in adjusted.scans.items()},
        pipeline[EDGES],
        room_from_scan(pipeline),
        survey.shape_known,
        survey.self_calibrated,
        tied=any(drift.flow.moves for views in pipeline[TIE].drifts.values() for drift in views.values()),
        slant_note=None if survey.to_scale or site.mark or site.cad else survey.slant_note,
        focal_guessed=not pipeline[CAMERAS] and len(cameras) == 1 and cameras[0].lens.kind == "pinhole",
        whole_maps_mm={name: point_map.points_mm for name, point_map in adjusted.maps.items() if adjusted.shape},
        dark_causes=pipeline[DARK_PARTS],
    )
    return replace(room, overshot=overshoots_screen(room))


def calibrated_room(pipeline: Pipeline) -> placing.CalibratedRoom:
    """Bring every stage up to date, and return the room, which is also stored."""
    inputs, site, cad = pipeline.inputs, pipeline.site, pipeline.inputs.cad
    if site.content.kind == "uv" and site.cad and cad and cad.uvs is None:
        raise SeamwrightError(
            "model-without-uvs",
            f"{site.cad.file} has no UVs.",
            "Unwrap the model and export it with them, as OBJ or glTF.",
            files=[site.cad.file],
        )
    stages, named, state = [stage_named(name) for name in STAGES], list[str](), None
    for stage in stages:  # so that missing files are named before any long work
        stage.settings(inputs)
    inputs.digests.of(inputs.folder / name for name in placing.placement_files(site))
    with suppress(SeamwrightError, OSError):  # a stage will name the file, if it needs it
        named = [name for name in inputs.named_files if name not in placing.placement_files(site)]
        named += [mask.file for mask in site.mask if mask.projector and mask.file]
        state = placing.room_state(inputs.folder, site, named, inputs.digests) if inputs.named_files else None
    if inputs.cameras_key:
        with decoding_meanwhile(pipeline):  # the board's fit uses only one core
            pipeline[CAMERAS]
    for stage in stages:
        pipeline[stage]
    lengths = [inputs.typed_lengths_mm] if any(inputs.typed_lengths_mm) else []
    sizes = [(entry.name, entry.size) for entry in site.projector]
    geometry = fingerprint(inputs.geometry_settings, list(inputs.views), sizes, *lengths)
    with one_blas_thread():
        calibrated = placing.CalibratedRoom(_room(pipeline), geometry, inputs.capture_keys, named)
    if state:
        placing.keep_room(inputs.folder, calibrated, state)
    return calibrated


def assemble(pipeline: Pipeline) -> Bundle:
    """Bring every stage up to date, place the picture, and return the bundle."""
    calibrated, inputs = calibrated_room(pipeline), pipeline.inputs
    with pipeline.progress.step("place"), one_blas_thread():
        return placing.place(inputs.folder, pipeline.site, calibrated, inputs.digests)
