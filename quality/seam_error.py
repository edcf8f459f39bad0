"""Predicting a seam's error from the evidence in its overlap.

Five independent parts add up. The corners' noise is carried through the fits. The two projectors disagree where corners
were held out. Corners lean, by as much as a wider window shows. The camera may have drifted. And a mesh is rough.
All five trust the corners, which poor photos can lose or spoil. So the stripes and the corners' scatter set a floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfcx

from seamwright.fit.projector.cell_centres import CellCentres
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.projector.uncertainty import smoothed_variance
from seamwright.fit.surface.mesh import SMOOTHING_LEVERAGE
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, dot, length, sample, unit
from seamwright.model.observations import GROSS_OUTLIER, Correspondences, Scan

MAX_SCATTER_PX = 1.0  # of corners about their map; noise up to this averages out, and more is no longer just noise


class Options(NamedTuple):
    # In the photo: cells are read in whole pixels, so whole rows of them may seem this far off.
    stripe_bias_px: float = 0.5
    bias_per_median: float = 2.0  # a mean square is about 1.5 times the median one, and this leaves a margin
    fewest_blocks: int = 20  # with fewer of each projector's, a view's stripes are no evidence
    # Corners that are averaged at a place; both kinds then reach about as far.
    held_out_near: int = 4
    fitted_near: int = 16
    lean_spread: int = 3  # times as many leans are averaged: finer ripples are moiré, which no map follows
    # A crease smears the corners on it, and the mesh is sharpened away from them. Nothing tells which of the two is
    # off.
    mesh_blame: float = 0.5


OPTIONS = Options()


def surface_at(point_map: PointMap, pixels: Array) -> tuple[Array, Array]:
    """Return the points (n, 3) that pixels (n, 2) light, and their Jacobians (n, 3, 2) by the pixels; or NaN."""
    last = np.array(point_map.points_mm.shape[1::-1]) - 2.001
    nodes = pixels / point_map.step_px
    inner = np.clip(nodes, 1, last)

    def at(places: Array) -> Array:
        return sample(point_map.points_mm, places, np.nan).astype(np.float64)

    steps = [(at(inner + step) - at(inner - step)) / (2 * point_map.step_px) for step in np.eye(2)]
    return at(np.maximum(nodes, 0)), np.stack(steps, axis=-1)


def _normals(jacobians: Array) -> Array:
    return unit(np.cross(jacobians[..., 0], jacobians[..., 1]))


class _Shifts:
    """Noisy shifts that were measured at corners, as vectors on the screen."""

    def __init__(self, point_map: PointMap, pixels: Array, shifts_px: Array, weights: Array) -> None:
        points, jacobians = surface_at(point_map, pixels)
        vectors = (jacobians @ shifts_px[..., None])[..., 0]
        known = np.isfinite(points + vectors).all(axis=1)
        known &= length(shifts_px) <= GROSS_OUTLIER * np.median(length(shifts_px))
        self._tree, self._vectors, self._weights = KDTree(points[known]), vectors[known], weights[known]

    def around(self, points_mm: Array, count: int) -> tuple[Array, float]:
        """Average the `count` shifts nearest to each point. Return the means (n, 3), and how many are independent."""
        near = np.asarray(self._tree.query(points_mm, list(range(1, min(count, self._tree.n) + 1)))[1])
        weights = self._weights[near] / self._weights[near].sum(axis=1, keepdims=True)
        return np.einsum("nk,nki->ni", weights, self._vectors[near]), len(np.unique(near)) / count


@dataclass(frozen=True)
class StripeMisses:
    """A point map's residuals against the stripes that one view decoded, block by block."""

    points_mm: Array  # (n, 3)
    misses_mm: Array  # (n, 3) along the screen
    block_px: int
    camera_pixel_px: float  # how many of the projector's pixels one of the camera's usually spans

    @staticmethod
    def of(point_map: PointMap, weights: Array, camera: Device, centres: CellCentres) -> "StripeMisses | None":
        """Return the misses of a projector with those blend weights (height, width); None if too few were read."""
        whole = centres.whole()
        if whole.sum() < OPTIONS.fewest_blocks:
            return None
        pixels, seen = centres.projector_px[whole], centres.camera_px[whole]
        points, jacobians = surface_at(point_map, pixels)
        expected = camera.project_visible(points)
        slopes = np.stack([camera.project_visible(points + jacobians[..., n]) - expected for n in (0, 1)], axis=-1)
        known = (sample(weights, pixels) > 0) & (np.abs(np.linalg.det(np.nan_to_num(slopes))) > 1e-9)
        if known.sum() < OPTIONS.fewest_blocks:
            return None
        misses = (jacobians[known] @ np.linalg.solve(slopes[known], (seen - expected)[known, :, None]))[..., 0]
        span = float(np.median(np.abs(np.linalg.det(slopes[known]))) ** -0.5)
        return StripeMisses(points[known], misses, centres.block_px, span)

    def around(self, points_mm: Array) -> tuple[Array, Array]:
        """Return the median miss (n, 3) of the blocks around each point, and the distance (n,) to the nearest."""
        gaps, near = KDTree(self.points_mm).query(points_mm, 9)
        return np.median(self.misses_mm[near], axis=1), np.asarray(gaps)[:, 0]


