"""The screen's shape, and which corners lie on it."""

from contextlib import suppress

from seamwright.fit.surface.screen import (
    ScreenFit,
    assumed_screen,
    choose_screen,
    leaves_things_out,
    mesh_of_everything,
    without_lengths,
)
from seamwright.model.errors import SeamwrightError
from seamwright.pipeline.figures import Figures, corner_counts, surface_figures
from seamwright.pipeline.pipeline import Pipeline, findings_of
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.triangulate import TRIANGULATE


def keeps_all(pipeline: Pipeline) -> bool:
    """Tell whether all that the cameras read is to be lit, and not the screen alone.

    The setting is in this stage's key, and so in those of all later stages.
    """
    return pipeline.site.surface.extent == "all"


def _find_screen(pipeline: Pipeline) -> ScreenFit:
    survey, kind = pipeline[TRIANGULATE], pipeline.site.surface.kind
    if not keeps_all(pipeline):
        return (
            assumed_screen(survey.surface, survey.scans) if survey.from_one_place else choose_screen(survey.scans, kind)
        )
    everything = mesh_of_everything(survey.scans)
    if survey.from_one_place:
        return assumed_screen(survey.surface, everything.scans)
    with suppress(SeamwrightError):  # a projector that misses the named shape altogether
        screen = choose_screen(survey.scans, kind)
        if screen.surface and not leaves_things_out(scan.where(scan.located) for scan in screen.scans.values()):
            return screen
    return everything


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
