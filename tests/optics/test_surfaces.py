"""Reflection and refraction, against the textbook."""

import numpy as np
import pytest

from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.optics import Element
from seamwright.optics.paths import first_paths
from seamwright.optics.reflection import reflect_view
from seamwright.optics.surfaces import Rays, through_any

PANE = [np.array([[-500.0, -500, 0], [500, -500, 0], [500, 500, 0], [-500, 500, 0]])]


def trace(element, start, direction):
    rays = through_any(Rays.along(np.array(start, float), np.array(direction, float)[:, None]), element)
    return rays.starts_mm[:, 0], rays.directions[:, 0], rays.inside_mm[0]


def test_a_slab_of_glass_shifts_a_ray_and_does_not_turn_it():
    slab = Element("slab", "glass", "faces", UNMOVED, PANE, thickness_mm=40, index=1.5)
    point, direction, inside = trace(slab, [-100, 0, 100], [1, 0, -1])
    shift = 40 * np.tan(np.arcsin(np.sin(np.pi / 4) / 1.5))
    np.testing.assert_allclose(point, [shift, 0, -40], atol=1e-9)
    np.testing.assert_allclose(direction, np.array([1, 0, -1]) / np.sqrt(2), atol=1e-9)
    assert inside == pytest.approx(500 - shift)


def test_a_concave_sphere_focuses_at_half_its_radius():
    bowl = Element("bowl", "mirror", "sphere", UNMOVED, radius_mm=1000, span_mm=(0, 1000), concave=True)
    point, direction, _ = trace(bowl, [2, 0, 0], [0, 1, 0])
    assert point[1] - point[0] * direction[1] / direction[0] == pytest.approx(500, abs=0.01)


def test_a_cone_of_45_degrees_turns_a_level_ray_straight_down():
    cone = Element("cone", "mirror", "cone", UNMOVED, radius_mm=200, slope=1, span_mm=(-100, 100))
    point, direction, inside = trace(cone, [0, 30, 900], [0, 0, -1])
    np.testing.assert_allclose([point, direction], [[0, 30, 230], [0, -1, 0]], atol=1e-3)
    assert inside == pytest.approx(70)
    assert trace(cone, [0, 130, 900], [0, 0, -1])[2] == pytest.approx(-30)


def test_a_plane_mirror_puts_the_eye_behind_itself_and_bounds_what_it_shows():
    (path,) = first_paths([Element("pane", "mirror", "faces", UNMOVED, PANE)], [np.array([100.0, 0, 1000])])
    view = reflect_view(path, spare_mm=0)
    np.testing.assert_allclose(view.eye_mm, [100, 0, -1000], atol=1e-9)
    points = np.array([[890, 0, 1000, 1], [910, 0, 1000, 1], [0, 0, -10, 1]])  # the mirror's edge shows x = 900
    assert (points @ view.bounds.T > 0).all(axis=1).tolist() == [True, False, False]
