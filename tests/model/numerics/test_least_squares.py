import numpy as np
import pytest

from helpers.geometry import numeric_jacobian
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise, solve_numerically
from seamwright.model.progress import Cancelled, Progress

START = np.array([-1.2, 1.0])


def residuals(p):
    """Return Rosenbrock's residuals and a constant, so that the least cost is 0.01, at (1, 1)."""
    return np.array([10 * (p[1] - p[0] ** 2), 1 - p[0], 0.1])


def jacobian(p):
    return np.array([[-20 * p[0], 10], [-1, 0], [0, 0]])


def solve(jacobian=jacobian, **options):
    def normal_equations(p):
        return jacobian(p).T @ jacobian(p), jacobian(p).T @ residuals(p)

    return minimise(START, lambda p: residuals(p) @ residuals(p), normal_equations, np.add, **options)


def test_a_curved_valley_is_followed_to_its_minimum():
    found, summary = solve()
    np.testing.assert_allclose(found, [1, 1], atol=1e-4)
    assert summary.converged and not summary.stalled
    assert (summary.initial_cost, summary.final_cost) == pytest.approx((24.21, 0.01))


def test_corrected_steps_take_fewer_iterations():
    found, summary = solve(gradient_at=lambda p, other: jacobian(p).T @ residuals(other))
    np.testing.assert_allclose(found, [1, 1], atol=1e-4)
    assert summary.iterations < solve()[1].iterations / 2


def test_a_solve_that_is_cut_short_says_so():
    found, summary = solve(iterations=1)
    assert (summary.iterations, summary.converged, summary.stalled) == (1, False, True)
    assert summary.final_cost == pytest.approx(residuals(found) @ residuals(found))
    assert summary.final_cost < summary.initial_cost


def test_a_wrong_jacobian_is_a_stall_and_the_start_is_kept():
    found, summary = solve(lambda p: -jacobian(p))
    np.testing.assert_array_equal(found, START)
    assert (summary.iterations, summary.converged, summary.stalled) == (0, False, True)


def test_a_cancelled_solve_stops_at_its_next_iteration():
    progress, visited = Progress(), set()

    def cancelling(p):
        visited.add(tuple(p))
        progress.cancel()
        return jacobian(p)

    with pytest.raises(Cancelled), progress.step("solving"):
        solve(cancelling)
    assert len(visited) == 1


def test_the_cauchy_weights_are_the_derivative_of_the_loss():
    squares = np.array([0.01, 9, 900])
    np.testing.assert_allclose(cauchy_weights(squares, 3), [1 / (1 + 1 / 900), 1 / 2, 1 / 101])
    expected = numeric_jacobian(lambda step: cauchy_cost(squares + step, 3), 3)
    np.testing.assert_allclose(cauchy_weights(squares, 3), expected, rtol=1e-5)


def rosenbrock(p):
    """Return residuals whose least sum of squares is 0.01, at (1, 1)."""
    return np.array([10 * (p[1] - p[0] ** 2), 1 - p[0], 0.1])


def test_finite_differences_follow_a_curved_valley_to_its_minimum():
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


def test_a_solve_by_finite_differences_that_is_cut_short_says_so():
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
