"""Where each projector's light is on the screen, its share of the light there, and why the rest is dark."""

from dataclasses import replace
from functools import partial

import numpy as np

from seamwright.fit.blend.dark_causes import NOT_THE_SCREEN, Cause, shares_by_code
from seamwright.fit.blend.mask_shapes import mask_shape
from seamwright.fit.blend.painted_masks import allowed_pixels, drawn_on_frame
from seamwright.fit.blend.screen_mask import changed_on_nodes
from seamwright.fit.blend.weights import Blended, Footprint, blend_weights
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.relief.model_points import completed_by_model
from seamwright.fit.surface.registration import near_model
from seamwright.model.dense_view import PROJECTORS_AT_ONCE
from seamwright.model.files.masks import read_mask
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.evidence import camera_masks
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages.decode import black_photo, white_photo
from seamwright.pipeline.stages.frame import MODEL, REGISTER, SCALE
from seamwright.pipeline.stages.reconstruction import dense_views, on_screen
from seamwright.quality.block_centres import BlockCentres, thumbnail
from seamwright.quality.dark_parts import ViewEvidence, dark_causes


def _on_model(pipeline: Pipeline, footprint: Footprint) -> tuple[Footprint, Array]:
    """Complete a footprint by the site's model, and trim it to that. Also return the nodes that were trimmed."""
    model, registration = pipeline[MODEL], pipeline[REGISTER]
    if not model or not registration or registration.cad_rms_mm is None:
        return footprint, np.zeros_like(footprint.mask)
    caster, pose, rms_mm = model.caster(), registration.room_from_scan, registration.cad_rms_mm
    cameras = pipeline[SCALE].viewpoints.devices
    point_map, unseen = completed_by_model(footprint.map, footprint.mask, cameras, caster, pose, rms_mm)
    off_model = ~near_model(caster, pose.apply(point_map.points_mm), rms_mm) & (not pipeline.inputs.keeps_all)
    lit = changed_on_nodes(point_map, footprint.on_screen, unseen, off_model)
    return Footprint(point_map, lit), off_model & footprint.mask


def _blend(pipeline: Pipeline) -> dict[str, Blended]:
    inputs, adjusted = pipeline.inputs, pipeline[SCALE]
    names, cameras = list(adjusted.maps), adjusted.viewpoints.named
    on_photos = [(cameras[view], mask) for view, mask in camera_masks(pipeline).items() if view in cameras]

    def footprint(name: str) -> tuple[Footprint, Array]:
        found, off_model = _on_model(pipeline, Footprint(adjusted.maps[name], on_screen(pipeline, adjusted, name)))
        size, causes = inputs.sizes[name], np.where(off_model, Cause.OFF_MODEL, Cause.UNEXPLAINED).astype(np.uint8)
        path, seen_from = inputs.projector_masks.get(name), adjusted.scans[name].seen_from_mm.mean(axis=0)
        drawn = [mask_shape(inputs.folder, m, size, name) for m in inputs.masks_on_frames if m.projector == name]
        on_frame, fade = drawn_on_frame(drawn, size, read_mask(path, size, name) if path else None)
        return replace(found, allowed=allowed_pixels(found.map, on_frame, on_photos, seen_from), fade=fade), causes

    found = thread_map(footprint, names, at_once=PROJECTORS_AT_ONCE)
    rims = list(pipeline.progress.track(found, "Finding the screen's rim", len(names)))
    footprints = [lit for lit, _ in rims]
    blended = pipeline.progress.track(blend_weights(footprints, inputs.blend.kind), "Blending", len(names))
    return {
        name: Blended(lit.points_mm, weights, [names[number] for number in partners], lit.causes(causes))
        for name, lit, (_, causes), (weights, partners) in zip(names, footprints, rims, blended, strict=True)
    }


def finished_maps(pipeline: Pipeline) -> dict[str, PointMap]:
    """Return the point maps with the points that the bundle gets, of which a model may have given some."""
    return {name: its.with_points(pipeline[BLEND][name].points_mm) for name, its in pipeline[SCALE].maps.items()}


def _white_and_black(pipeline: Pipeline, projector: str, view: str) -> tuple[Array, Array]:
    photos = (read(pipeline, projector, view) for read in (white_photo, black_photo))
    white, black = (thumbnail(photo) / np.iinfo(photo.dtype).max for photo in photos)
    return white, black


def _find_causes(pipeline: Pipeline) -> dict[str, Array]:
    adjusted, maps, masks = pipeline[SCALE], finished_maps(pipeline), camera_masks(pipeline)

    def causes_of(name: str) -> Array:
        size, views = maps[name].size, []
        for view, seen in dense_views(pipeline, adjusted, name).items():
            centres = BlockCentres.of(seen.dense, size, 2 * adjusted.scans[name].pitch_px)
            views.append(
                ViewEvidence(seen.camera, centres, masks.get(view), partial(_white_and_black, pipeline, name, view))
            )
        causes = dark_causes(
            pipeline[BLEND][name].causes, maps[name], adjusted.scans[name], views, bool(adjusted.surface.shape)
        )
        if pipeline.inputs.keeps_all:  # nothing was then left out for where it lies
            causes[np.isin(causes, NOT_THE_SCREEN)] = Cause.UNMEASURED
        return causes

    return dict(zip(maps, thread_map(causes_of, maps, at_once=PROJECTORS_AT_ONCE), strict=True))


def _figures(pipeline: Pipeline) -> Figures:
    figures, causes = {}, pipeline[DARK_PARTS]
    for name, blended in pipeline[BLEND].items():
        coverage = float((blended.weights > 0).mean())
        figures[name] = {"coverage": coverage, "overlaps": blended.overlaps, "dark": shares_by_code(causes[name])}
    return {"projectors": figures}


BLEND: Stage[dict[str, Blended]] = Stage("blend", _blend, stores=dict[str, Blended], figures=_figures)
# By projector, a `Cause` for each of a grid of samples that spans its frame.
DARK_PARTS: Stage[dict[str, Array]] = Stage("dark_parts", _find_causes, stores=dict[str, Array])
