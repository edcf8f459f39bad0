"""What every shape in the registry must do, and what each of the present ones gives on points known by hand."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers.geometry import numeric_jacobian
from seamwright.model.files.archive import Format
from seamwright.model.geometry.shapes import SHAPES, AnyShape, Cylinder, Plane, Quadric, Sphere

CENTRE, UP = np.array([100.0, 200, -300]), np.array([0, 1.0, 0])
DIRECTIONS = Rotation.random(40, rng=0).apply(UP)
POINTS = CENTRE + DIRECTIONS * [900, 1000, 1200]


@dataclass(frozen=True)
class Holder:
    shape: AnyShape


@pytest.fixture(params=SHAPES)
def shape(request):
    return SHAPES[request.param].fit(POINTS, DIRECTIONS)


def test_the_registry_is_in_order_of_simplicity():
    counts = [shape.parameter_count for shape in SHAPES.values()]
    assert counts == sorted(counts)


def test_a_shape_is_read_back_as_it_was_stored(shape, tmp_path):
    stored = Format("shape", 1, Holder, "")
    stored.write(tmp_path / "a.zip", Holder(shape))
    found = stored.read(tmp_path / "a.zip").shape
    assert type(found) is type(shape)
    np.testing.assert_allclose(found.matrix(), shape.matrix())


def test_a_scaled_shape_has_scaled_distances(shape):
    np.testing.assert_allclose(shape.scaled(3).distances(3.3 * POINTS), 3 * shape.distances(1.1 * POINTS))


def test_each_parameter_moves_the_surface_in_a_direction_of_its_own(shape):
    jacobian = shape.parameter_jacobian(POINTS)
    expected = numeric_jacobian(lambda step: shape.moved(step).distances(POINTS), shape.parameter_count, 1e-4)
    np.testing.assert_allclose(jacobian, expected, rtol=1e-3, atol=1e-2)
    assert np.linalg.matrix_rank(jacobian / np.linalg.norm(jacobian, axis=0), 1e-4) == shape.parameter_count


@pytest.mark.parametrize(
    ("known", "distance", "description"),
    [
        (Plane(CENTRE, UP), 1200, "plane"),
        (Sphere(CENTRE, 1000.0), 300, "sphere, radius 1000 mm"),
        (Cylinder(CENTRE, UP, 600.0), -100, "cylinder, radius 600 mm"),
    ],
)
def test_distances_are_exact_and_a_quadric_can_copy_the_shape(known, distance, description):
    point, copy = CENTRE + np.array([[300, 1200, 400]]), Quadric.fit(POINTS, DIRECTIONS).like(known)
    assert [known.distances(point)[0], copy.distances(point)[0]] == pytest.approx([distance] * 2)
    assert known.describe() == description


def test_an_ellipsoid_is_recognised_and_a_cylinder_is_not_one():
    quadric = Quadric.fit(POINTS, DIRECTIONS)
    np.testing.assert_allclose(quadric.ellipsoid(), [CENTRE, [900, 1000, 1200]])
    assert quadric.like(Cylinder(CENTRE, UP, 600.0)).describe() == "general quadric"


@pytest.mark.parametrize(("side", "length"), [(-1, 200), (1, 1800)])
def test_a_ray_crosses_a_ball_on_the_side_that_is_asked_for(side, length):
    rays = np.array([[0, 0, -1.0], [0, 0, 1], [1, 0, 0]])
    found = Sphere(CENTRE, 1000.0).ray_lengths(CENTRE + np.array([600, 0, 1000]), rays, side)
    np.testing.assert_allclose(found, [length, np.nan, np.nan])
