"""The verdict on the projectors, the cameras and the seams."""

from seamwright.model.findings import Finding
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.blend import BLEND
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import DECODE
from seamwright.pipeline.stages.projectors import PROJECTORS
from seamwright.pipeline.stages.scale import SCALE
from seamwright.pipeline.stages.seams import SEAMS
from seamwright.pipeline.stages.triangulate import TRIANGULATE
from seamwright.quality import verdict


def _judge(pipeline: Pipeline) -> list[Finding]:
    findings, adjusted, survey, rig = [], pipeline[SCALE].adjustment, pipeline[TRIANGULATE], pipeline[CAMERAS]
    for projector, entry in zip(pipeline[PROJECTORS], pipeline.site.projector, strict=True):
        findings += verdict.judge_projector(projector, entry, pipeline[DECODE][entry.name], adjusted)
    if not survey.from_one_place:
        findings += verdict.judge_cameras(adjusted, survey, rig.rms_px if rig else None)
    findings += verdict.judge_seams(pipeline[BLEND], pipeline[SEAMS], survey, pipeline[DECODE])
    return findings


JUDGE: Stage[list[Finding]] = Stage(
    "judge", _judge, needs=(PROJECTORS, SEAMS), findings=lambda pipeline: pipeline[JUDGE]
)
