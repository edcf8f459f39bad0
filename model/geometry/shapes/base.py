"""What every shape provides, and the geometry that follows from its quadric matrix."""

from abc import ABC, abstractmethod
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from seamwright.model.numerics.arrays import Array, dot, homogeneous, length


class Shape(ABC):
    """A family of quadric surfaces: the points x with [x 1] Q [x 1]ᵀ = 0 for a symmetric 4 x 4 matrix Q.

    A shape must be a quadric, since distances, ray crossings, the quadric transfer and the bundle all work from Q.
    A cone or a paraboloid qualifies; a torus does not. A subclass is a frozen dataclass that

    - ends the name of every field that is a length or a position in `_mm`;
    - has a last field such as `kind: Literal["cone"] = "cone"`, its name in site.toml and in stored results;
    - sets `parameter_count`, and implements `fit`, `matrix` and `moved`.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    parameter_count: ClassVar[int]  # its degrees of freedom
    kind: str

    @classmethod
    @abstractmethod
    def fit(cls, points: Array, normals: Array) -> Self:
        """Return a quick first fit, which may be biased, to points (n, 3) with unit normals (n, 3) of either sign.

        There may be as few as `parameter_count` + 2 points, and they may lie on quite another shape.
        """

    @abstractmethod
    def matrix(self) -> Array:
        """Return Q (4, 4) in the room's frame, at any scale."""

    @abstractmethod
    def moved(self, step: Array) -> Self:
        """Return the shape after a solver's step (parameter_count,). Its Jacobian is taken with steps of 1e-6."""

    def scaled(self, factor: float) -> Self:
        """Return the shape in a room whose lengths are all multiplied by `factor`."""
        return replace(self, **{f.name: getattr(self, f.name) * factor for f in fields(self) if f.name.endswith("_mm")})

    def mean_radius_mm(self) -> float | None:
        """Return the length that `radius_mm` in site.toml means, or None if the shape has none."""
        return None

    def describe(self) -> str:
        """Return a few words for the report: the shape's name, then any sizes after a comma."""
        radius = self.mean_radius_mm()
        return self.kind if radius is None else f"{self.kind}, radius {radius:.0f} mm"

    def starts(self, simpler: "Shape") -> list[Self]:
        """Return the starts to refine, given this first fit and the best fit among the simpler shapes."""
        return [self]

    @cached_property
    def _matrix(self) -> Array:
        return self.matrix()

    def gradients(self, points: Array) -> Array:
        """Return half the gradient (..., 3) of the quadric's equation: normals, not of unit length."""
        return np.asarray(points @ self._matrix[:3, :3] + self._matrix[3, :3])

    def distances(self, points: Array) -> Array:
        """Return the signed distances (...) of points along the gradient; exact for a plane, sphere or cylinder."""
        matrix, gradient = self._matrix, self.gradients(points)
        value = dot(gradient, points) + points @ matrix[:3, 3] + matrix[3, 3]
        slope = np.maximum(length(gradient), 1e-30)
        curvature = dot(gradient @ matrix[:3, :3], gradient) / slope**2
        return np.asarray(value / (slope + np.sqrt(np.maximum(slope**2 - curvature * value, 0))))

    def parameter_jacobian(self, points: Array) -> Array:
        """Return the Jacobian (n, parameter_count) of `distances` by the step of `moved`, by finite differences."""
        nudged = np.column_stack([shape.distances(points) for shape in self._nudged])
        return np.asarray((nudged - self.distances(points)[:, None]) / 1e-6)

    @cached_property
    def _nudged(self) -> list[Self]:
        return [self.moved(step) for step in 1e-6 * np.eye(self.parameter_count)]

    def ray_lengths(self, origin: Array, rays: Array, side: float) -> Array:
        """Return how far unit rays (n, 3) travel to cross along (`side` 1) or against (-1) the gradient, or NaN."""
        matrix, start = self._matrix, homogeneous(origin)
        a, b, c = dot(rays @ matrix[:3, :3], rays), rays @ (matrix[:3] @ start), start @ matrix @ start
        with np.errstate(all="ignore"):
            root = side * np.sqrt(b * b - a * c)
            lengths = np.where(b * side > 0, -c / (b + root), (root - b) / a)  # whichever form does not cancel
        return np.where(np.isfinite(lengths) & (lengths > 0), lengths, np.nan)


def translated(matrix: Array, offset: Array) -> Array:
    """Return the matrix (4, 4) of a quadric that has been moved by `offset`."""
    shift = np.eye(4)
    shift[:3, 3] = -offset
    return np.asarray(shift.T @ matrix @ shift)


def fit_centre_and_radius(points: Array) -> tuple[Array, float]:
    """Fit a circle to points (n, 2), or a sphere to points (n, 3), by linear least squares."""
    middle = points.mean(axis=0)
    offsets = points - middle
    centre = np.linalg.lstsq(homogeneous(2 * offsets), dot(offsets, offsets))[0][:-1]
    return middle + centre, float(length(offsets - centre).mean())
