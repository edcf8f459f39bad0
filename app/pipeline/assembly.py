"""From a site's stages to its bundle."""

from dataclasses import replace

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages import STAGES, stage_named
from seamwright.pipeline.stages.place import IN_ROOM, PLACE
from seamwright.pipeline.stages.register import room_from_scan
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.seams import SEAMS


def assemble(pipeline: Pipeline) -> Bundle:
    """Bring every stage up to date, and return the bundle."""
    site, cad = pipeline.site, pipeline.inputs.cad
    if site.content.kind == "uv" and site.cad and cad and cad.uvs is None:
        raise SeamwrightError(
            f"{site.cad.file} has no UVs.", "Unwrap the model and export it with them, as OBJ or glTF."
        )
    stages = [stage_named(name) for name in STAGES]
    for stage in stages:  # so that missing files are named before any long work
        stage.settings(pipeline.inputs)
    for stage in stages:
        pipeline[stage]
    findings = [stage.findings(pipeline) for stage in stages]
    scaled, placed, scan_from_room = pipeline[SCALE], pipeline[PLACE], room_from_scan(pipeline).inverse()
    surface, cameras = scaled.adjustment.summary, scaled.adjustment.viewpoints.named
    if surface.quadric is not None:
        surface = replace(surface, quadric=scan_from_room.matrix().T @ surface.quadric @ scan_from_room.matrix())
    return Bundle(
        surface,
        placed.mappings[0],
        placed.content_size,
        pipeline[IN_ROOM],
        cameras={name: camera.in_frame(scan_from_room) for name, camera in cameras.items()},
        notes=[note for found in findings for note in found.notes],
        doubts=[doubt for found in findings for doubt in found.doubts] + pipeline.stalls,
        other_mappings=placed.mappings[1:],
        tracker=site.tracker,
        seams=pipeline[SEAMS],
        to_scale=scaled.to_scale,
    )
