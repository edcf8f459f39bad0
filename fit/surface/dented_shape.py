"""A screen as built: a simple shape, and the dents by which it departs from that."""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.geometry.shapes import AnyShape
from seamwright.model.numerics.arrays import Array, dot, thinned, unit
from seamwright.model.numerics.smooth_field import SmoothField, fit_field

_MAX_DENT_POINTS = 8000


def _above(shape: AnyShape, points: Array) -> tuple[Array, Array]:
    """Each point's height over the shape, and its foot. A field over the points themselves would learn their noise."""
    heights = shape.distances(points)
    return heights, points - heights[:, None] * unit(shape.gradients(points))


@dataclass(frozen=True)
class DentedShape:
    shape: AnyShape
    dents: SmoothField  # the screen's signed distance from the shape

    @staticmethod
    def through(shape: AnyShape, points: Array) -> "DentedShape":
        points = points[thinned(_MAX_DENT_POINTS, np.ones(len(points), bool))]
        heights, feet = _above(shape, points)
        return DentedShape(shape, fit_field(feet, heights[:, None]))

    @staticmethod
    def undented(shape: AnyShape) -> "DentedShape":
        return DentedShape(shape, SmoothField.zero(3, 1))

    @property
    def freedom(self) -> int:
        return self.shape.freedom + len(self.dents.centres)

    def distances(self, points: Array) -> Array:
        if not len(self.dents.centres):
            return self.shape.distances(points)
        heights, feet = _above(self.shape, points)
        return np.asarray(heights - self.dents.at(feet)[:, 0])

    def normals(self, points: Array) -> Array:
        """Those of the shape: dents tilt them by too little to slow a search."""
        return unit(self.shape.gradients(points))

    def nearest(self, points: Array) -> Array:
        return np.asarray(points - self.normals(points) * self.distances(points)[:, None])

    def by_step(self, points: Array) -> Array:
        return np.hstack([self.shape.by_step(points), -self.dents.bumps(_above(self.shape, points)[1])])

    def moved(self, step: Array) -> "DentedShape":
        of_shape, of_dents = np.split(step, [self.shape.freedom])
        return DentedShape(
            self.shape.moved(of_shape), replace(self.dents, heights=self.dents.heights + of_dents[:, None])
        )

    def scaled(self, factor: float) -> "DentedShape":
        dents = self.dents
        parts = dents.centres * factor, dents.width * factor, dents.heights * factor, dents.amplitude * factor
        return DentedShape(self.shape.scaled(factor), SmoothField(*parts))

    def hit(self, origin: Array, rays: Array, known_mm: Array) -> Array:
        """Where rays land, or NaN. A ray crosses a shape twice; points known to be in view tell which side counts."""
        return self.crossing(origin, rays, self.side_seen(origin, known_mm))

    def side_seen(self, origin: Array, known_mm: Array) -> float:
        """Return 1 if rays from the origin reach these points along the shape's gradient, and -1 if against it."""
        return float(np.sign(np.median(dot(self.normals(known_mm), known_mm - origin))))

    def crossing(self, origin: Array, rays: Array, side: float) -> Array:
        """Return the points (n, 3) at which rays cross the surface in that sense, or NaN."""
        reach = self.shape.reach(origin, rays, side)
        moving = np.flatnonzero(np.isfinite(reach))
        for _ in range(8):
            points = origin + reach[moving, None] * rays[moving]
            slant = side * np.maximum(side * dot(self.normals(points), rays[moving]), 0.02)
            step = self.distances(points) / slant
            reach[moving] -= step
            moving = moving[np.abs(step) > 2e-5 * reach[moving]]
        reach[moving] = np.nan
        return np.asarray(origin + reach[:, None] * rays)
