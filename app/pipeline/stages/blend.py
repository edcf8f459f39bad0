"""Where each projector's light is on the screen, and its share of the light there."""

from itertools import repeat

import numpy as np

from seamwright.fit.blend.dark_causes import Cause, shares_by_code
from seamwright.fit.blend.mask_shapes import mask_shape
from seamwright.fit.blend.painted_masks import allowed_pixels, drawn_on_frame
from seamwright.fit.blend.silhouettes import trim_silhouettes
from seamwright.fit.blend.unresolved_creases import Support, trim_at_creases
from seamwright.fit.blend.weights import Blended, Footprint, blend_weights
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.surface.registration import near_model
from seamwright.model.files.masks import read_mask
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages import stage_named
from seamwright.pipeline.stages.adjust import PROJECTORS_AT_ONCE, on_screen
from seamwright.pipeline.stages.pose import follows_photos
from seamwright.pipeline.stages.register import REGISTER
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.surface import keeps_all
from seamwright.pipeline.stages.triangulate import camera_masks


def _blend(pipeline: Pipeline) -> dict[str, Blended]:
    inputs, adjusted, registration = pipeline.inputs, pipeline[SCALE].adjustment, pipeline[REGISTER]
    names, cameras = list(adjusted.maps), adjusted.viewpoints.named
    on_photos = [(cameras[view], mask) for view, mask in camera_masks(pipeline).items() if view in cameras]

    def footprint(entry: ProjectorEntry) -> tuple[Footprint, Array]:
        point_map, lit = on_screen(pipeline, adjusted, entry)
        # Nodes that are lit here, and later left to a neighbour, were not measured well enough.
        causes = np.where(lit, Cause.UNMEASURED, Cause.UNEXPLAINED).astype(np.uint8)
        if inputs.cad and registration and registration.cad_rms_mm is not None and not keeps_all(pipeline):
            in_room = registration.room_from_scan.apply(point_map.points_mm)
            off_model = lit & ~near_model(inputs.cad.caster(), in_room, registration.cad_rms_mm)
            lit, causes[off_model] = lit & ~off_model, Cause.OFF_MODEL
        path, seen_from = inputs.projector_masks.get(entry.name), adjusted.scans[entry.name].seen_from_mm.mean(axis=0)
        on_frame = read_mask(path, entry.size, entry.name) if path else None
        drawn = [
            mask_shape(inputs.folder, m, entry.size, entry.name) for m in inputs.site.mask if m.projector == entry.name
        ]
        on_frame, fade = drawn_on_frame(drawn, entry.size, on_frame)
        return Footprint(point_map, lit, allowed_pixels(point_map, on_frame, on_photos, seen_from), fade), causes

    found = thread_map(footprint, pipeline.site.projector, at_once=PROJECTORS_AT_ONCE)
    rims = list(pipeline.progress.track(found, "Finding the screen's rim", len(names)))
    footprints = [lit for lit, _ in rims]
    if follows_photos(pipeline):
        scans = zip(footprints, adjusted.scans.values(), strict=True)
        supports = [Support.of(lit, scan.projector_px[scan.on_screen], scan.pitch_px) for lit, scan in scans]
        footprints = list(thread_map(trim_at_creases, range(len(names)), repeat(footprints), repeat(supports)))
    elif not adjusted.shape:
        pitches = (scan.pitch_px for scan in adjusted.scans.values())
        footprints = list(thread_map(trim_silhouettes, footprints, repeat(footprints), pitches))
    blended = pipeline.progress.track(blend_weights(footprints, pipeline.site.blend.kind), "Blending", len(names))
    return {
        name: Blended(lit.points_mm(), weights, [names[number] for number in partners], lit.causes(causes))
        for name, lit, (_, causes), (weights, partners) in zip(names, footprints, rims, blended, strict=True)
    }


def filled_maps(pipeline: Pipeline) -> dict[str, PointMap]:
    """Return the point maps, with the points that the blend has found in a mesh's gaps."""
    adjusted = pipeline[SCALE].adjustment
    if adjusted.shape:
        return adjusted.maps
    return {name: point_map.filled(pipeline[BLEND][name].points_mm) for name, point_map in adjusted.maps.items()}


def _settings(inputs: Inputs) -> object:
    # Only a model trims the light, so marks alone outdate no blend.
    return inputs.geometry_settings["blend"], inputs.geometry_settings["register"] if inputs.cad else None


def _figures(pipeline: Pipeline) -> Figures:
    figures, causes = {}, pipeline[stage_named("dark_parts")]
    for name, blended in pipeline[BLEND].items():
        coverage = float((blended.weights > 0).mean())
        figures[name] = {"coverage": coverage, "overlaps": blended.overlaps, "dark": shares_by_code(causes[name])}
    return {"projectors": figures}


BLEND: Stage[dict[str, Blended]] = Stage(
    "blend", _blend, needs=(SCALE,), stores=dict[str, Blended], settings=_settings, figures=_figures
)
