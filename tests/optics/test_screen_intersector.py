"""Rays onto a curved point map, against the closed form."""

import numpy as np
import pytest

from helpers.frames import all_round
from seamwright.optics.screen_intersector import ScreenIntersector
from seamwright.optics.surfaces import Rays

PIXELS = np.array([[10.3, 130.6, 240.9], [20.7, 61.2, 110.4]])


@pytest.fixture(scope="module")
def intersector():
    """Part of a sphere of 1000 mm about the origin, too deep for a plane to be the first guess."""
    return ScreenIntersector(all_round((256, 128), (2, 1)))


def test_newtons_method_finds_the_pixel_and_the_distance(intersector):
    yaw, pitch = (PIXELS[0] / 256 - 0.5) * 2, 0.5 - PIXELS[1] / 128
    points = 1000 * np.array([np.sin(yaw) * np.cos(pitch), np.sin(pitch), -np.cos(yaw) * np.cos(pitch)])
    start = np.array([50.0, -80, 100])
    found = intersector.reached(Rays.along(start, points - start[:, None]))
    np.testing.assert_allclose(found[:2], PIXELS, atol=0.02)
    np.testing.assert_allclose(found[2], np.linalg.norm(points - start[:, None], axis=0), atol=0.3)


def test_the_jacobian_agrees_with_finite_differences(intersector):
    points, *jacobian = intersector._interpolate(PIXELS)
    for column, step in zip(jacobian, 1e-4 * np.eye(2), strict=True):
        np.testing.assert_allclose(
            (intersector._interpolate(PIXELS + step[:, None])[0] - points) / 1e-4, column, atol=1e-5
        )
