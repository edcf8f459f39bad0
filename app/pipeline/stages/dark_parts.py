"""The cause of each dark part of each projector's frame."""

from functools import partial

import numpy as np

from seamwright.fit.blend.dark_causes import NOT_THE_SCREEN, Cause
from seamwright.fit.projector.cell_centres import thumbnail
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.adjust import PROJECTORS_AT_ONCE
from seamwright.pipeline.stages.blend import BLEND, filled_maps
from seamwright.pipeline.stages.cells import CELLS
from seamwright.pipeline.stages.edges import black_photo, white_photo
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.surface import keeps_all
from seamwright.pipeline.stages.triangulate import camera_masks
from seamwright.quality.dark_parts import ViewEvidence, dark_causes


def _white_and_black(pipeline: Pipeline, projector: str, view: str) -> tuple[Array, Array]:
    photos = (read(pipeline, projector, view) for read in (white_photo, black_photo))
    white, black = (thumbnail(photo) / np.iinfo(photo.dtype).max for photo in photos)
    return white, black


def _find_causes(pipeline: Pipeline) -> dict[str, Array]:
    adjusted, maps, masks = pipeline[SCALE].adjustment, filled_maps(pipeline), camera_masks(pipeline)
    cameras = adjusted.viewpoints.named

    def causes_of(name: str) -> Array:
        views = [
            ViewEvidence(cameras[view], centres, masks.get(view), partial(_white_and_black, pipeline, name, view))
            for view, centres in pipeline[CELLS][name].items()
            if view in cameras
        ]
        causes = dark_causes(
            pipeline[BLEND][name].causes, maps[name], adjusted.scans[name], views, bool(adjusted.shape)
        )
        if keeps_all(pipeline):  # nothing was then left out for where it lies
            causes[np.isin(causes, NOT_THE_SCREEN)] = Cause.UNMEASURED
        return causes

    return dict(zip(maps, thread_map(causes_of, maps, at_once=PROJECTORS_AT_ONCE), strict=True))


# By projector, a `Cause` for each of a grid of samples that spans its frame.
DARK_PARTS: Stage[dict[str, Array]] = Stage("dark_parts", _find_causes, needs=(BLEND, CELLS), stores=dict[str, Array])
