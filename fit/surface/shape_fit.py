"""Fitting a shape to points of which nearly half may lie elsewhere."""

from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.geometry.shapes import SIMPLEST_FIRST, AnyShape, Quadric, Shape
from seamwright.model.numerics.arrays import Array, robust_sigma
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.solver_summary import SolverSummary, Solves

S = TypeVar("S", bound=Shape)

_TRIES = 30
_NEIGHBOURS = 12


def refine_shape(shape: S, points: Array) -> tuple[S, SolverSummary]:
    """Least squares on the geometric distance, with a robust loss."""

    def cost(state: S) -> float:
        return cauchy_cost(state.distances(points) ** 2, knee)

    def normal_equations(state: S) -> tuple[Array, Array]:
        distances, rows = state.distances(points), state.by_step(points)
        weighted = rows.T * cauchy_weights(distances**2, knee)
        return weighted @ rows, weighted @ distances

    for _ in range(3):
        knee = 2.5 * robust_sigma(shape.distances(points)) + 1e-6
        shape, summary = minimise(shape, cost, normal_equations, lambda state, step: state.moved(step), 10, 1e-4)
    return shape, summary


def fit_shapes(points: Array) -> tuple[dict[str, AnyShape], Solves]:
    """Return the best shape of every kind for points (n, 3), and the summary of its fit, both by kind."""
    around = points[KDTree(points).query(points, _NEIGHBOURS)[1]]
    around -= around.mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][..., 0]
    rng = np.random.default_rng(0)

    def misfit(shape: Shape) -> float:
        return robust_sigma(shape.distances(points))

    shapes: dict[str, AnyShape] = {}
    solves: Solves = {}
    for name, kind in SIMPLEST_FIRST.items():
        subsets = [rng.choice(len(points), kind.freedom + 2, replace=False) for _ in range(_TRIES)]
        start = min((kind.through(points[s], normals[s]) for s in [np.arange(len(points)), *subsets]), key=misfit)
        starts: list[AnyShape] = [start]
        if isinstance(start, Quadric):
            starts.append(start.like(min(shapes.values(), key=misfit)))
        shapes[name], solves[name] = min((refine_shape(s, points) for s in starts), key=lambda fit: misfit(fit[0]))
    return shapes, solves
