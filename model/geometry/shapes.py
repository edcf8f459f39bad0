"""The simple shapes that screens are built to. Each is a quadric: [x 1] Q [x 1]' = 0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from seamwright.model.numerics.arrays import Array, dot, homogeneous, length, perpendiculars, unit

_UPPER = np.triu_indices(4)


def _quadric_about(point: Array, local: Array) -> Array:
    shift = np.eye(4)
    shift[:3, 3] = -point
    return np.asarray(shift.T @ local @ shift)


def _fit_round(points: Array) -> tuple[Array, float]:
    """The centre and radius of a circle or sphere, by linear least squares."""
    middle = points.mean(axis=0)
    offsets = points - middle
    centre = np.linalg.lstsq(homogeneous(2 * offsets), dot(offsets, offsets))[0][:-1]
    return middle + centre, float(length(offsets - centre).mean())


class Shape(ABC):
    freedom: ClassVar[int]

    @classmethod
    @abstractmethod
    def through(cls, points: Array, normals: Array) -> Self:
        """A quick, biased fit to start from."""

    @abstractmethod
    def matrix(self) -> Array: ...

    @abstractmethod
    def moved(self, step: Array) -> Self: ...

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the shape in a room whose lengths are all multiplied by `factor`."""

    @abstractmethod
    def describe(self) -> str: ...

    @cached_property
    def _matrix(self) -> Array:
        return self.matrix()

    def gradients(self, points: Array) -> Array:
        return np.asarray(points @ self._matrix[:3, :3] + self._matrix[3, :3])

    def distances(self, points: Array) -> Array:
        """Signed, along the gradient; exact for a plane, a sphere and a cylinder."""
        matrix, gradient = self._matrix, self.gradients(points)
        value = dot(gradient, points) + points @ matrix[:3, 3] + matrix[3, 3]
        slope = np.maximum(length(gradient), 1e-30)
        bend = dot(gradient @ matrix[:3, :3], gradient) / slope**2
        return np.asarray(value / (slope + np.sqrt(np.maximum(slope**2 - bend * value, 0))))

    def by_step(self, points: Array) -> Array:
        """(n, freedom): the derivative of `distances` by the step that `moved` takes."""
        return np.column_stack([(up.distances(points) - down.distances(points)) / 2e-6 for up, down in self._nudged])

    @cached_property
    def _nudged(self) -> list[tuple[Self, Self]]:
        return [(self.moved(step), self.moved(-step)) for step in 1e-6 * np.eye(self.freedom)]

    def reach(self, origin: Array, rays: Array, side: float) -> Array:
        """How far rays travel to cross the shape along (`side` 1) or against (-1) its gradient; NaN if they miss."""
        matrix, start = self.matrix(), homogeneous(origin)
        a, b, c = dot(rays @ matrix[:3, :3], rays), rays @ (matrix[:3] @ start), start @ matrix @ start
        with np.errstate(all="ignore"):
            root = side * np.sqrt(b * b - a * c)
            reach = np.where(b * side > 0, -c / (b + root), (root - b) / a)  # whichever form does not cancel
        return np.where(np.isfinite(reach) & (reach > 0), reach, np.nan)


@dataclass(frozen=True)
class Plane(Shape):
    point_mm: Array
    normal: Array
    kind: Literal["plane"] = "plane"
    freedom: ClassVar[int] = 3

    @classmethod
    def through(cls, points: Array, normals: Array) -> Self:
        return cls(points.mean(axis=0), np.linalg.eigh(np.cov(points.T))[1][:, 0])

    def matrix(self) -> Array:
        local = np.zeros((4, 4))
        local[3, :3] = local[:3, 3] = self.normal
        return _quadric_about(self.point_mm, local)

    def moved(self, step: Array) -> Self:
        normal = unit(self.normal + step[:2] @ perpendiculars(self.normal))
        return replace(self, point_mm=self.point_mm + step[2] * self.normal, normal=normal)

    def scaled(self, factor: float) -> Self:
        return replace(self, point_mm=self.point_mm * factor)

    def describe(self) -> str:
        return "plane"


@dataclass(frozen=True)
class Sphere(Shape):
    centre_mm: Array
    radius_mm: float
    kind: Literal["sphere"] = "sphere"
    freedom: ClassVar[int] = 4

    @classmethod
    def through(cls, points: Array, normals: Array) -> Self:
        return cls(*_fit_round(points))

    def matrix(self) -> Array:
        return _quadric_about(self.centre_mm, np.diag([1, 1, 1, -(self.radius_mm**2)]))

    def moved(self, step: Array) -> Self:
        step = step * self.radius_mm
        return replace(self, centre_mm=self.centre_mm + step[:3], radius_mm=abs(self.radius_mm + float(step[3])))

    def scaled(self, factor: float) -> Self:
        return replace(self, centre_mm=self.centre_mm * factor, radius_mm=self.radius_mm * factor)

    def describe(self) -> str:
        return f"sphere, radius {self.radius_mm:.0f} mm"


