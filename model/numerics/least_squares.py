"""Levenberg-Marquardt on normal equations.

SciPy's solvers want a flat vector and a whole Jacobian. Ours step through rotations, and eliminate points
before the equations are ever formed.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from seamwright.model.numerics.arrays import Array

State = TypeVar("State")

_CORRECTIONS = 2  # of one step; each costs as much as trying a shorter step


def minimise(
    state: State,
    cost: Callable[[State], float],
    normal_equations: Callable[[State], tuple[Array, Array]],
    moved: Callable[[State, Array], State],
    iterations: int = 50,
    tolerance: float = 1e-5,
    gradient_at: Callable[[State, State], Array] | None = None,
) -> State:
    """Lower `cost` until a step gains less than `tolerance` of it. `normal_equations` gives J'J and J'r.

    `gradient_at` gives J'r with the Jacobian of one state and the residuals of another. With it, a step that leaves a
    curved valley is bent back in, much as by Transtrum and Sethna's geodesic acceleration.
    """
    damping, best = 1e-7, cost(state)
    for _ in range(iterations):
        hessian, gradient = normal_equations(state)
        scale = 1 / np.sqrt(np.maximum(np.diag(hessian), 1e-30))
        scaled = hessian * scale * scale[:, None]
        tried = damping
        while True:
            with np.errstate(all="ignore"):  # a wild step may overflow; its cost then rejects it
                damped = scaled + damping * np.eye(len(scale))
                step = -np.linalg.solve(damped, scale * gradient)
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
            if damping > 1e4:
                return state
        state, gain, best = trial, best - trial_cost, trial_cost
        if damping == tried:  # less damping than one that has just failed would fail again
            damping = max(damping / 10, 1e-13)
        if gain <= tolerance * best:
            break
    return state


def cauchy_cost(squares: Array, knee: float) -> float:
    """A sum of squares in which residuals far beyond `knee` count for little."""
    return float(knee**2 * np.log1p(squares / knee**2).sum())


def cauchy_weights(squares: Array, knee: float) -> Array:
    return 1 / (1 + squares / knee**2)
