"""Steps of brightness in the photos of each projector's white frame, among which are the screen's edges."""

from dataclasses import replace

import numpy as np

from seamwright.fit.content.photo_edges import on_surface, steps_in, within_frame, without_shadows
from seamwright.fit.content.room import EdgePoints, ScreenSamples
from seamwright.model.numerics.arrays import sample
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages.blend import BLEND, finished_maps
from seamwright.pipeline.stages.decode import TIE, white_photo
from seamwright.pipeline.stages.frame import SCALE

_PHOTOS_AT_ONCE = 2  # each is held several times over, as floats


def _find_edges(pipeline: Pipeline) -> EdgePoints:
    adjusted, maps, blended = pipeline[SCALE], finished_maps(pipeline), pipeline[BLEND]

    def in_view(name: str, number: int) -> EdgePoints:
        scan, view = adjusted.scans[name], adjusted.viewpoints.views[number].name
        lit_px = scan.camera_px[scan.on_screen & np.isfinite(scan.sigma_px[:, number]), number]
        if len(lit_px) < MIN_CORNERS:
            return EdgePoints()
        samples = ScreenSamples.of([(blended[name].points_mm, scan.seen_from_mm.mean(axis=0))], adjusted.surface.shape)
        steps, camera = steps_in(white_photo(pipeline, name, view), lit_px), adjusted.viewpoints.devices[number]
        if drift := pipeline[TIE].drifts.get(name, {}).get(view):  # the photo is from before the camera moved
            steps = replace(steps, pixels=steps.pixels + drift.flow.at(steps.pixels))
        wall = scan.where(~scan.on_screen)
        if_on_screen = sample(maps[name].points_mm, wall.projector_px / maps[name].step_px, np.nan)
        shifts_px = wall.camera_px[:, number] - camera.project_visible(if_on_screen)
        edges = on_surface(samples, camera, without_shadows(steps, wall.camera_px[:, number], shifts_px), steps.sides)
        return within_frame(edges, maps[name].pixels_of, maps[name].size)

    pairs = [(name, number) for name in maps for number in range(len(adjusted.viewpoints.views))]
    found = thread_map(in_view, *zip(*pairs, strict=True), at_once=_PHOTOS_AT_ONCE)
    return EdgePoints.joined(list(pipeline.progress.track(found, "Finding the screen's edges", len(pairs))))


EDGES: Stage[EdgePoints] = Stage("edges", _find_edges, stores=EdgePoints)
