"""A screen of several planes that meet in exact creases, at any angle: a corner, a folding screen or a room."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from seamwright.model.geometry.pose import looking_along
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import Array, dot, unit

# What it costs a face, in the choice of the nearest, that a point is a millimetre beyond a crease or its outline.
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

    def _beyond_outlines(self, points: Array, faces: slice = slice(None)) -> Array:
        """Return how far (k, n) points (3, n) lie beyond the outlines of the faces, along their planes."""
        axes = self.axes[faces, :2]
        across = np.abs(axes @ points - axes @ self.centres_mm[faces, :, None]) - self.half_sizes_mm[faces, :, None]
        return np.asarray(across.max(axis=1, initial=0))

    def faces(self, points: Array) -> Array:
        """Return the number (...) of the face that is nearest to each point (..., 3)."""
        flat = points.reshape(-1, 3).T
        heights = self.normals @ flat - dot(self.centres_mm, self.normals)[:, None]
        costs = np.abs(heights) + _BEYOND_OUTLINE * self._beyond_outlines(flat)
        for face, sides in enumerate(self.sides):
            costs[face] += _BEYOND_CREASE * (heights[sides != 0] * -sides[sides != 0, None]).max(axis=0, initial=0)
        return np.asarray(costs.argmin(axis=0).reshape(points.shape[:-1]))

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
                points = origin + lengths[:, None] * rays
                creases = (self.heights(points) * -self.sides[face]).max(axis=1)
                outline = self._beyond_outlines(points.T, slice(face, face + 1))[0]
            valid = (lengths > 0) & (creases <= _ROUNDING * lengths)
            better = valid & ((outline < least) | ((outline == least) & (lengths < best)))
            best[better], least[better] = lengths[better], outline[better]
        return best


@dataclass(frozen=True, kw_only=True)
class LoosePlanes(Planes):
    """Endless planes that are still being sought, where each corner's label says on which it lies.

    While the planes are rough, the nearest face is often the wrong one, and a solver would keep a corner there.
    """

    labels: Array  # (k,) rising
    chosen: Array = field(default_factory=lambda: np.empty(0, int))  # (n,) the faces of the points or rays to come

    @staticmethod
    def of(planes: dict[int, Plane]) -> "LoosePlanes":
        """Return the planes, which are given by their labels."""
        labels, count = sorted(planes), len(planes)
        centres, axes = [planes[n].point_mm for n in labels], [looking_along(planes[n].normal) for n in labels]
        parts = np.array(centres), np.array(axes), np.zeros((count, 2)), np.zeros((count, count))
        return LoosePlanes(*parts, labels=np.array(labels))

    def for_corners(self, labels: Array) -> Self:
        """Return the planes for corners with these labels (n,). One whose plane is not known yet gets any."""
        return replace(self, chosen=np.searchsorted(self.labels, labels) % len(self.labels))

    def faces(self, points: Array) -> Array:
        return self.chosen

    def ray_lengths(self, origin: Array, rays: Array, side: float) -> Array:
        with np.errstate(all="ignore"):
            lengths = -self.heights(origin)[self.chosen] / dot(rays, self.normals[self.chosen])
        return np.where(np.isfinite(lengths) & (lengths > 0), lengths, np.nan)