@dataclass(frozen=True)
class ProjectorEvidence:
    """All that is known of one projector's errors."""

    point_map: PointMap
    views: Sequence[Correspondences]
    mesh_scan: Scan | None  # its corners in the room, if the screen is a mesh
    turn: int  # how many projectors are photographed before it
    stripes: dict[str, StripeMisses] = field(default_factory=dict)  # by view

    @cached_property
    def residuals(self) -> list[_Shifts]:
        """The residuals of the held-out corners, and those of the fitted ones."""
        corners = self.point_map.corners
        assert corners
        parts = corners.where(corners.held_out), corners.where(~corners.held_out)
        return [_Shifts(self.point_map, part.projector_px, part.residuals_px, part.weights) for part in parts]

    @cached_property
    def leans(self) -> list[_Shifts]:
        """The corners' estimated biases in all views, as two independent samples: every fifth corner, and the rest."""
        rows = [
            np.column_stack([v.projector_px, v.lean_px, v.sigma_px**-2]) for v in self.views if v.lean_px is not None
        ]
        table = np.vstack(rows)
        fifth = np.rint((table[:, :2] + 0.5) / self.views[0].pitch_px) @ [1, 2] % 5 == 0
        return [
            _Shifts(self.point_map, part[:, :2], part[:, 2:4], part[:, 4]) for part in (table[fifth], table[~fifth])
        ]

    @cached_property
    def heights(self) -> Array:
        """(n, 4): each corner's point, and its height over the mesh."""
        assert self.mesh_scan
        scan = self.mesh_scan.where(self.mesh_scan.on_screen)
        points, jacobians = surface_at(self.point_map, scan.projector_px)
        heights = dot(scan.points_mm - points, _normals(jacobians))
        sound = np.abs(heights) <= GROSS_OUTLIER * np.nanmedian(np.abs(heights))
        return np.column_stack([scan.points_mm[sound], heights[sound]])

    @cached_property
    def _corner_trees(self) -> list[KDTree]:
        return [KDTree(view.projector_px) for view in self.views]

    def unsteadiness(self, pixels: Array) -> tuple[float, float]:
        """Return the variance from the cameras' shake at pixels (n, 2), and their creep, in projector pixels.

        Each camera shakes on its own, but cameras on one tripod sink together.
        """
        weights, drifts, creeps = [], [], []
        for view, tree in zip(self.views, self._corner_trees, strict=True):
            scale, (gaps, nearest) = view.pitch_px / view.pitch_camera_px, tree.query(pixels)
            weights.append(((gaps < 2 * view.pitch_px) + 1e-6) / (scale * np.median(view.sigma_px)) ** 2)
            drifts.append(scale * view.drifts_px[nearest])
            creeps.append(scale * view.creep_px)
        shares = np.array(weights) / np.sum(weights, axis=0)
        return float(np.square(shares * drifts).sum(axis=0).mean()), float(shares.mean(axis=1) @ creeps)


@dataclass(frozen=True)
class Overlap:
    """Samples of the screen that two projectors light. Pairs hold a value for each of them."""

    points_mm: Array  # (n, 3)
    pixels: tuple[Array, Array]  # (n, 2)
    jacobians: tuple[Array, Array]  # (n, 3, 2)

    @cached_property
    def metric(self) -> Array:
        """(n, 3, 3): the quadratic form that gives a shift's squared length in the two projectors' pixels."""
        inverses = np.linalg.pinv(np.array(self.jacobians))
        return np.asarray((inverses.swapaxes(2, 3) @ inverses).mean(axis=0))

    def product(self, a: Array, b: Array) -> Array:
        """Return the dot products (n,) of shifts (n, 3) on the screen, in squared pixels."""
        return np.asarray(np.einsum("ni,nij,nj->n", a, self.metric, b))


def _disagreement(overlap: Overlap, first: Sequence[_Shifts], second: Sequence[_Shifts], spread: int = 1) -> float:
    """Return the mean square difference between two projectors' shifts, less what their noise contributes.

    Each has two sets of shifts whose noise is independent, so the product of the two differences keeps only what is
    real. That estimate is itself noisy, and a square is never negative, so this is the mean of its posterior.
    `spread` multiplies the number of shifts that are averaged at a place.
    """
    differences, means = [], []
    for a, b, count in zip(first, second, (spread * OPTIONS.held_out_near, spread * OPTIONS.fitted_near), strict=True):
        (here, independent), (there, _) = a.around(overlap.points_mm, count), b.around(overlap.points_mm, count)
        differences.append(here - there)
        means.append(independent)
    square = overlap.product(*differences).mean()
    error = np.sqrt(np.prod([overlap.product(d, d).mean() for d in differences]) / (2 * max(min(means), 1))) + 1e-18
    return float(square + error * np.sqrt(2 / np.pi) / erfcx(-square / error / np.sqrt(2)))


