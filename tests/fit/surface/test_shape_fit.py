import numpy as np
import pytest

from seamwright.fit.surface.shape_fit import fit_shapes, refine_shape
from seamwright.model.geometry.shapes import Sphere

A, B = np.random.default_rng(0).uniform(-0.8, 0.8, (2, 300))
POINTS = {
    "plane": np.column_stack([A, B, 0.3 * A - 3]),
    "sphere": np.column_stack([A, B, -np.sqrt(2 - A**2 - B**2)]),
    "cylinder": np.column_stack([np.sin(A), B, -np.cos(A)]),
    "quadric": np.column_stack([A, B, 0.5 * A * B - 3]),
}


@pytest.mark.parametrize("kind", POINTS)
def test_each_shape_is_found_though_a_fifth_of_the_points_lie_elsewhere(kind):
    true, rng = 1000 * POINTS[kind], np.random.default_rng(1)
    measured = true + rng.normal(0, 0.5, true.shape)
    measured[:60] += rng.normal(0, 200, (60, 3))
    shapes, solves = fit_shapes(measured)
    assert np.abs(shapes[kind].distances(true)).max() < 1
    assert solves[kind].converged


def test_a_poor_start_is_refined_to_the_exact_sphere():
    found = refine_shape(Sphere(np.array([100.0, -50, 200]), 1700.0), 1000 * POINTS["sphere"])[0]
    assert [*found.centre_mm, found.radius_mm] == pytest.approx([0, 0, 0, 1000 * 2**0.5], abs=1e-4)
