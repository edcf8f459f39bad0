"""A first estimate of each projector's intrinsics and extrinsics, from the points that it lights."""

from seamwright.fit.projector.pose import ProjectorOptics, find_optics
from seamwright.model.findings import note
from seamwright.pipeline.figures import Figures, pose_figures
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.surface import SURFACE
from seamwright.pipeline.stages.triangulate import TRIANGULATE, projector_priors, unscaled_notes


def follows_photos(pipeline: Pipeline) -> bool:
    """Tell whether the screen's shape is unknown, so that the point maps follow one camera's photos and no lens."""
    survey = pipeline[TRIANGULATE]
    return survey.from_one_place and not survey.surface


def _find_poses(pipeline: Pipeline) -> dict[str, ProjectorOptics]:
    screen, priors = pipeline[SURFACE], [] if follows_photos(pipeline) else projector_priors(pipeline.inputs)
    return {
        prior.entry.name: find_optics(screen.scans[prior.entry.name], screen.surface, prior)
        for prior in pipeline.progress.track(priors, "Finding poses", len(priors))
    }


def _figures(pipeline: Pipeline) -> Figures:
    poses = {name: {"lens": "free"} if o.free else pose_figures(o.device) for name, o in pipeline[POSE].items()}
    no_poses = note("stage-not-needed", "On a screen of unknown shape, projectors have no poses.")
    notes = unscaled_notes(pipeline) if poses else [no_poses]
    return {"projectors": poses, "findings": notes}


POSE: Stage[dict[str, ProjectorOptics]] = Stage(
    "pose",
    _find_poses,
    needs=(SURFACE,),
    stores=dict[str, ProjectorOptics],
    settings=lambda inputs: inputs.geometry_settings["adjust"],
    solves=lambda found: {f"pose fit of {name}": optics.solver for name, optics in found.items() if optics.solver},
    figures=_figures,
)
