"""A flat screen."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seamwright.model.geometry.shapes.base import Shape, translated
from seamwright.model.numerics.arrays import Array, perpendiculars, plane_normal, unit


@dataclass(frozen=True)
class Plane(Shape):
    """A plane through a point. A step is two tilts of the normal, then a shift along it."""

    point_mm: Array
    normal: Array
    kind: Literal["plane"] = "plane"
    parameter_count = 3

    @classmethod
    def fit(cls, points: Array, normals: Array) -> Self:
        return cls(points.mean(axis=0), plane_normal(points))

    def matrix(self) -> Array:
        local = np.zeros((4, 4))
        local[3, :3] = local[:3, 3] = self.normal
        return translated(local, self.point_mm)

    def moved(self, step: Array) -> Self:
        normal = unit(self.normal + step[:2] @ perpendiculars(self.normal))
        return replace(self, point_mm=self.point_mm + step[2] * self.normal, normal=normal)