@dataclass(frozen=True)
class Cylinder(Shape):
    point_mm: Array  # on the axis
    axis: Array
    radius_mm: float
    kind: Literal["cylinder"] = "cylinder"
    freedom: ClassVar[int] = 5

    @classmethod
    def through(cls, points: Array, normals: Array) -> Self:
        axis = np.linalg.eigh(normals.T @ normals)[1][:, 0]
        across = perpendiculars(axis)
        centre, radius = _fit_round(points @ across.T)
        return cls(centre @ across + axis * np.mean(points @ axis), axis, radius)

    def matrix(self) -> Array:
        local = np.diag([1, 1, 1, -(self.radius_mm**2)])
        local[:3, :3] -= np.outer(self.axis, self.axis)
        return _quadric_about(self.point_mm, local)

    def moved(self, step: Array) -> Self:
        tilt, shift = step[:4].reshape(2, 2) @ perpendiculars(self.axis)
        radius = abs(self.radius_mm * (1 + float(step[4])))
        return replace(
            self, point_mm=self.point_mm + shift * self.radius_mm, axis=unit(self.axis + tilt), radius_mm=radius
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, point_mm=self.point_mm * factor, radius_mm=self.radius_mm * factor)

    def describe(self) -> str:
        return f"cylinder, radius {self.radius_mm:.0f} mm"


@dataclass(frozen=True)
class Quadric(Shape):
    """Held in coordinates scaled to the data, where its ten coefficients are of one size."""

    middle_mm: Array
    scale_mm: float
    coefficients: Array  # the upper triangle, of unit length
    kind: Literal["quadric"] = "quadric"
    freedom: ClassVar[int] = 9

    @classmethod
    def through(cls, points: Array, normals: Array) -> Self:
        middle = points.mean(axis=0)
        scale = float(length(points - middle).mean())
        scaled = homogeneous((points - middle) / scale)
        terms = scaled[:, _UPPER[0]] * scaled[:, _UPPER[1]]
        return cls(middle, scale, np.linalg.eigh(terms.T @ terms)[1][:, 0])

    def like(self, shape: Shape) -> Self:
        unscale = np.diag([self.scale_mm] * 3 + [1.0])
        local = unscale @ _quadric_about(-self.middle_mm, shape.matrix()) @ unscale
        return replace(self, coefficients=unit((2 * local - np.diag(local.diagonal()))[_UPPER]))

    def matrix(self) -> Array:
        local = np.zeros((4, 4))
        local[_UPPER] = self.coefficients
        scale = np.array([1 / self.scale_mm] * 3 + [1.0])
        return _quadric_about(self.middle_mm, (local + local.T) * scale * scale[:, None])

    def moved(self, step: Array) -> Self:
        return replace(self, coefficients=unit(self.coefficients + step @ perpendiculars(self.coefficients)))

    def scaled(self, factor: float) -> Self:
        return replace(self, middle_mm=self.middle_mm * factor, scale_mm=self.scale_mm * factor)

    def ellipsoid(self) -> tuple[Array, Array] | None:
        """The centre and the radii, if this is an ellipsoid that is not nearly a cylinder."""
        matrix = self.matrix()
        bends = np.linalg.eigvalsh(matrix[:3, :3])
        if bends[0] * bends[2] <= 0 or np.abs(bends).max() > 25 * np.abs(bends).min():
            return None
        centre = -np.linalg.solve(matrix[:3, :3], matrix[:3, 3])
        return centre, np.sort(np.sqrt(np.abs((matrix[3] @ homogeneous(centre)) / bends)))

    def describe(self) -> str:
        ellipsoid = self.ellipsoid()
        return "ellipsoid, radii {:.0f}, {:.0f} and {:.0f} mm".format(*ellipsoid[1]) if ellipsoid else "general quadric"


AnyShape = Annotated[Plane | Sphere | Cylinder | Quadric, Field(discriminator="kind")]
SIMPLEST_FIRST: dict[str, type[Plane | Sphere | Cylinder | Quadric]] = {
    "plane": Plane,
    "sphere": Sphere,
    "cylinder": Cylinder,
    "quadric": Quadric,
}
