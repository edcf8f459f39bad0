"""One projector, as another tool describes it."""

from dataclasses import dataclass

from seamwright.model.light import Light
from seamwright.model.numerics.arrays import Array


@dataclass(frozen=True)
class Region:
    name: str
    warp: Array  # for each pixel: a place in the picture (2), or a point in mm (3); NaN for none
    alpha: Array  # (height, width), linear
    gamma: float
    light: Light | None = None
