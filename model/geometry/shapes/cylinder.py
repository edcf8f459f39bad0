"""A screen that is curved in one direction, or a pillar."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seamwright.model.geometry.shapes.base import Shape, fit_centre_and_radius, translated
from seamwright.model.numerics.arrays import Array, perpendiculars, unit


@dataclass(frozen=True)
class Cylinder(Shape):
    """An endless circular cylinder. A step is two tilts of the axis, two shifts across it, and a change of radius."""

    point_mm: Array  # on the axis
    axis: Array
    radius_mm: float
    kind: Literal["cylinder"] = "cylinder"
    parameter_count = 5

    @classmethod
    def fit(cls, points: Array, normals: Array) -> Self:
        axis = np.linalg.eigh(normals.T @ normals)[1][:, 0]  # at right angles to every normal
        across = perpendiculars(axis)
        centre, radius = fit_centre_and_radius(points @ across.T)
        return cls(centre @ across + axis * np.mean(points @ axis), axis, radius)

    def matrix(self) -> Array:
        local = np.diag([1, 1, 1, -(self.radius_mm**2)])
        local[:3, :3] -= np.outer(self.axis, self.axis)
        return translated(local, self.point_mm)

    def moved(self, step: Array) -> Self:
        tilt, shift = step[:4].reshape(2, 2) @ perpendiculars(self.axis)
        point, radius = self.point_mm + shift * self.radius_mm, abs(self.radius_mm * (1 + float(step[4])))
        return replace(self, point_mm=point, axis=unit(self.axis + tilt), radius_mm=radius)

    def mean_radius_mm(self) -> float:
        return self.radius_mm
