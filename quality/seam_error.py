"""Predicting a seam's error from the evidence in its overlap.

Five independent parts add up. The noise is carried through the fits. The camera may have drifted. A map cuts across
creases. And where the maps are fitted to corners, the two projectors disagree where some were held out, and corners
lean, by as much as a wider window shows. Poor photos can lose or spoil the corners, so their scatter sets a floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfcx

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.numerics.arrays import Array, length, sample
from seamwright.model.observations import GROSS_OUTLIER, OPEN_PX, Correspondences

MAX_SCATTER_PX = 1.0  # of corners about their map; noise up to this averages out, and more is no longer just noise


class Options(NamedTuple):
    most_gain: float = 4.0  # times the usual ratio of the two pixels' areas; a larger one spans an edge
    # Corners that are averaged at a place; both kinds then reach about as far.
    held_out_near: int = 4
    fitted_near: int = 16
    lean_spread: int = 3  # times as many leans are averaged: finer ripples are moiré, which no map follows
    error_per_bend: float = 0.15  # RMS, of a straight line across a kink, over the nodes' second difference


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
class ProjectorEvidence:
    """All that is known of one projector's errors."""

    point_map: PointMap
    views: Sequence[Correspondences]
    turn: int  # how many projectors are photographed before it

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


def _rounding(overlap: Overlap, point_map: PointMap, pixels: Array) -> float:
    """Return the mean square error with which a map on a shape cuts across creases between its nodes."""
    if point_map.measured is not None:  # its edges are judged by the open share
        return 0.0
    places = pixels / point_map.step_px + np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])[:, None]
    points = sample(point_map.points_mm, places, np.nan).astype(np.float64)
    errors = OPTIONS.error_per_bend * np.nan_to_num(points[1::2] + points[2::2] - 2 * points[0])
    return float(np.minimum(sum(overlap.product(error, error) for error in errors), OPEN_PX**2).mean())


def error_parts(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> dict[str, float]:
    """Return the parts of a seam's mean square error, in squared pixels, by name."""
    parts, (first, second) = {"noise": 0.0, "drift": 0.0, "creases": 0.0}, sides
    for side, pixels, jacobians in zip(sides, overlap.pixels, overlap.jacobians, strict=True):
        gains = np.einsum("nia,nij,nja->n", jacobians, overlap.metric, jacobians) / 2
        gains = np.minimum(gains, OPTIONS.most_gain * np.median(gains))
        uncertainty = side.point_map.uncertainty
        noise_px = sample(uncertainty.noise_px, np.maximum(pixels, 0) / uncertainty.step_px)
        parts["noise"] += float(np.mean(gains * noise_px**2))
        parts["creases"] += _rounding(overlap, side.point_map, pixels)
        drift, creep = side.unsteadiness(pixels)
        parts["drift"] += float(gains.mean()) * (drift + (creep * (first.turn - second.turn)) ** 2 / 2)
    if first.point_map.corners and second.point_map.corners:
        parts["disagreement"] = _disagreement(overlap, first.residuals, second.residuals)
        parts["lean"] = _disagreement(overlap, first.leans, second.leans, OPTIONS.lean_spread)
    return parts


def unchecked_samples(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> Array:
    """Mark the samples (n,) at which either projector's point map is extrapolated beyond what was measured."""
    maps = zip((side.point_map.uncertainty for side in sides), overlap.pixels, strict=True)
    return np.asarray(np.any([sample(u.extrapolated, pixels / u.step_px) > 0.5 for u, pixels in maps], axis=0))


def error_floor(overlap: Overlap, sides: Sequence[ProjectorEvidence]) -> float:
    """Return a lower bound on a seam's mean square error: corners that scatter widely vouch for nothing finer."""
    scatter = 0.0
    for side, pixels in zip(sides, overlap.pixels, strict=True):
        uncertainty = side.point_map.uncertainty
        usual_px = np.median(sample(uncertainty.residual_px, np.maximum(pixels, 0) / uncertainty.step_px))
        scatter += max(float(usual_px) ** 2 - MAX_SCATTER_PX**2, 0)
    return scatter
