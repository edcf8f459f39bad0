"""The seams' predicted errors, and the verdict on the projectors, the cameras and the seams."""

from seamwright.model.bundle import Seam
from seamwright.model.findings import Finding
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages.blend import BLEND, filled_maps
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import CELLS, DECODE
from seamwright.pipeline.stages.frame import SCALE
from seamwright.pipeline.stages.reconstruction import TRIANGULATE
from seamwright.quality import verdict
from seamwright.quality.seam_error import ProjectorEvidence, StripeMisses
from seamwright.quality.seams import find_seams


def _find_seams(pipeline: Pipeline) -> list[Seam]:
    weights = {name: blended.weights for name, blended in pipeline[BLEND].items()}
    overlaps = {name: blended.overlaps for name, blended in pipeline[BLEND].items()}
    adjusted, decoded = pipeline[SCALE], pipeline[DECODE]
    cameras, evidence = adjusted.viewpoints.named, {}
    for turn, (name, point_map) in enumerate(filled_maps(pipeline).items()):
        views = {view: corners for view, corners in decoded[name].views.items() if view in cameras}
        stripes = {
            view: misses
            for view in views
            if (misses := StripeMisses.of(point_map, weights[name], cameras[view], pipeline[CELLS][name][view]))
        }
        mesh_scan = adjusted.scans[name] if adjusted.surface.rough else None
        evidence[name] = ProjectorEvidence(point_map, list(views.values()), mesh_scan, turn, stripes)
    return list(find_seams(evidence, weights, overlaps))


def _judge(pipeline: Pipeline) -> list[Finding]:
    findings, adjusted, triangulated, rig = [], pipeline[SCALE], pipeline[TRIANGULATE], pipeline[CAMERAS]
    for entry in pipeline.inputs.stated_lenses:
        findings += verdict.judge_projector(entry, pipeline[DECODE][entry.name], adjusted)
    findings += verdict.judge_cameras(adjusted, triangulated, rig.rms_px if rig else None)
    findings += verdict.judge_seams(pipeline[BLEND], pipeline[SEAMS], triangulated.scans, pipeline[DECODE])
    return findings


SEAMS: Stage[list[Seam]] = Stage("seams", _find_seams, stores=list[Seam])
JUDGE: Stage[list[Finding]] = Stage("judge", _judge, findings=lambda pipeline: pipeline[JUDGE])
