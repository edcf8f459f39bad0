from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import numeric_jacobian
from seamwright.model.geometry.lens import Lens


def test_a_fisheye_sees_behind_itself():
    lens = Lens((800, 800), np.full(2, 200.0), np.full(2, 400.0), kind="fisheye")
    points = np.array([[0, 0, 1], [0, 1, 0], [np.sin(1.8), 0, np.cos(1.8)]])
    np.testing.assert_allclose(lens.project(points), [[400, 400], [400, 400 + 100 * np.pi], [760, 400]], atol=1e-6)
    np.testing.assert_allclose(lens.rays(lens.project(points)), points, atol=1e-9)


LENS = Lens((800, 600), np.array([700.0, 710]), np.array([410.0, 280]), np.array([-20, 5, 1, 2, 1, 3, 2, 1]) / 100)
POINTS = np.vstack([np.random.default_rng(0).uniform([-1, -1, 2], [1, 1, 3], (20, 3)), [0, 0, 2]])


@pytest.mark.parametrize("kind", ["pinhole", "fisheye"])
def test_the_jacobians_match_finite_differences_even_on_the_axis(kind):
    lens = replace(LENS, kind=kind)
    np.testing.assert_allclose(
        lens.point_jacobian(POINTS), numeric_jacobian(lambda s: lens.project(POINTS + s), 3), atol=1e-4
    )
    expected = numeric_jacobian(lambda step: lens.moved(step).project(POINTS), 9)
    np.testing.assert_allclose(lens.parameter_jacobian(POINTS), expected, atol=1e-4)


def test_a_mirrored_lens_sees_the_mirrored_world_as_the_plain_one_sees_the_world():
    np.testing.assert_allclose(LENS.with_mirror(mirrored=True).project(POINTS * [-1, 1, 1]), LENS.project(POINTS))
