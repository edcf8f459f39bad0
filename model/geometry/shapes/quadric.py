"""Any quadric: an ellipsoid, a cone, a saddle..."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seamwright.model.geometry.shapes.base import Shape, translated
from seamwright.model.numerics.arrays import Array, homogeneous, length, perpendiculars, unit

_UPPER = np.triu_indices(4)


@dataclass(frozen=True)
class Quadric(Shape):
    """A general quadric, in coordinates centred and scaled to the data so that its coefficients are of one size."""

    middle_mm: Array
    scale_mm: float
    coefficients: Array  # (10,) the matrix's upper triangle, as a unit vector
    kind: Literal["quadric"] = "quadric"
    parameter_count = 9

    @classmethod
    def fit(cls, points: Array, normals: Array) -> Self:
        middle = points.mean(axis=0)
        scale = float(length(points - middle).mean())
        scaled = homogeneous((points - middle) / scale)
        terms = scaled[:, _UPPER[0]] * scaled[:, _UPPER[1]]
        return cls(middle, scale, np.linalg.eigh(terms.T @ terms)[1][:, 0])

    @classmethod
    def of_matrix(cls, matrix: Array) -> Self:
        """Return the quadric whose Q (4, 4) is given, as a bundle holds it."""
        return cls(np.zeros(3), 1.0, unit((2 * matrix - np.diag(matrix.diagonal()))[_UPPER]))

    def like(self, shape: Shape) -> Self:
        """Return the surface of another shape, in this quadric's coordinates."""
        unscale = np.diag([self.scale_mm] * 3 + [1.0])
        local = unscale @ translated(shape.matrix(), -self.middle_mm) @ unscale
        return replace(self, coefficients=unit((2 * local - np.diag(local.diagonal()))[_UPPER]))

    def starts(self, simpler: Shape) -> list[Self]:
        """Return this fit and also the simpler shape, which is a quadric too and may be the better start."""
        return [self, self.like(simpler)]

    def matrix(self) -> Array:
        local = np.zeros((4, 4))
        local[_UPPER] = self.coefficients
        scale = np.array([1 / self.scale_mm] * 3 + [1.0])
        return translated((local + local.T) * scale * scale[:, None], self.middle_mm)

    def moved(self, step: Array) -> Self:
        return replace(self, coefficients=unit(self.coefficients + step @ perpendiculars(self.coefficients)))

    def ellipsoid(self) -> tuple[Array, Array] | None:
        """Return the centre and the rising radii, if this is an ellipsoid at most five times as long as it is wide."""
        matrix = self.matrix()
        eigenvalues = np.linalg.eigvalsh(matrix[:3, :3])
        if eigenvalues[0] * eigenvalues[2] <= 0 or np.abs(eigenvalues).max() > 25 * np.abs(eigenvalues).min():
            return None
        centre = -np.linalg.solve(matrix[:3, :3], matrix[:3, 3])
        return centre, np.sort(np.sqrt(np.abs((matrix[3] @ homogeneous(centre)) / eigenvalues)))

    def mean_radius_mm(self) -> float | None:
        return float(ellipsoid[1].mean()) if (ellipsoid := self.ellipsoid()) else None

    def describe(self) -> str:
        ellipsoid = self.ellipsoid()
        return "ellipsoid, radii {:.0f}, {:.0f} and {:.0f} mm".format(*ellipsoid[1]) if ellipsoid else "general quadric"
