"""A dome, or a ball."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seamwright.model.geometry.shapes.base import Shape, fit_centre_and_radius, translated
from seamwright.model.numerics.arrays import Array


@dataclass(frozen=True)
class Sphere(Shape):
    """A sphere. A step moves the centre, then the radius, in units of the radius."""

    centre_mm: Array
    radius_mm: float
    kind: Literal["sphere"] = "sphere"
    parameter_count = 4

    @classmethod
    def fit(cls, points: Array, normals: Array) -> Self:
        return cls(*fit_centre_and_radius(points))

    def matrix(self) -> Array:
        return translated(np.diag([1, 1, 1, -(self.radius_mm**2)]), self.centre_mm)

    def moved(self, step: Array) -> Self:
        step = step * self.radius_mm
        return replace(self, centre_mm=self.centre_mm + step[:3], radius_mm=abs(self.radius_mm + float(step[3])))

    def mean_radius_mm(self) -> float:
        return self.radius_mm
