"""The simplex search of Nelder and Mead, "A Simplex Method for Function Minimization".

The worse half of the simplex moves at once, so that each call to NumPy does more.
"""

from collections.abc import Callable

import numpy as np

from seamwright.model.numerics.arrays import Array


def nelder_mead(costs_of: Callable[[Array], Array], simplex: Array, steps: int) -> tuple[Array, float, int]:
    """Return the best vertex (k,), its cost, and the steps taken. The search ends early where it would shrink.

    `simplex` is (k + 1, k), and `costs_of` takes any number of vertices as rows.
    """
    costs, moving = costs_of(simplex), len(simplex) // 2
    for done in range(1, steps + 1):  # noqa: B007 - it is returned
        order = costs.argsort()
        simplex, costs = simplex[order], costs[order]
        middle = simplex[:-moving].mean(axis=0)
        worst, worst_costs, away = simplex[-moving:], costs[-moving:], middle - simplex[-moving:]
        reflected = costs_of(middle + away)
        # Expand, keep the reflection, contract outside, or contract inside.
        reach = np.where(reflected < worst_costs, np.where(reflected < costs[-moving - 1 : -1], 1, 0.5), -0.5)
        reach[reflected < costs[0]] = 2
        further = costs_of(middle + reach[:, None] * away)
        reach[~(further < reflected)] = 1
        new = np.fmin(further, reflected)
        if not (better := new < worst_costs).any():
            break
        worst[better], worst_costs[better] = (middle + reach[:, None] * away)[better], new[better]
    best = costs.argsort()[0]
    return simplex[best], float(costs[best]), done
