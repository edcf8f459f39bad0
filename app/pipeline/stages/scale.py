"""Deciding what gives a site its scale, and bringing the adjusted room to millimetres."""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.adjustment.point_maps import Adjustment
from seamwright.fit.surface.marks import locate_marks, require_breadth
from seamwright.fit.surface.scale import radius_of, width_across
from seamwright.fit.surface.screen import choose_screen, without_lengths
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.pose import align
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.adjust import ADJUST, on_screen
from seamwright.pipeline.stages.surface import keeps_all
from seamwright.pipeline.stages.triangulate import TRIANGULATE

_GIVE_A_LENGTH = "Measure the screen, and give its width_mm or radius_mm under [surface] in site.toml."
_ONLY_3D = "That matters only for 3D exports, scenes and a tracked viewer."
_NOTABLE_DIFFERENCE = 0.03  # a tape and the lit edge agree this well


@dataclass(frozen=True)
class ScaledRoom:
    adjustment: Adjustment  # in millimetres, if `to_scale`
    to_scale: bool
    findings: list[Finding]


def _lit_width(pipeline: Pipeline) -> float:
    def lit_points(entry: ProjectorEntry) -> Array:
        point_map, mask = on_screen(pipeline, pipeline[ADJUST], entry)
        return np.asarray(point_map.points_mm[mask], np.float64)

    return width_across(np.vstack(list(thread_map(lit_points, pipeline.site.projector))))


# Slow to measure, so it is stored, and done only for a site that gives its width.
WIDTH: Stage[float] = Stage("width", _lit_width, needs=(ADJUST,), stores=float)


def _radius(pipeline: Pipeline) -> float:
    """Return the screen's radius, also where it is only a part of a mesh that takes in the things around it."""
    shape = pipeline[ADJUST].shape
    if not shape and keeps_all(pipeline):
        surface = choose_screen(pipeline[TRIANGULATE].scans, pipeline.site.surface.kind).surface
        shape = surface.shape if surface else None
    return radius_of(shape)


def _factor_from_marks(inputs: Inputs, adjusted: Adjustment) -> float:
    true = np.array([mark.at_mm for mark in inputs.site.mark])
    require_breadth(true)
    found = locate_marks(inputs.site.mark, adjusted.scans, adjusted.viewpoints, inputs.first_station)
    if not 1e-4 < (factor := align(found, true)[1] if np.ptp(found, axis=0).any() else 0) < 1e4:
        raise SeamwrightError(
            "marks-unusable",
            f"{inputs.file}: the marks fit no scale.",
            "Check that each mark has its own pixel.",
            files=[inputs.file],
        )
    return factor


def _factor(pipeline: Pipeline) -> tuple[float | None, list[Finding]]:
    """Return the factor to millimetres, from a board, else marks, else a typed length, else None; and notes."""
    inputs, site, survey, typed = pipeline.inputs, pipeline.site, pipeline[TRIANGULATE], pipeline.site.surface
    if survey.from_one_place and not survey.surface:
        if site.mark or site.cad:
            unwanted = '[[mark]] and [cad], or extent = "all"' if keeps_all(pipeline) else "[[mark]] and [cad]"
            raise SeamwrightError(
                "shape-unmeasured",
                f"{inputs.file} has marks or a model, but one camera could not measure this screen's shape.",
                f"Photograph it from a second place too, or take out {unwanted}.",
                files=[inputs.file],
            )
        return None, [note("not-to-scale", "With the screen's shape unknown, lengths are not to scale.")]
    if site.mark and not survey.to_scale:
        return _factor_from_marks(inputs, pipeline[ADJUST]), [note("marks-used", "The marks set the scale.")]
    if given := typed.width_mm or typed.radius_mm:
        key = "width_mm" if typed.width_mm else "radius_mm"
        found = pipeline[WIDTH] if typed.width_mm else _radius(pipeline)
        if not survey.to_scale:
            return given / found, []
        sentence = (
            f"The cameras' calibration sets the scale, and makes {key} {found:.0f}, not the {given:g} in site.toml."
        )
        return 1, [note("scale-differs", sentence)] if abs(found / given - 1) > _NOTABLE_DIFFERENCE else []
    if survey.to_scale:
        return 1, []
    if site.cad:
        raise SeamwrightError(
            "scale-needed",
            f"{inputs.file} names a model, but nothing gives the screen's size to lay it on.",
            f"{_GIVE_A_LENGTH} Or add three marks.",
            files=[inputs.file],
        )
    sentence = f"Nothing gives the screen's size, so lengths are not to scale. {_ONLY_3D}"
    return None, [note("not-to-scale", sentence, _GIVE_A_LENGTH)]


def _scale(pipeline: Pipeline) -> ScaledRoom:
    adjusted, (factor, notes) = pipeline[ADJUST], _factor(pipeline)
    if factor is None:
        summary = without_lengths(adjusted.summary, pipeline[TRIANGULATE].shape_known)
        return ScaledRoom(replace(adjusted, summary=summary), False, notes)
    return ScaledRoom(adjusted if factor == 1 else adjusted.scaled(factor), True, notes)


SCALE: Stage[ScaledRoom] = Stage(
    "scale",
    _scale,
    needs=(ADJUST,),
    settings=lambda inputs: [inputs.typed_lengths_mm, inputs.site.mark] if inputs.self_calibrates else None,
    findings=lambda pipeline: pipeline[SCALE].findings,
)
