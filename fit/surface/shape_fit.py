"""Fitting a shape to points of which nearly half may lie elsewhere."""

from typing import TypeVar, cast

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.surface.local_planes import local_planes
from seamwright.model.geometry.planes import Planes
from seamwright.model.geometry.shapes import SHAPES, Shape
from seamwright.model.numerics.arrays import Array, robust_sigma
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.solver_summary import SolverSummary, Solves, over_rounds

S = TypeVar("S", bound=Shape | Planes)

_TRIES = 30  # random subsets to start from; the robust refinement forgives a start that is only roughly right
_NEIGHBOURS = 12  # points that give each one's normal: enough to average noise, and still nearly flat


def refine_shape(shape: S, points: Array) -> tuple[S, SolverSummary]:
    """Fit a shape to points (n, 3) by least squares on the geometric distance, with a robust loss."""

    def cost(state: S) -> float:
        return cauchy_cost(state.distances(points) ** 2, loss_scale)

    def normal_equations(state: S) -> tuple[Array, Array]:
        distances, jacobian = state.distances(points), state.parameter_jacobian(points)
        weighted = jacobian.T * cauchy_weights(distances**2, loss_scale)
        return weighted @ jacobian, weighted @ distances

    def moved(state: S, step: Array) -> S:
        return cast(S, state.moved(step))

    start, rounds = shape, []
    for _ in range(3):  # the loss's scale shrinks as the fit improves
        loss_scale = 2.5 * robust_sigma(shape.distances(points)) + 1e-6
        shape, summary = minimise(shape, cost, normal_equations, moved, 10, 1e-4)
        rounds.append(summary)
    return shape, over_rounds(rounds, cost(start))


def fit_shapes(points: Array) -> tuple[dict[str, Shape], Solves]:
    """Return the best shape of every kind for points (n, 3), and the summary of its fit, both by kind."""
    normals = local_planes(KDTree(points), points, _NEIGHBOURS)[3][..., 0]
    rng = np.random.default_rng(0)

    def misfit(shape: Shape) -> float:
        return robust_sigma(shape.distances(points))

    shapes: dict[str, Shape] = {}
    solves: Solves = {}
    for name, kind in SHAPES.items():
        subsets = [rng.choice(len(points), kind.parameter_count + 2, replace=False) for _ in range(_TRIES)]
        start = min((kind.fit(points[s], normals[s]) for s in [np.arange(len(points)), *subsets]), key=misfit)
        starts = start.starts(min(shapes.values(), key=misfit)) if shapes else [start]
        shapes[name], solves[name] = min((refine_shape(s, points) for s in starts), key=lambda fit: misfit(fit[0]))
    return shapes, solves
