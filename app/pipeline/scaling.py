"""Deciding what gives a site its scale, and what to tell the installer about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seamwright.fit.adjustment.point_maps import Adjustment
from seamwright.fit.surface.marks import locate_marks, require_breadth
from seamwright.fit.surface.scale import radius_of
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import align
from seamwright.pipeline.inputs import Inputs
from seamwright.reconstruct.survey import Survey

_GIVE_A_LENGTH = "Measure the screen, and give its width_mm or radius_mm under [surface] in site.toml."
_ONLY_3D = "That matters only for 3D exports, scenes and a tracked viewer."
_NOTABLE_DIFFERENCE = 0.03  # a tape and the lit edge agree this well


@dataclass(frozen=True)
class Scale:
    factor: float | None  # by which the adjusted room's lengths become millimetres; None if nothing tells
    notes: list[str]


def find_scale(inputs: Inputs, survey: Survey, adjusted: Adjustment, lit_width: Callable[[], float]) -> Scale:
    """Take the scale from a board, else from marks, else from a typed length. `lit_width` is slow to measure."""
    site, typed = inputs.site, inputs.site.surface
    if survey.from_one_place and not survey.surface:
        if site.mark or site.cad:
            raise SeamwrightError(
                f"{inputs.file} has marks or a model, but one camera could not measure this screen's shape.",
                "Photograph it from a second place too, or take out [[mark]] and [cad].",
            )
        return Scale(None, ["With the screen's shape unknown, lengths are not to scale."])
    if site.mark and not survey.to_scale:
        true = np.array([mark.at_mm for mark in site.mark])
        require_breadth(true)
        found = locate_marks(site.mark, adjusted.scans, adjusted.viewpoints, inputs.first_station)
        if not 1e-4 < (factor := align(found, true)[1] if np.ptp(found, axis=0).any() else 0) < 1e4:
            raise SeamwrightError(f"{inputs.file}: the marks fit no scale.", "Check that each mark has its own pixel.")
        return Scale(factor, ["The marks set the scale."])
    if given := typed.width_mm or typed.radius_mm:
        key, found_mm = ("width_mm", lit_width()) if typed.width_mm else ("radius_mm", radius_of(adjusted.shape))
        if not survey.to_scale:
            return Scale(given / found_mm, [])
        note = (
            f"The cameras' calibration sets the scale, and makes {key} {found_mm:.0f}, not the {given:g} in site.toml."
        )
        return Scale(1, [note] * (abs(found_mm / given - 1) > _NOTABLE_DIFFERENCE))
    if survey.to_scale:
        return Scale(1, [])
    if site.cad:
        raise SeamwrightError(
            f"{inputs.file} names a model, but nothing gives the screen's size to lay it on.",
            f"{_GIVE_A_LENGTH} Or add three marks.",
        )
    return Scale(None, [f"Nothing gives the screen's size, so lengths are not to scale. {_ONLY_3D} {_GIVE_A_LENGTH}"])
