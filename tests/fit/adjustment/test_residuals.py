from dataclasses import replace

import numpy as np
import pytest

from helpers.adjustment import CENTRE, RADIUS, true_estimate
from helpers.geometry import numeric_jacobian
from seamwright.fit.adjustment.residuals import Noise, estimate_noise, parameter_jacobians, refine_points, residuals_of
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.shapes import Sphere


def test_the_noise_of_the_cameras_is_found():
    estimate = true_estimate(0.12)
    noise = Noise([1.0, 1.0], 1.0, 30.0)
    for _ in range(8):
        noise = estimate_noise(estimate.state, estimate.scans, noise)
    assert noise.cameras * 0.03 == pytest.approx(0.12, rel=0.15)


TRUE = true_estimate(surface=DentedShape.undented(Sphere(CENTRE, RADIUS)))
ROOM, SCAN, NOISE = TRUE.state, TRUE.scans[0].where(np.s_[::7]), Noise([0.1, 0.1], 0.5, 2.0)


def residuals(room=ROOM, offset_mm=0):
    return residuals_of(room, 0, replace(SCAN, points_mm=SCAN.points_mm + offset_mm), NOISE)[0]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-3)


def test_the_jacobian_by_the_points_matches_finite_differences():
    assert_close(residuals_of(ROOM, 0, SCAN, NOISE)[1], numeric_jacobian(lambda step: residuals(ROOM, step), 3, 1e-4))


def test_the_jacobians_by_the_parameters_match_finite_differences():
    *of_views, of_projector, of_surface = parameter_jacobians(ROOM, 0, SCAN, NOISE)
    expected = numeric_jacobian(lambda step: residuals(ROOM.moved(step)), ROOM.places.count)
    for view, found in enumerate(of_views):
        assert_close(found, expected[:, 2 * view : 2 * view + 2, ROOM.places_of_view(view)])
    assert_close(of_projector, expected[:, 4:6, ROOM.places.projectors[0]])
    assert_close(of_surface, expected[:, 6:, ROOM.places.surface])


def test_displaced_points_come_back_though_one_camera_did_not_see_them():
    hidden = (np.arange(len(SCAN.points_mm)) % 2 == 0)[:, None] & [True, False]
    pixels, sigmas = np.where(hidden[..., None], np.nan, SCAN.camera_px), np.where(hidden, np.inf, SCAN.sigma_px)
    scan = replace(SCAN, points_mm=SCAN.points_mm + 20, camera_px=pixels, sigma_px=sigmas)
    refined, remaining = refine_points(ROOM, 0, scan, NOISE, steps=3)
    np.testing.assert_allclose(refined.points_mm, SCAN.points_mm, atol=1e-4)
    assert np.abs(remaining).max() < 1e-3
