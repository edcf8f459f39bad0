"""The seams' predicted errors, and the verdict on the projectors, the cameras and the seams."""

from functools import partial

from seamwright.model.bundle import Seam
from seamwright.model.dense_view import PROJECTORS_AT_ONCE
from seamwright.model.findings import Finding
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages.blend import BLEND, finished_maps
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import DECODE
from seamwright.pipeline.stages.frame import SCALE
from seamwright.pipeline.stages.reconstruction import TRIANGULATE, dense_views
from seamwright.quality import verdict
from seamwright.quality.seam_comparison import Sighting, grid_stride
from seamwright.quality.seam_error import ProjectorEvidence
from seamwright.quality.seams import find_seams


def sightings_of(pipeline: Pipeline, projector: str) -> dict[str, Sighting]:
    """Return what each view saw of a projector, on a grid of its pixels that all projectors share."""
    decoded, sizes = pipeline[DECODE], pipeline.inputs.sizes

    def stride(view: str) -> int:
        return min(grid_stride(photos.views[view], sizes[n]) for n, photos in decoded.items() if view in photos.views)

    views = dense_views(pipeline, pipeline[SCALE], projector)
    return {view: Sighting.of(seen, sizes[projector], stride(view)) for view, seen in views.items()}


def _find_seams(pipeline: Pipeline) -> list[Seam]:
    weights = {name: blended.weights for name, blended in pipeline[BLEND].items()}
    overlaps = {name: blended.overlaps for name, blended in pipeline[BLEND].items()}
    cameras, decoded, evidence = pipeline[SCALE].viewpoints.named, pipeline[DECODE], {}
    for turn, (name, point_map) in enumerate(finished_maps(pipeline).items()):
        views = [corners for view, corners in decoded[name].views.items() if view in cameras]
        evidence[name] = ProjectorEvidence(point_map, views, turn)
    names = [name for name in evidence if overlaps[name]]
    sightings = thread_map(partial(sightings_of, pipeline), names, at_once=PROJECTORS_AT_ONCE)
    return list(find_seams(evidence, weights, overlaps, dict(zip(names, sightings, strict=True))))


def _judge(pipeline: Pipeline) -> list[Finding]:
    findings, adjusted, triangulated, rig = [], pipeline[SCALE], pipeline[TRIANGULATE], pipeline[CAMERAS]
    for entry in pipeline.inputs.stated_lenses:
        findings += verdict.judge_projector(entry, pipeline[DECODE][entry.name], adjusted)
    findings += verdict.judge_cameras(adjusted, triangulated, rig.rms_px if rig else None)
    findings += verdict.judge_seams(pipeline[BLEND], pipeline[SEAMS], triangulated.scans, pipeline[DECODE])
    return findings


SEAMS: Stage[list[Seam]] = Stage("seams", _find_seams, stores=list[Seam])
JUDGE: Stage[list[Finding]] = Stage("judge", _judge, findings=lambda pipeline: pipeline[JUDGE])