def _roughness(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> float:
    """Return the mean square gap that a mesh's errors in height open, since the projectors' rays differ in slant."""
    table, normals = np.vstack([side.heights for side in sides]), _normals(overlap.jacobians[0])
    variances = smoothed_variance(table[:, :3], table[:, 3:], overlap.points_mm, SMOOTHING_LEVERAGE, OPTIONS.mesh_blame)
    first, second = (overlap.points_mm - side.point_map.device.position_mm for side in sides)
    parallax = first / dot(first, normals)[:, None] - second / dot(second, normals)[:, None]
    return max(float(np.mean(variances * overlap.product(parallax, parallax))), 0)


def error_parts(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> dict[str, float]:
    """Return the parts of a seam's mean square error, in squared pixels, by name."""
    parts, (first, second) = {"noise": 0.0, "drift": 0.0}, sides
    for side, pixels, jacobians in zip(sides, overlap.pixels, overlap.jacobians, strict=True):
        gains = np.einsum("nia,nij,nja->n", jacobians, overlap.metric, jacobians) / 2
        uncertainty = side.point_map.uncertainty
        noise_px = sample(uncertainty.noise_px, np.maximum(pixels, 0) / uncertainty.step_px)
        parts["noise"] += float(np.mean(gains * noise_px**2))
        drift, creep = side.unsteadiness(pixels)
        parts["drift"] += float(gains.mean()) * (drift + (creep * (first.turn - second.turn)) ** 2 / 2)
    parts["disagreement"] = _disagreement(overlap, first.residuals, second.residuals)
    parts["lean"] = _disagreement(overlap, first.leans, second.leans, OPTIONS.lean_spread)
    parts["roughness"] = _roughness(overlap, sides) if first.mesh_scan else 0.0
    return parts


def _stripes_apart(overlap: Overlap, first: StripeMisses, second: StripeMisses, unchecked: Array) -> Array:
    """Return the squared misalignment (n,) of two projectors by one view's stripes, less their bias; or NaN.

    Glare biases stripes far more than corners. That shows at the samples (n,) which are not `unchecked` by corners.
    """
    misses, read = [], np.ones(len(overlap.points_mm), bool)
    for stripes, jacobians in zip((first, second), overlap.jacobians, strict=True):
        miss, distances = stripes.around(overlap.points_mm)
        read &= distances < 2 * stripes.block_px * length(jacobians.swapaxes(1, 2)).max(axis=1)
        misses.append(miss)
    squares = overlap.product(misses[0] - misses[1], misses[0] - misses[1])
    bias = OPTIONS.stripe_bias_px**2 * (first.camera_pixel_px**2 + second.camera_pixel_px**2) / 2
    if (checked := read & ~unchecked).any():
        bias = max(bias, OPTIONS.bias_per_median * float(np.median(squares[checked])))
    return np.where(read, squares - bias, np.nan)


def unchecked_samples(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> Array:
    """Mark the samples (n,) at which either projector's point map is extrapolated beyond its corners."""
    maps = zip((side.point_map.uncertainty for side in sides), overlap.pixels, strict=True)
    return np.asarray(np.any([sample(u.extrapolated, pixels / u.step_px) > 0.5 for u, pixels in maps], axis=0))


def error_floor(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> float:
    """Return a lower bound on a seam's mean square error, in squared pixels, from its corners' scatter and stripes.

    Corners that scatter widely vouch for nothing finer than that. Where there are none, the stripes are the evidence.
    """
    scatter, (first, second), unchecked = 0.0, sides, unchecked_samples(overlap, sides)
    for side, pixels in zip(sides, overlap.pixels, strict=True):
        uncertainty = side.point_map.uncertainty
        usual_px = np.median(sample(uncertainty.residual_px, np.maximum(pixels, 0) / uncertainty.step_px))
        scatter += max(float(usual_px) ** 2 - MAX_SCATTER_PX**2, 0)
    squares = np.full(len(unchecked), np.nan)
    for view in first.stripes.keys() & second.stripes.keys():
        # A true gap shows in every view, and a reflection in only one.
        squares = np.fmin(squares, _stripes_apart(overlap, first.stripes[view], second.stripes[view], unchecked))
    return max(scatter, float(np.nansum(squares[unchecked]) / len(squares)))
