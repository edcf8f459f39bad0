"""The seams' predicted errors, and the verdict on the projectors, the cameras and the seams."""

from collections.abc import Sequence

import numpy as np

from seamwright.model.bundle import Seam
from seamwright.model.dense_view import PROJECTORS_AT_ONCE
from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages.blend import BLEND, finished_maps
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import DECODE
from seamwright.pipeline.stages.frame import SCALE
from seamwright.pipeline.stages.reconstruction import TRIANGULATE, dense_views
from seamwright.quality import verdict
from seamwright.quality.seam_comparison import Side, Sighting, gaps_in, grid_stride
from seamwright.quality.seam_error import ProjectorEvidence
from seamwright.quality.seams import find_seams


def _sides(pipeline: Pipeline, names: Sequence[str]) -> dict[str, Side]:
    """Return some projectors with what each view saw of them, on a grid of its pixels that all projectors share."""
    sizes, maps, strides = pipeline.inputs.sizes, finished_maps(pipeline), dict[str, int]()
    for name, decoded in pipeline[DECODE].items():
        for view, corners in decoded.views.items():
            stride = grid_stride(corners, sizes[name])
            strides[view] = min(stride, strides.get(view, stride))

    def side(name: str) -> Side:
        views = dense_views(pipeline, pipeline[SCALE], name).items()
        sightings = {view: Sighting.of(seen, sizes[name], strides[view]) for view, seen in views}
        return Side(maps[name], pipeline[BLEND][name].weights, sightings)

    return dict(zip(names, thread_map(side, names, at_once=PROJECTORS_AT_ONCE), strict=True))


def open_places(pipeline: Pipeline, projector: str, others: Sequence[str], view: str) -> Array:
    """Return the pixels (n, 2) at which a view sees a projector's seams with the others open."""
    sides = _sides(pipeline, [projector, *others])
    seen = [gaps_in(view, sides[projector], side) for name, side in sides.items() if name != projector]
    return np.vstack([np.empty((0, 2)), *(gaps.camera_px[gaps.open] for gaps in seen if gaps)])


def _find_seams(pipeline: Pipeline) -> list[Seam]:
    overlaps = {name: blended.overlaps for name, blended in pipeline[BLEND].items()}
    overlapping = [name for name in overlaps if overlaps[name] or any(name in its for its in overlaps.values())]
    cameras, sides, evidence = pipeline[SCALE].viewpoints.named, _sides(pipeline, overlapping), {}
    for turn, (name, decoded) in enumerate(pipeline[DECODE].items()):
        if name in sides:
            views = [corners for view, corners in decoded.views.items() if view in cameras]
            evidence[name] = ProjectorEvidence(sides[name].point_map, views, turn)
    return list(find_seams(evidence, sides, overlaps))


def _judge(pipeline: Pipeline) -> list[Finding]:
    findings, adjusted, triangulated, rig = [], pipeline[SCALE], pipeline[TRIANGULATE], pipeline[CAMERAS]
    for entry in pipeline.inputs.stated_lenses:
        findings += verdict.judge_projector(entry, pipeline[DECODE][entry.name], adjusted)
    findings += verdict.judge_cameras(adjusted, triangulated, rig.rms_px if rig else None)
    findings += verdict.judge_seams(pipeline[BLEND], pipeline[SEAMS], triangulated.scans, pipeline[DECODE])
    return findings


SEAMS: Stage[list[Seam]] = Stage("seams", _find_seams, stores=list[Seam])
JUDGE: Stage[list[Finding]] = Stage("judge", _judge, findings=lambda pipeline: pipeline[JUDGE])
