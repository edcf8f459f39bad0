"""From a site's stages to its bundle."""

from dataclasses import replace

import numpy as np

from seamwright.fit.content.placement import other_mappings, place_by_uvs, place_content
from seamwright.fit.projector.transfer import follow
from seamwright.fit.surface.registration import model_uvs
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import Pose
from seamwright.model.light import Light
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Size
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.model.site import DEFAULT_GAMMA, ProjectorEntry
from seamwright.pipeline.job import Pipeline
from seamwright.pipeline.placement import HELD, held_placement
from seamwright.quality import verdict


def _light(measured: Light | None, entry: ProjectorEntry) -> Light | None:
    """A typed gain comes on top of what was measured, and a typed gamma in its place."""
    if not measured:
        return Light(np.diag(entry.gain).astype(np.float64)) if min(entry.gain) < 1 else None
    return replace(
        measured, colour=np.diag(entry.gain) @ measured.colour, curve=None if entry.gamma else measured.curve
    )


def _projector(job: Pipeline, entry: ProjectorEntry) -> Projector:
    errors, point_map, blended = job.errors(entry.name), job.adjustment.maps[entry.name], job.blend[entry.name]
    if not blended.weights.any():
        raise SeamwrightError(
            f"{entry.name}: none of its frame could be placed on the screen.",
            "Check its masks, and that nothing moved while it was photographed.",
        )
    fitted, pixels = job.transfers.get(entry.name), node_pixels(entry.size, point_map.step_px).reshape(-1, 2)
    transfer = follow(fitted.transfer, blended.points_mm.reshape(-1, 3), pixels) if fitted else None
    optics = job.optics.get(entry.name)
    device = point_map.device if optics and not optics.free else None
    return Projector(
        entry.name,
        entry.size,
        entry.gamma or job.lighting.gammas.get(entry.name, DEFAULT_GAMMA),
        point_map.step_px,
        blended.points_mm,
        blended.weights,
        device,
        transfer,
        errors,
        display=entry.display,
        machine=entry.machine,
        light=_light(job.lighting.lights.get(entry.name), entry),
    )


def _in_room(projector: Projector, room_from_scan: Pose) -> Projector:
    return replace(
        projector,
        points_mm=room_from_scan.apply(projector.points_mm).astype(np.float32),
        device=projector.device.in_frame(room_from_scan.inverse()) if projector.device else None,
        transfer=projector.transfer.moved(room_from_scan) if projector.transfer else None,
    )


def assemble(job: Pipeline, place_anew: bool = False) -> Bundle:
    with one_blas_thread():
        return _assemble(job, place_anew)


def _assemble(job: Pipeline, place_anew: bool) -> Bundle:
    site, cad = job.site, job.inputs.cad
    if site.content.kind == "uv" and site.cad and cad and cad.uvs is None:
        raise SeamwrightError(
            f"{site.cad.file} has no UVs.", "Unwrap the model and export it with them, as OBJ or glTF."
        )
    job.inputs.light_key  # noqa: B018 - finds missing files before any long work
    rig, photos = job.cameras, job.decoded
    scanned = [_projector(job, entry) for entry in site.projector]
    survey, adjusted, registration = job.survey, job.adjustment, job.registration
    room_from_scan, scan_from_room = registration.room_from_scan, registration.room_from_scan.inverse()
    projectors = [_in_room(projector, room_from_scan) for projector in scanned]
    if site.content.kind == "uv" and cad:
        projectors = [replace(p, uvs=model_uvs(cad, p.pixel_points_mm())) for p in projectors]

    def place() -> tuple[list[Mapping], Size]:
        if site.content.kind == "uv":
            mapping, size = place_by_uvs(site.content, projectors)
        else:
            # With no shape to go by, the picture is a view from the first camera.
            shape = adjusted.shape if survey.shape_known or site.content.kind != "auto" else None
            mapping, size = place_content(site.content, shape, scanned, room_from_scan)
        return [mapping, *other_mappings(site.content, mapping.kind, adjusted.shape, scanned, room_from_scan)], size

    placed = held_placement(job.inputs, place, place_anew, projectors if survey.self_calibrated else [])
    surface = adjusted.summary
    if surface.quadric is not None:
        surface = replace(surface, quadric=scan_from_room.matrix().T @ surface.quadric @ scan_from_room.matrix())
    cameras = {name: camera.in_frame(scan_from_room) for name, camera in adjusted.viewpoints.named.items()}
    board_rms_px = rig.rms_px if rig else None
    findings = verdict.judge(projectors, site.projector, photos, adjusted, job.blend, job.seams, survey, board_rms_px)
    remarking = job.camera_findings, survey, job.screen, registration, findings, job.lighting
    notes = [note for part in remarking for note in part.notes] + job.scale.notes + [HELD] * placed.held
    doubts = [doubt for part in remarking for doubt in part.doubts]
    mapping, *others = placed.mappings
    bundle = Bundle(surface, mapping, placed.content_size, projectors, cameras, notes, doubts, others, site.tracker)
    return replace(bundle, seams=job.seams, to_scale=job.scale.factor is not None)
