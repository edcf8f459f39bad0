"""Nelder-Mead, moving the worse half of the simplex at once so that each call to NumPy does more."""

from collections.abc import Callable

import numpy as np

from seamwright.model.numerics.arrays import Array


def nelder_mead(costs_of: Callable[[Array], Array], simplex: Array, steps: int) -> tuple[Array, float]:
    """The best vertex and its cost. `costs_of` takes vertices as rows. The search ends where it would shrink."""
    costs, moving = costs_of(simplex), len(simplex) // 2
    for _ in range(steps):
        order = costs.argsort()
        simplex, costs = simplex[order], costs[order]
        middle = simplex[:-moving].mean(axis=0)
        worst, own, away = simplex[-moving:], costs[-moving:], middle - simplex[-moving:]
        reflected = costs_of(middle + away)
        # Expand, keep the reflection, contract outside, or contract inside.
        reach = np.where(reflected < own, np.where(reflected < costs[-moving - 1 : -1], 1, 0.5), -0.5)
        reach[reflected < costs[0]] = 2
        further = costs_of(middle + reach[:, None] * away)
        reach[~(further < reflected)] = 1
        new = np.fmin(further, reflected)
        if not (better := new < own).any():
            break
        worst[better], own[better] = (middle + reach[:, None] * away)[better], new[better]
    best = costs.argsort()[0]
    return simplex[best], float(costs[best])
