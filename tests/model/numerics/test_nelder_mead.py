import numpy as np
import pytest

from seamwright.model.numerics.nelder_mead import nelder_mead


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_bottom_of_a_bowl_outside_its_first_simplex(seed):
    bottom = np.random.default_rng(seed).normal(size=8)

    def costs(rows):
        return np.square(rows - bottom).sum(axis=1)

    best = np.zeros(8)
    for size in (1, 0.1, 0.01):
        best, cost, steps = nelder_mead(costs, np.vstack([best, best + size * np.eye(8)]), 60)
    np.testing.assert_allclose(best, bottom, atol=0.01)
    assert 0 < steps <= 60
    assert cost == costs(best[None])[0]
