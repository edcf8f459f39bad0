"""Where each projector's light is on the screen, its share of the light there, and why the rest is dark."""

from functools import partial

import numpy as np

from seamwright.fit.blend.dark_causes import NOT_THE_SCREEN, Cause, shares_by_code
from seamwright.fit.blend.mask_shapes import mask_shape
from seamwright.fit.blend.painted_masks import allowed_pixels, drawn_on_frame
from seamwright.fit.blend.weights import Blended, Footprint, blend_weights
from seamwright.fit.projector.cell_centres import thumbnail
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.surface.registration import near_model
from seamwright.model.files.masks import read_mask
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.evidence import camera_masks
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages.decode import CELLS, black_photo, white_photo
from seamwright.pipeline.stages.frame import MODEL, REGISTER, SCALE
from seamwright.pipeline.stages.reconstruction import on_screen
from seamwright.quality.dark_parts import ViewEvidence, dark_causes
from seamwright.reconstruct.surfaces import CELL_MAPS_AT_ONCE


def _blend(pipeline: Pipeline) -> dict[str, Blended]:
    inputs, adjusted, model = pipeline.inputs, pipeline[SCALE], pipeline[MODEL]
    names, cameras = list(adjusted.maps), adjusted.viewpoints.named
    on_photos = [(cameras[view], mask) for view, mask in camera_masks(pipeline).items() if view in cameras]
    registration = pipeline[REGISTER] if model and not inputs.keeps_all else None  # only a model trims the light

    def footprint(name: str) -> tuple[Footprint, Array]:
        (point_map, lit), size = on_screen(pipeline, adjusted, name), inputs.sizes[name]
        # Nodes that are lit here, and later left to a neighbour, were not measured well enough.
        causes = np.where(lit, Cause.UNMEASURED, Cause.UNEXPLAINED).astype(np.uint8)
        if model and registration and registration.cad_rms_mm is not None:
            in_room = registration.room_from_scan.apply(point_map.points_mm)
            off_model = lit & ~near_model(model.caster(), in_room, registration.cad_rms_mm)
            lit, causes[off_model] = lit & ~off_model, Cause.OFF_MODEL
        path, seen_from = inputs.projector_masks.get(name), adjusted.scans[name].seen_from_mm.mean(axis=0)
        drawn = [mask_shape(inputs.folder, m, size, name) for m in inputs.masks_on_frames if m.projector == name]
        on_frame, fade = drawn_on_frame(drawn, size, read_mask(path, size, name) if path else None)
        return Footprint(point_map, lit, allowed_pixels(point_map, on_frame, on_photos, seen_from), fade), causes

    found = thread_map(footprint, names, at_once=CELL_MAPS_AT_ONCE)
    rims = list(pipeline.progress.track(found, "Finding the screen's rim", len(names)))
    footprints = adjusted.surface.trimmed([lit for lit, _ in rims], list(adjusted.scans.values()))
    blended = pipeline.progress.track(blend_weights(footprints, inputs.blend.kind), "Blending", len(names))
    return {
        name: Blended(lit.points_mm(), weights, [names[number] for number in partners], lit.causes(causes))
        for name, lit, (_, causes), (weights, partners) in zip(names, footprints, rims, blended, strict=True)
    }


def filled_maps(pipeline: Pipeline) -> dict[str, PointMap]:
    """Return the point maps, with the points that the blend has found in a mesh's gaps."""
    adjusted = pipeline[SCALE]
    if adjusted.surface.shape:
        return adjusted.maps
    return {name: point_map.filled(pipeline[BLEND][name].points_mm) for name, point_map in adjusted.maps.items()}


def _white_and_black(pipeline: Pipeline, projector: str, view: str) -> tuple[Array, Array]:
    photos = (read(pipeline, projector, view) for read in (white_photo, black_photo))
    white, black = (thumbnail(photo) / np.iinfo(photo.dtype).max for photo in photos)
    return white, black


def _find_causes(pipeline: Pipeline) -> dict[str, Array]:
    adjusted, maps, masks = pipeline[SCALE], filled_maps(pipeline), camera_masks(pipeline)
    cameras, cells = adjusted.viewpoints.named, pipeline[CELLS]

    def causes_of(name: str) -> Array:
        views = [
            ViewEvidence(cameras[view], centres, masks.get(view), partial(_white_and_black, pipeline, name, view))
            for view, centres in cells[name].items()
            if view in cameras
        ]
        causes = dark_causes(
            pipeline[BLEND][name].causes, maps[name], adjusted.scans[name], views, bool(adjusted.surface.shape)
        )
        if pipeline.inputs.keeps_all:  # nothing was then left out for where it lies
            causes[np.isin(causes, NOT_THE_SCREEN)] = Cause.UNMEASURED
        return causes

    return dict(zip(maps, thread_map(causes_of, maps, at_once=CELL_MAPS_AT_ONCE), strict=True))


def _figures(pipeline: Pipeline) -> Figures:
    figures, causes = {}, pipeline[DARK_PARTS]
    for name, blended in pipeline[BLEND].items():
        coverage = float((blended.weights > 0).mean())
        figures[name] = {"coverage": coverage, "overlaps": blended.overlaps, "dark": shares_by_code(causes[name])}
    return {"projectors": figures}


BLEND: Stage[dict[str, Blended]] = Stage("blend", _blend, stores=dict[str, Blended], figures=_figures)
# By projector, a `Cause` for each of a grid of samples that spans its frame.
DARK_PARTS: Stage[dict[str, Array]] = Stage("dark_parts", _find_causes, stores=dict[str, Array])
