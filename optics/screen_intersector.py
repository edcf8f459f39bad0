"""Which of a projector's pixels a ray lands on, from the point map alone."""

from typing import NamedTuple

import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.geometry.nodes import extrapolate, node_pixels
from seamwright.model.numerics.arrays import Array, homogeneous, length, sample_indices, unit
from seamwright.optics.surfaces import Rays, dots


class Options(NamedTuple):
    # Finer point maps are thinned to this step, for speed; and they are extrapolated this far past their outline, so
    # that a grid's cells can straddle it.
    finest_step_px: int = 4
    margin_px: int = 32
    spare_px: int = 2  # are drawn past every rim, since pixels that it cuts are seen in part
    # How far the nodes may be from an even grid on a plane: in pixels, for the plane to be the answer; and in widths,
    # for it to be a good first guess.
    even_px: float = 0.005
    nearly_flat: float = 0.04
    # For Newton's method: the nodes from which it may start, its most steps, and the step at which it has converged.
    seeds: int = 300
    max_steps: int = 12
    settled_px: float = 0.02
    far_out: float = 0.1  # of the picture's width; beyond it all rays are equally lost


OPTIONS = Options()


def _cross(a: Array, b: Array) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _intersect(across: Array, down: Array, directions: Array, gaps: Array) -> Array:
    """Intersect rays with planes. Return (3, n) the multiples of `across`, `down` and the ray's direction.

    `gaps` run from each plane's origin to its ray's start.
    """
    normals, sides = _cross(across, down), _cross(gaps, directions)
    numerators = np.array([-dots(down, sides), dots(across, sides), -dots(normals, gaps)])  # Cramer's rule
    return np.asarray(numerators / dots(normals, directions))


class ScreenIntersector:
    """The intersection of rays with the part of the screen that one projector lights."""

    def __init__(self, projector: Projector) -> None:
        self.projector, stride = projector, max(OPTIONS.finest_step_px // projector.step_px, 1)
        nodes = projector.points_mm[::stride, ::stride].astype(np.float64)
        pixels, known = node_pixels(projector.size, projector.step_px)[::stride, ::stride], np.isfinite(nodes[..., 0])
        self._plane = np.linalg.lstsq(homogeneous(pixels[known]), nodes[known])[0]
        self.pixel_mm = float(np.nanmedian(length(np.diff(nodes, axis=1)))) / (stride * projector.step_px)
        self.lost_mm = -OPTIONS.far_out * max(projector.size) * self.pixel_mm
        off_px = length(homogeneous(pixels[known]) @ self._plane - nodes[known]).max() / self.pixel_mm
        self._even, self._nearly_flat = off_px < OPTIONS.even_px, off_px < OPTIONS.nearly_flat * max(projector.size)
        self._step_px = stride * projector.step_px
        self._rings = -(-OPTIONS.margin_px // self._step_px)
        self._nodes = np.moveaxis(nodes if self._even else extrapolate(nodes, self._rings), -1, 0).copy()
        seeds = sample_indices(OPTIONS.seeds, known)
        self._seeds_mm, self._seeds_px = nodes.reshape(-1, 3)[seeds], pixels.reshape(-1, 2)[seeds]

    @property
    def spare_mm(self) -> float:
        """The margin that is drawn past every rim."""
        return OPTIONS.spare_px * self.pixel_mm

    @property
    def normal(self) -> Array:
        """The screen's mean normal, towards the side from which the frame reads the right way round."""
        return unit(np.cross(self._plane[1], self._plane[0]))

    def _nearest_seeds(self, rays: Rays) -> Array:
        """Return the pixel (2, n) of the seed that lies at the smallest angle from each ray."""
        seeds, starts = self._seeds_mm, rays.starts_mm
        along = rays.directions.T @ seeds.T - dots(starts, rays.directions)[:, None]
        squares = (seeds**2).sum(axis=1) - 2 * starts.T @ seeds.T + dots(starts, starts)[:, None]
        return np.asarray(self._seeds_px[(along * np.abs(along) / squares).argmax(axis=1)].T)

    def _interpolate(self, pixels: Array) -> tuple[Array, Array, Array]:
        """Return the points (3, n) of pixels (2, n), and their derivatives across and down.

        Past the nodes it is linear.
        """
        places, (rows, columns) = pixels / self._step_px + self._rings, self._nodes.shape[1:]
        cells = np.clip(np.nan_to_num(places), 0, [[columns - 2], [rows - 2]]).astype(int)
        first, nodes = cells[1] * columns + cells[0], self._nodes.reshape(3, -1)
        a, b, c, d = (nodes.take(first + offset, 1) for offset in (0, 1, columns, columns + 1))
        (x, y), (u, v) = places - cells, np.clip(places - cells, 0, 1)
        across, down = b - a + v * (a - b - c + d), c - a + u * (a - b - c + d)
        points = a + u * (b - a) + (x - u) * across + y * down
        return points, across / self._step_px, down / self._step_px

    def _solve_by_newton(self, rays: Rays, found: Array) -> Array:
        """Refine first guesses (3, n) of `reached` in place. Those that do not converge become NaN."""
        starts, pending = (
            np.broadcast_to(rays.starts_mm, rays.directions.shape),
            np.flatnonzero(np.isfinite(rays.directions[0])),
        )
        for _ in range(OPTIONS.max_steps):
            points, across, down = self._interpolate(found[:2, pending])
            step = _intersect(across, down, rays.directions[:, pending], starts[:, pending] - points)
            found[:2, pending] += step[:2]
            found[2, pending] = step[2]
            if not len(pending := pending[np.abs(step[:2]).max(axis=0) > OPTIONS.settled_px]):
                break
        found[:, pending] = np.nan
        return found

    def reached(self, rays: Rays) -> Array:
        """Intersect rays with the screen. Return (3, n) each one's pixel, even past the frame, and its length."""
        with np.errstate(all="ignore"):
            if not self._nearly_flat:
                guesses = np.vstack([self._nearest_seeds(rays), rays.directions[0]])
                return self._solve_by_newton(rays, guesses + 0 * rays.directions[0])  # a lost ray stays NaN
            plane_from_room = np.linalg.inv(np.column_stack([*self._plane[:2], self.normal]))
            starts = plane_from_room @ (rays.starts_mm - self._plane[2, :, None])
            directions = plane_from_room @ rays.directions
            distance = -starts[2] / directions[2]
            found = starts + distance * directions
            found[2] = distance
            return found if self._even else self._solve_by_newton(rays, found)

    def pixels(self, rays: Rays) -> Array:
        """Return (3, n) each ray's pixel, and how many mm it stays inside every rim: the form of a quadtree's warp."""
        found, size = self.reached(rays), np.array(self.projector.size)[:, None]
        in_frame = (size / 2 - np.abs(found[:2] - (size - 1) / 2)).min(axis=0) * self.pixel_mm
        inside = np.minimum(np.minimum(in_frame, found[2]), rays.inside_mm) + self.spare_mm
        found[2] = np.maximum(inside, self.lost_mm)
        return found
