"""The tables of site.toml that put the picture in its place: [[pin]] and [[mask]]."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from seamwright.model.files.settings import Name, SettingsTable
from seamwright.model.site_fields import FileName, require_seen_one_way

MAX_PINS, MAX_MASKS, _MAX_VERTICES = 400, 100, 1000  # a grid of 20 by 20; and more than anyone draws

_Coordinate = Annotated[float, Field(ge=-1e5, le=1e5)]
_Pixel = tuple[_Coordinate, _Coordinate]


def _in_the_picture(place: tuple[float, float]) -> tuple[float, float]:
    if not all(0 <= share <= 1 for share in place):
        raise ValueError("should run from [0, 0], the picture's top left, to [1, 1], its bottom right")
    return place


class Pin(SettingsTable):
    """[[pin]]: a place in the picture, and the spot on which it belongs."""

    place: Annotated[tuple[float, float], AfterValidator(_in_the_picture)]
    camera_px: dict[Name, _Pixel] = Field({})
    projector_px: dict[Name, _Pixel] = Field({})
    station: Name | None = None

    @model_validator(mode="after")
    def _seen_one_way(self) -> Self:
        require_seen_one_way(self.camera_px, self.projector_px)
        return self


class Mask(SettingsTable):
    """[[mask]]: a part of a photo or of a projector's frame that stays dark."""

    camera: Name | None = None
    station: Name | None = None
    projector: Name | None = None
    polygon: Annotated[list[_Pixel], Field(min_length=3, max_length=_MAX_VERTICES)] | None = None
    file: FileName | None = None
    dark: Literal["inside", "outside"] = "inside"
    soft_px: Annotated[float, Field(ge=0, le=10_000)] = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.camera) == bool(self.projector):
            raise ValueError('needs either the camera or the projector whose pixels it is in, such as camera = "left"')
        if bool(self.polygon) == bool(self.file):
            raise ValueError("needs either a file or a polygon, such as polygon = [[10, 20], [90, 20], [50, 80]]")
        if self.file and self.dark != "inside":
            raise ValueError("is a file, in which black stays dark; take out the key dark")
        if self.polygon and np.linalg.svd(self.polygon - np.mean(self.polygon, axis=0))[1][1] < 1:
            raise ValueError("has a polygon that encloses nothing; give its corners in pixels")
        return self
