import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seamwright.model.geometry.nodes import extrapolate, node_areas, node_jacobians, node_pixels, per_pixel


@given(st.tuples(st.integers(64, 99), st.integers(64, 99)), st.sampled_from([2, 4, 8]))
def test_nodes_cover_every_pixel(size, step):
    found = per_pixel(node_pixels(size, step), step, size)
    np.testing.assert_allclose(found, np.mgrid[: size[0], : size[1]].T, atol=1e-4)


def test_the_jacobians_and_areas_of_a_linear_map():
    linear = np.array([[2.0, 1], [0, 3], [0, 0]])
    points = node_pixels((20, 12), 4) @ linear.T
    np.testing.assert_allclose(node_jacobians(points, 4) - linear, 0, atol=1e-12)
    np.testing.assert_allclose(np.abs(node_areas(points)) - [0, 0, 6 * 4**2], 0, atol=1e-12)


def test_a_map_is_extrapolated_along_straight_lines_even_at_its_corners():
    wider = np.mgrid[-2:8, -2:7].T * 3.0
    np.testing.assert_allclose(extrapolate(wider[2:-2, 2:-2], 2), wider)
