"""A screen of several planes that meet in exact creases, at any angle: a corner, a folding screen or a room."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seamwright.model.numerics.arrays import Array, dot, length, unit

# What it costs a face, in the choice of the nearest, that a point is a millimetre beyond a crease or beyond its outline.
# Any cost above one parts two faces where they are equally far. Outlines are rough, so they only break near ties.
_BEYOND_CREASE, _BEYOND_OUTLINE = 2.0, 0.1
_ROUNDING = 1e-9  # of a ray's length: by so much faces overlap, so that no ray slips between two


@dataclass(frozen=True)
class Planes:
    """Flat faces, each of which ends at its creases, and elsewhere runs on as a simple shape does.

    It has those methods of a `Shape` that need no quadric. A step is, for each face, two tilts and then a shift.
    """

    centres_mm: Array  # (k, 3) of the faces' outlines, which are rectangles around what was measured
    axes: Array  # (k, 3, 3): unit rows along each outline's two sides, and then the normal, away from the cameras
    half_sizes_mm: Array  # (k, 2) of the outlines
    sides: Array  # (k, k): the sign of face i's heights over plane j, if it ends in a crease with that; else 0
    kind: Literal["planes"] = "planes"

    @property
    def normals(self) -> Array:
        return self.axes[:, 2]

    @property
    def parameter_count(self) -> int:
        return 3 * len(self.axes)

    def describe(self) -> str:
        return f"{len(self.axes)} planes"

    def heights(self, points: Array) -> Array:
        """Return the signed distances (..., k) of points (..., 3) from each face's endless plane."""
        return np.asarray(points @ self.normals.T - dot(self.centres_mm, self.normals))

    def _beyond(self, face: int, points: Array) -> tuple[Array, Array]:
        """Return how far (...) points lie beyond a face's creases, and beyond its outline."""
        creases = np.zeros(points.shape[:-1])
        for other in np.flatnonzero(self.sides[face]):
            inward = self.sides[face, other] * self.normals[other]
            creases = np.maximum(creases, self.centres_mm[other] @ inward - points @ inward)
        across = np.abs((points - self.centres_mm[face]) @ self.axes[face, :2].T) - self.half_sizes_mm[face]
        return creases, length(np.maximum(across, 0))

    def faces(self, points: Array) -> Array:
        """Return the number (...) of the face that is nearest to each point (..., 3)."""
        costs = np.abs(self.heights(points))
        for face in range(len(self.axes)):
            creases, outline = self._beyond(face, points)
            costs[..., face] += _BEYOND_CREASE * creases + _BEYOND_OUTLINE * outline
        return np.asarray(costs.argmin(axis=-1))

    def gradients(self, points: Array) -> Array:
        """Return the unit normal (..., 3) of each point's face."""
        return np.asarray(self.normals[self.faces(points)])

    def distances(self, points: Array) -> Array:
        """Return the signed distance (...) of each point from its face."""
        faces = self.faces(points)
        return dot(points - self.centres_mm[faces], self.normals[faces])

    def parameter_jacobian(self, points: Array) -> Array:
        """Return the Jacobian (n, parameter_count) of `distances` by the step of `moved`."""
        faces, jacobian = self.faces(points), np.zeros((len(points), len(self.axes), 3))
        across = dot(self.axes[faces, :2], (points - self.centres_mm[faces])[:, None])
        jacobian[np.arange(len(points)), faces] = np.column_stack([across, -np.ones(len(points))])
        return jacobian.reshape(len(points), self.parameter_count)

    def moved(self, step: Array) -> Self:
        """Return the planes after a solver's step (parameter_count,). The creases follow."""
        tilts, shifts = np.split(step.reshape(-1, 3), [2], axis=1)
        normals = unit(self.normals + np.einsum("ki,kij->kj", tilts, self.axes[:, :2]))
        first = unit(self.axes[:, 0] - normals * dot(self.axes[:, 0], normals)[:, None])
        axes = np.stack([first, np.cross(normals, first), normals], axis=1)
        return replace(self, centres_mm=self.centres_mm + shifts * self.normals, axes=axes)

    def scaled(self, factor: float) -> Self:
        """Return the planes in a room whose lengths are all multiplied by `factor`."""
        return replace(self, centres_mm=self.centres_mm * factor, half_sizes_mm=self.half_sizes_mm * factor)

    def ray_lengths(self, origin: Array, rays: Array, side: float) -> Array:
        """Return how far unit rays (n, 3) travel to cross a face along (`side` 1) or against (-1) its normal, or NaN.

        A ray takes the nearest face whose outline it meets. If it meets none, it takes the one that it misses least.
        """
        best, least = np.full(len(rays), np.nan), np.full(len(rays), np.inf)
        heights = self.heights(origin)
        for face in np.flatnonzero(side * heights < 0):
            with np.errstate(all="ignore"):
                lengths = -heights[face] / (rays @ self.normals[face])
                creases, outline = self._beyond(face, origin + lengths[:, None] * rays)
            valid = (lengths > 0) & (creases <= _ROUNDING * lengths)
            better = valid & ((outline < least) | ((outline == least) & (lengths < best)))
            best[better], least[better] = lengths[better], outline[better]
        return best
