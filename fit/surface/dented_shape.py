"""A screen as built: a simple shape or several planes, and the dents by which it departs from that."""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.geometry.planes import LoosePlanes, Planes
from seamwright.model.geometry.shapes import AnyShape
from seamwright.model.numerics.arrays import Array, dot, subsample, unit
from seamwright.model.numerics.smooth_field import SmoothField, fit_field

_MAX_DENT_POINTS = 8000  # over fifteen for each of the most centres that a field may have; more would only cost time


def _heights_and_feet(shape: AnyShape | Planes, points: Array) -> tuple[Array, Array]:
    """Return each point's height (n,) over the shape, and its foot (n, 3) on it.

    Dents are a field over the feet. One over the points themselves would learn their noise.
    """
    heights = shape.distances(points)
    return heights, points - heights[:, None] * unit(shape.gradients(points))


@dataclass(frozen=True)
class DentedShape:
    """A shape plus a smooth field of heights. Its parameters are the shape's, then the field's."""

    shape: AnyShape | Planes
    dents: SmoothField  # the screen's signed distance from the shape

    @staticmethod
    def fit(shape: AnyShape | Planes, points: Array) -> "DentedShape":
        """Fit the dents by which points (n, 3) depart from the shape, which stays as it is."""
        heights, feet = _heights_and_feet(shape, subsample(points, _MAX_DENT_POINTS))
        return DentedShape(shape, fit_field(feet, heights[:, None]))

    @staticmethod
    def undented(shape: AnyShape | Planes) -> "DentedShape":
        """Return the shape with no dents, and no parameters for any."""
        return DentedShape(shape, SmoothField.zero(3, 1))

    @property
    def parameter_count(self) -> int:
        return self.shape.parameter_count + len(self.dents.centres)

    @property
    def creased(self) -> bool:
        return isinstance(self.shape, Planes)

    def for_corners(self, labels: Array) -> "DentedShape":
        """Return the surface for corners with these labels (n,), which only `LoosePlanes` go by."""
        return replace(self, shape=self.shape.for_corners(labels)) if isinstance(self.shape, LoosePlanes) else self

    def distances(self, points: Array) -> Array:
        """Return the signed distances (n,) of points (n, 3) from the dented surface."""
        if not len(self.dents.centres):
            return self.shape.distances(points)
        heights, feet = _heights_and_feet(self.shape, points)
        return np.asarray(heights - self.dents.at(feet)[:, 0])

    def normals(self, points: Array) -> Array:
        """Return the shape's unit normals (n, 3). Dents tilt the true ones by too little to slow a search."""
        return unit(self.shape.gradients(points))

    def nearest(self, points: Array) -> Array:
        """Return the points (n, 3) moved along the normals onto the surface."""
        return np.asarray(points - self.normals(points) * self.distances(points)[:, None])

    def parameter_jacobian(self, points: Array) -> Array:
        """Return the Jacobian (n, parameter_count) of `distances` by the step of `moved`.

        It neglects that the feet slide over the dents when the shape moves.
        """
        return np.hstack(
            [self.shape.parameter_jacobian(points), -self.dents.basis(_heights_and_feet(self.shape, points)[1])]
        )

    def moved(self, step: Array) -> "DentedShape":
        """Return the surface after a solver's step (parameter_count,)."""
        of_shape, of_dents = np.split(step, [self.shape.parameter_count])
        dents = replace(self.dents, heights=self.dents.heights + of_dents[:, None])
        return DentedShape(self.shape.moved(of_shape), dents)

    def scaled(self, factor: float) -> "DentedShape":
        """Return the surface in a room whose lengths are all multiplied by `factor`."""
        dents = self.dents
        parts = dents.centres * factor, dents.width * factor, dents.heights * factor, dents.amplitude * factor
        return DentedShape(self.shape.scaled(factor), SmoothField(*parts))

    def hit(self, origin: Array, rays: Array, known_mm: Array) -> Array:
        """Return the points (n, 3) at which unit rays (n, 3) land, or NaN.

        A ray may cross a shape twice. The points `known_mm`, which are in view of the origin, tell which crossing
        counts.
        """
        return self.crossing(origin, rays, self.side_seen(origin, known_mm))

    def side_seen(self, origin: Array, known_mm: Array) -> float:
        """Return 1 if rays from the origin reach these points along the shape's gradient, and -1 if against it."""
        return float(np.sign(np.median(dot(self.normals(known_mm), known_mm - origin))))

    def crossing(self, origin: Array, rays: Array, side: float) -> Array:
        """Return the points (n, 3) at which rays cross the surface on a `side` from `side_seen`, or NaN."""
        lengths = self.shape.ray_lengths(origin, rays, side)
        if not len(self.dents.centres):
            return np.asarray(origin + lengths[:, None] * rays)
        moving = np.flatnonzero(np.isfinite(lengths))
        for _ in range(8):  # Newton's method, from the crossing of the undented shape
            points = origin + lengths[moving, None] * rays[moving]
            slant = side * np.maximum(side * dot(self.normals(points), rays[moving]), 0.02)
            step = self.distances(points) / slant
            lengths[moving] -= step
            moving = moving[np.abs(step) > 2e-5 * lengths[moving]]
        lengths[moving] = np.nan
        return np.asarray(origin + lengths[:, None] * rays)
