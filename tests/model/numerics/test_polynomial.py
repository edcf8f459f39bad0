import numpy as np

from seamwright.model.numerics.polynomial import Polynomial

PLACES, OTHERS = np.random.default_rng(0).uniform([0, 500], [2000, 600], (2, 200, 2))


def cubic(places):
    x, y = (places / 1000).T
    return np.column_stack([x**3 - 2 * x * y, 5 + x * y**2])


def test_a_cubic_is_recovered_but_not_at_a_lower_degree():
    np.testing.assert_allclose(Polynomial.fit(PLACES, cubic(PLACES), 3).at(OTHERS), cubic(OTHERS), atol=1e-9)
    assert np.abs(Polynomial.fit(PLACES, cubic(PLACES), 2).at(OTHERS) - cubic(OTHERS)).max() > 0.1


def test_weights_are_inverse_variances():
    places, values = np.vstack([PLACES, PLACES]), np.repeat([[0.0], [4.0]], 200, axis=0)
    np.testing.assert_allclose(Polynomial.fit(places, values, 1, np.repeat([3, 1], 200)).at(OTHERS), 1)


def test_far_from_its_data_it_is_held_to_twice_their_size():
    fitted = Polynomial.fit(PLACES, cubic(PLACES), 3)
    assert fitted.at(np.array([[1e6, 550]]))[0, 0] == 2 * np.abs(cubic(PLACES)).max()


def test_on_a_grid_it_has_the_same_values():
    xs, ys = np.linspace(0, 2000, 7), np.linspace(500, 600, 4)
    true = cubic(np.dstack(np.meshgrid(xs, ys)).reshape(-1, 2)).reshape(4, 7, 2)
    np.testing.assert_allclose(Polynomial.fit(PLACES, cubic(PLACES), 3).on_grid(xs, ys), true, atol=1e-9)
