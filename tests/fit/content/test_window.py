import numpy as np

from seamwright.fit.content import window


def test_a_covering_rectangle_grows_to_its_aspect():
    np.testing.assert_allclose(window.covering(np.array([[0.0, 0], [2, 2]]), 2), [[-1, 0], [3, 2]])


def test_the_largest_rectangle_in_a_disc_has_its_corners_on_the_circle():
    grid = np.mgrid[-1:1:200j, -1:1:200j].reshape(2, -1).T
    low, high = window.inside(grid[np.hypot(*grid.T) < 1] + [5, 3], 4 / 3)
    np.testing.assert_allclose([low, high], [[4.2, 2.4], [5.8, 3.6]], atol=0.02)
