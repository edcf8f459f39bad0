import numpy as np
import pytest

from seamwright.model.geometry.raycast import RayCaster

TRIANGLES = np.array([[[0, 0, z], [size, 0, z], [0, size, z]] for size, z in ((40, 20), (4, 10))], float)


@pytest.fixture(scope="module")
def caster():
    caster = RayCaster()
    for vertices in TRIANGLES:
        caster.add(vertices, np.array([[0, 1, 2]]))
    return caster


def test_a_ray_stops_at_the_first_mesh_or_hits_nothing(caster):
    hits = caster.cast(np.array([1.0, 2, 0]), np.array([[0, 0, 1], [0.6, 0, 0.8], [0, 0, -1], [np.nan] * 3]))
    assert hits.mesh.tolist() == [1, 0, -1, -1]
    np.testing.assert_allclose(hits.points, [[1, 2, 10], [16, 2, 20], [np.nan] * 3, [np.nan] * 3], atol=1e-4)


def test_the_nearest_points_and_values_interpolated_there(caster):
    hits = caster.nearest(np.array([[1.0, 2, 12], [30, -5, 25]]))
    np.testing.assert_allclose(hits.points, [[1, 2, 10], [30, 0, 20]], atol=1e-4)
    np.testing.assert_allclose(hits.interpolate(TRIANGLES[hits.mesh]), hits.points, atol=1e-4)
