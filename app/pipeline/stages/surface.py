"""The screen's shape, and which corners lie on it."""

from seamwright.fit.surface.screen import ScreenFit, assumed_screen, choose_screen, without_lengths
from seamwright.pipeline.figures import Figures, corner_counts, surface_figures
from seamwright.pipeline.pipeline import Pipeline, findings_of
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.triangulate import TRIANGULATE


def _find_screen(pipeline: Pipeline) -> ScreenFit:
    survey = pipeline[TRIANGULATE]
    if survey.from_one_place:
        return assumed_screen(survey.surface, survey.scans)
    return choose_screen(survey.scans, pipeline.site.surface.kind)


def _figures(pipeline: Pipeline) -> Figures:
    screen, survey = pipeline[SURFACE], pipeline[TRIANGULATE]
    summary = screen.summary if survey.to_scale else without_lengths(screen.summary, survey.shape_known)
    counts = {name: corner_counts(scan) for name, scan in screen.scans.items()}
    return {"surface": surface_figures(summary), "projectors": counts, "findings": screen.findings}


SURFACE: Stage[ScreenFit] = Stage(
    "surface",
    _find_screen,
    needs=(TRIANGULATE,),
    stores=ScreenFit,
    settings=lambda inputs: inputs.geometry_settings["surface"],
    findings=lambda pipeline: findings_of(pipeline[SURFACE]),
    figures=_figures,
)
