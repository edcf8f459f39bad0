import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import refused
from seamwright.fit.surface.scale import radius_of, width_across
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.shapes import Cylinder, Plane, Quadric, Sphere


@pytest.mark.parametrize(("half_angle", "height"), [(0.01, 1.0), (0.01, 3.0), (0.6, 0.4), (1.3, 0.3)])
def test_the_width_is_the_chord_however_the_camera_is_rolled(half_angle, height):
    chord = 2 * np.sin(half_angle)
    angle, up = (
        grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 60) * half_angle, np.linspace(0, height * chord, 40))
    )
    points = 4000 / chord * np.column_stack([np.sin(angle), up, -np.cos(angle)])
    assert width_across(Pose.from_vector(np.array([0.1, 0.2, 0.15, 0, 0, 0])).apply(points)) == pytest.approx(
        4000, rel=0.002
    )


def test_the_radius_of_each_round_shape():
    ellipsoid = Quadric.fit(Rotation.random(20, rng=0).apply([1, 0, 0]) * [800, 1000, 1500], None)
    shapes = Sphere(np.zeros(3), 900.0), Cylinder(np.zeros(3), np.eye(3)[1], 700.0), ellipsoid
    assert [radius_of(shape) for shape in shapes] == pytest.approx([900, 700, 1100])


@pytest.mark.parametrize("shape", [None, Plane(np.zeros(3), np.eye(3)[2])])
def test_a_mesh_or_a_plane_has_no_radius(shape):
    with refused("no-radius", "width_mm"):
        radius_of(shape)
