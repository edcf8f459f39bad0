import numpy as np
import pytest

from helpers.geometry import numeric_jacobian
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.shapes import Sphere

SPHERE = Sphere(np.zeros(3), 2000.0)


def dome(seed, count):
    """Return unit rays from a dome's centre, and the points on it, which has a bulge of 10 mm."""
    x, y = np.random.default_rng(seed).uniform(-0.5, 0.5, (2, count))
    rays = np.column_stack([x, y, -np.sqrt(1 - x * x - y * y)])
    return rays, rays * (2000 + 10 * np.exp(-(x * x + y * y) / 0.05))[:, None]


SURFACE = DentedShape.fit(SPHERE, dome(0, 500)[1])
RAYS, POINTS = dome(1, 50)


def test_a_bulge_is_followed_between_the_points():
    assert SPHERE.distances(POINTS).max() > 8
    np.testing.assert_allclose(SURFACE.distances(POINTS + 3 * RAYS), 3, atol=0.1)
    np.testing.assert_allclose(SURFACE.nearest(POINTS + 3 * RAYS), POINTS, atol=0.1)
    np.testing.assert_allclose(SURFACE.scaled(2).distances(2 * POINTS), 0, atol=0.2)


@pytest.mark.parametrize("origin", [(600, 300, -200), (0, 0, -6000)], ids=["inside", "outside"])
def test_rays_land_on_the_bulge(origin):
    rays = (POINTS - origin) / np.linalg.norm(POINTS - origin, axis=1, keepdims=True)
    np.testing.assert_allclose(SURFACE.hit(np.array(origin, float), rays, POINTS), POINTS, atol=0.15)


def test_the_jacobian_matches_finite_differences_but_for_the_slope_of_the_dents():
    found = SURFACE.parameter_jacobian(POINTS)
    expected = numeric_jacobian(lambda step: SURFACE.moved(step).distances(POINTS), SURFACE.parameter_count, 1e-5)
    np.testing.assert_allclose(found[:, 4:], expected[:, 4:], atol=1e-5)
    np.testing.assert_allclose(found[:, :4], expected[:, :4], atol=0.005 * SPHERE.radius_mm)
