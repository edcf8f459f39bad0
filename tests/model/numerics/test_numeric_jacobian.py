import numpy as np
import pytest

from seamwright.model.numerics.numeric_jacobian import solve_numerically
from seamwright.model.progress import Cancelled, Progress


def rosenbrock(p):
    """Return residuals whose least sum of squares is 0.01, at (1, 1)."""
    return np.array([10 * (p[1] - p[0] ** 2), 1 - p[0], 0.1])


def test_a_curved_valley_is_followed_to_its_minimum():
    found, summary = solve_numerically(rosenbrock, 2)
    np.testing.assert_allclose(found, [1, 1], atol=1e-5)
    assert summary.converged
    assert (summary.initial_cost, summary.final_cost) == pytest.approx((1.01, 0.01))


def test_exact_data_converge():
    found, summary = solve_numerically(lambda p: np.exp(p) - [2, 3], 2)
    np.testing.assert_allclose(found, np.log([2, 3]))
    assert summary.converged


def test_the_robust_loss_resists_an_outlier_and_both_costs_use_it():
    values = np.array([*[3.0] * 20, 500])
    found, summary = solve_numerically(lambda p: p - values, 1, loss="soft_l1")
    assert found[0] == pytest.approx(3.05, abs=0.01)  # the mean is 27
    assert summary.initial_cost == pytest.approx(20 * 2 * (10**0.5 - 1) + 998, abs=0.01)
    assert summary.final_cost == pytest.approx(992, abs=0.1)


def test_a_solve_that_is_cut_short_says_so():
    summary = solve_numerically(rosenbrock, 2, max_evaluations=3)[1]
    assert not summary.converged and summary.stalled


def test_a_jump_in_the_residuals_is_a_stall():
    found, summary = solve_numerically(lambda p: p - 5 - 100 * (p > 1), 1)
    assert found[0] < 1.01
    assert not summary.converged and summary.stalled


def test_a_cancelled_solve_stops_at_its_next_evaluation():
    progress, calls = Progress(), []

    def cancelling(p):
        calls.append(p)
        progress.cancel()
        return rosenbrock(p)

    with pytest.raises(Cancelled), progress.step("solving"):
        solve_numerically(cancelling, 2)
    assert len(calls) == 1
