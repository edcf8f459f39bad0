from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from helpers.geometry import device_at, numeric_jacobian, opencv_pixels

seeds = st.integers(0, 10**6)


def random_view(seed):
    rng = np.random.default_rng(seed)
    distortion = rng.uniform(-1, 1, 8) * [0.2, 0.05, 0.003, 0.003, 0.01, 0.05, 0.01, 0.01]
    device = device_at(
        rng.normal(0, 300, 3), [0, 0, -3000], roll=rng.uniform(0, 360), mirrored=seed % 2, distortion=distortion
    )
    return device, rng.uniform(-700, 700, (30, 3)) + np.array([0, 0, -3000])


@given(seeds)
def test_a_lens_projects_as_opencv_does_and_rays_undo_it(seed):
    device, points = random_view(seed)
    pixels = opencv_pixels(device, points)
    offsets = points - device.position_mm
    np.testing.assert_allclose(device.project(points), pixels, atol=1e-6)
    np.testing.assert_allclose(device.rays(pixels), offsets / np.linalg.norm(offsets, axis=1)[:, None], atol=1e-8)


@given(seeds, st.sampled_from(["pinhole", "fisheye"]))
def test_the_jacobians_match_finite_differences(seed, kind):
    device, points = random_view(seed)
    device = replace(device, lens=replace(device.lens, kind=kind))
    expected = numeric_jacobian(lambda step: device.moved(step).project(points), 15)
    np.testing.assert_allclose(device.parameter_jacobian(points), expected, rtol=1e-4, atol=1e-4)
    expected = numeric_jacobian(lambda step: device.project(points + step), 3)
    np.testing.assert_allclose(device.point_jacobian(points), expected, rtol=1e-4, atol=1e-4)


def test_a_point_far_off_axis_does_not_fold_into_the_frame():
    device = device_at([0, 0, 0], [0, 0, -1], distortion=[-0.25])
    far_off = np.array([[2000.0, 0, -1000], [0, 0, 1000]])
    assert np.abs(device.project(far_off) - [511.5, 383.5]).max() < 1
    assert np.isnan(device.project_visible(far_off)).all()


def test_the_step_between_two_devices_is_the_one_that_was_taken():
    device, step = random_view(0)[0], np.random.default_rng(0).normal(0, 0.1, 15)
    np.testing.assert_allclose(device.moved(step).step_from(device), step, atol=1e-9)
