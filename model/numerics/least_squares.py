"""Levenberg-Marquardt on normal equations; and for a few parameters, SciPy's solver with finite differences.

SciPy's solvers want a flat vector and a whole Jacobian. Ours step through rotations, and eliminate points
before the equations are ever formed.
"""

from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.model.progress import stop_if_cancelled

State = TypeVar("State")

_CORRECTIONS = 2  # of one step; each costs as much as trying a shorter step
# On equations scaled to a unit diagonal. Starts are good, so the first step is nearly Gauss-Newton's.
_MIN_DAMPING, _FIRST_DAMPING, _MAX_DAMPING = 1e-13, 1e-7, 1e4
_GRADIENT_VANISHED = 1  # SciPy's status; its other successes only say that the steps have become small


def minimise(
    state: State,
    cost: Callable[[State], float],
    normal_equations: Callable[[State], tuple[Array, Array]],
    moved: Callable[[State, Array], State],
    iterations: int = 50,
    tolerance: float = 1e-5,
    gradient_at: Callable[[State, State], Array] | None = None,
) -> tuple[State, SolverSummary]:
    """Minimise `cost` from `state` by Levenberg-Marquardt, and return the best state and a summary.

    `normal_equations` gives JᵀJ (k, k) and Jᵀr (k,), and `moved` applies a step (k,). The search ends when a step gains
    less than `tolerance` of the cost.

    `gradient_at` gives Jᵀr with the Jacobian of one state and the residuals of another. With it, a step that leaves a
    curved valley is bent back in, much as by Transtrum and Sethna's geodesic acceleration.
    """
    damping, initial_cost = _FIRST_DAMPING, cost(state)
    best, gain, done = initial_cost, np.inf, 0
    while done < iterations:
        stop_if_cancelled()
        hessian, gradient = normal_equations(state)
        scale = 1 / np.sqrt(np.maximum(np.diag(hessian), 1e-30))
        scaled = hessian * scale * scale[:, None]
        tried = damping
        while True:
            with np.errstate(all="ignore"):  # a wild step may overflow; its cost then rejects it
                damped = scaled + damping * np.eye(len(scale))
                step = -np.linalg.solve(damped, scale * gradient)
                if damping == tried:
                    gain = float(-step @ (scale * gradient))  # as the linearised problem expects it
                trial = moved(state, scale * step)
                trial_cost = cost(trial)
                for _ in range(_CORRECTIONS):
                    if not gradient_at or not best < trial_cost < np.inf:
                        break
                    step = step - np.linalg.solve(damped, scale * gradient_at(state, trial) + damping * step)
                    trial, before = moved(state, scale * step), trial_cost
                    if not (trial_cost := cost(trial)) < before:
                        break
            if trial_cost <= best:
                break
            damping *= 10
            if damping > _MAX_DAMPING:
                return state, SolverSummary.of(done, initial_cost, best, gain, tolerance)
        state, gain, best, done = trial, best - trial_cost, trial_cost, done + 1
        if damping == tried:  # less damping than one that has just failed would fail again
            damping = max(damping / 10, _MIN_DAMPING)
        if gain <= tolerance * best:
            break
    return state, SolverSummary.of(done, initial_cost, best, gain, tolerance)


def cauchy_cost(squares: Array, loss_scale: float) -> float:
    """Return the Cauchy loss of squared residuals: their sum, but those far beyond `loss_scale` count for little."""
    return float(loss_scale**2 * np.log1p(squares / loss_scale**2).sum())


def cauchy_weights(squares: Array, loss_scale: float) -> Array:
    """Return the derivative of the Cauchy loss by each squared residual: its weight in reweighted least squares."""
    return 1 / (1 + squares / loss_scale**2)


def solve_numerically(
    residuals: Callable[[Array], Array],
    count: int,
    tolerance: float = 1e-8,
    max_evaluations: int | None = None,
    loss: Literal["linear", "soft_l1"] = "linear",
) -> tuple[Array, SolverSummary]:
    """Return the `count` parameters that minimise the squared residuals (m,), starting from zeros, and a summary."""
    from scipy.optimize import least_squares  # it is slow to load, and few sites need it

    def cancellable(parameters: Array) -> Array:
        stop_if_cancelled()
        return residuals(parameters)

    start = np.zeros(count)
    squares = cancellable(start) ** 2
    initial_cost = float(np.sum(squares if loss == "linear" else 2 * (np.sqrt(1 + squares) - 1)))
    found = least_squares(cancellable, start, loss=loss, ftol=tolerance, max_nfev=max_evaluations)
    jacobian, at_minimum = np.asarray(found.jac), found.status == _GRADIENT_VANISHED
    gain = 0 if at_minimum else found.grad @ np.linalg.lstsq(jacobian.T @ jacobian, found.grad)[0]
    return found.x, SolverSummary.of(found.njev or 0, initial_cost, 2 * found.cost, gain, tolerance)
