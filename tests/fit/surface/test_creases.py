import numpy as np
import pytest
from scipy.stats import foldnorm

from seamwright.fit.surface.creases import Creases

GRID = 10.0 * np.mgrid[-15:15, -12:12].reshape(2, -1).T + 4
ACROSS = np.column_stack([np.linspace(-6, 6, 7), np.linspace(-30, 30, 7)])


def creases_of(height):
    points = np.column_stack([GRID, height(GRID[:, 0]) + np.random.default_rng(0).normal(0, 0.02, len(GRID))])
    return Creases(points, points + np.array([0, 0, 3000]))


@pytest.mark.parametrize("slope", [0.5, -0.5], ids=["hollow", "ridge"])
def test_a_rounded_crease_is_made_sharp(slope):
    rounded = np.column_stack([ACROSS, slope * np.hypot(ACROSS[:, 0], 5)])
    x, _, z = creases_of(lambda x: slope * np.abs(x)).sharpened(rounded).T
    np.testing.assert_allclose(z, slope * np.abs(x), atol=0.15)  # from up to 2.5


def blurred(x, slope, sigma):
    """The height of a crease under a Gaussian blur."""
    return slope * foldnorm.mean(np.abs(x) / sigma, scale=sigma)


def errors_along(creases, slope):
    """How far a rounded line along the whole crease ends up from the sharp one."""
    line = np.column_stack([np.full(40, -2), np.linspace(-80, 80, 40), np.full(40, slope * 5)])
    x, _, z = creases.sharpened(line).T
    return np.abs(z - slope * np.abs(x))


@pytest.mark.parametrize("slope", [0.5, -0.5], ids=["hollow", "ridge"])
def test_a_crease_is_sharp_all_along_where_two_projectors_smear_their_corners_across_it(slope):
    both = np.vstack([GRID, GRID @ [[1, 0.05], [-0.05, 1]] + [3, 5]])
    points = np.column_stack([both, np.random.default_rng(0).normal(blurred(both[:, 0], slope, 4), 0.02)])
    assert errors_along(Creases(points, points + np.array([0, 0, 3000])), slope).max() < 0.3  # from 2.5


@pytest.mark.parametrize("seed", range(4))
def test_a_crease_is_sharp_all_along_in_noisy_points(seed):
    points = np.column_stack([GRID, np.random.default_rng(seed).normal(0.5 * np.abs(GRID[:, 0]), 0.5)])
    assert errors_along(Creases(points, points + np.array([0, 0, 3000])), 0.5).max() < 0.5  # from 2.5


def test_a_side_with_few_points_is_found_beside_one_with_many():
    dense = 3.5 * np.mgrid[:20, -32:32].reshape(2, -1).T + 1
    both = np.vstack([GRID[GRID[:, 0] < 0], dense])
    points = np.column_stack([both, np.random.default_rng(0).normal(0.5 * np.abs(both[:, 0]), 0.02)])
    assert errors_along(Creases(points, points + np.array([0, 0, 3000])), 0.5).max() < 0.3


def test_a_side_too_narrow_to_be_found_is_not_moved_onto_the_other():
    measured = GRID[GRID[:, 0] > -10]
    points = np.column_stack([measured, np.random.default_rng(0).normal(0.3 * np.abs(measured[:, 0]), 0.02)])
    places = np.column_stack([np.full(7, -2), ACROSS[:, 1], np.full(7, 0.3 * 2)])
    np.testing.assert_allclose(Creases(points, points + np.array([0, 0, 3000])).sharpened(places), places, atol=0.1)


def test_a_fold_that_is_really_round_stays_so():
    def height(x):
        return np.where(np.abs(x) < 20, x**2 / 80 + 5, np.abs(x) / 2)

    places = np.column_stack([ACROSS, height(ACROSS[:, 0])])
    np.testing.assert_allclose(creases_of(height).sharpened(places), places, atol=0.05)


def test_a_smooth_curve_is_left_alone():
    places = np.column_stack([ACROSS, ACROSS[:, 0] ** 2 / 1000])
    np.testing.assert_allclose(creases_of(lambda x: x**2 / 1000).sharpened(places), places, atol=0.05)


@pytest.mark.parametrize("slope", [0.5, -0.5], ids=["hollow", "ridge"])
def test_a_crease_is_found_in_a_hole_that_was_bridged_flat(slope):
    measured = GRID[(np.abs(GRID[:, 0]) > 30) | (np.abs(GRID[:, 1]) > 30)]  # as in a rail's shadow
    points = np.column_stack([measured, np.random.default_rng(0).normal(slope * np.abs(measured[:, 0]), 0.02)])
    bridge = np.column_stack([np.linspace(-12, 12, 7), np.zeros(7), np.full(7, slope * 35)])
    x, _, z = Creases(points, points + np.array([0, 0, 3000])).sharpened(bridge).T
    np.testing.assert_allclose(z, slope * np.abs(x), atol=0.5)  # from up to 17
