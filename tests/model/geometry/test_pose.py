import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from helpers.geometry import numeric_jacobian
from seamwright.model.geometry.pose import Pose, align, looking_along, motion_jacobian, pose_from_rays

seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from([1e-7, 1e-5, 1e-3, 1.0]))
def test_a_pose_keeps_even_a_tiny_rotation(seed, size):
    vector = np.random.default_rng(seed).uniform(-1, 1, 6) * size
    pose = Pose.from_vector(vector)
    np.testing.assert_allclose(pose.rotation, Rotation.from_rotvec(vector[:3]).as_matrix(), atol=1e-12)
    np.testing.assert_allclose(pose.vector(), vector, atol=1e-6 * size)


POINTS = np.random.default_rng(0).normal(0, 1000, (30, 3))
POSE = Pose(Rotation.from_rotvec([0.3, -2, 0.5]).as_matrix(), np.array([100.0, -200, 900]))


def test_the_jacobian_of_a_motion_matches_finite_differences():
    expected = numeric_jacobian(lambda step: Pose.from_vector(step).apply(POINTS), 6)
    np.testing.assert_allclose(motion_jacobian(POINTS), expected, atol=1e-5)


@pytest.mark.parametrize("flattening", [1, 0])
def test_alignment_finds_the_rotation_and_the_scale_and_never_a_reflection(flattening):
    points = (POINTS - POINTS.mean(axis=0)) * [1, 1, flattening]
    pose, scale = align(points, POSE.apply(1.5 * points))
    np.testing.assert_allclose(pose.matrix(), POSE.matrix(), atol=1e-9)
    assert scale == pytest.approx(1.5)


def test_a_pose_is_found_from_rays_that_spread_all_round_but_not_from_three():
    rays = POSE.apply(POINTS) / np.linalg.norm(POSE.apply(POINTS), axis=1, keepdims=True)
    assert rays[:, 2].min() < 0
    np.testing.assert_allclose(pose_from_rays(POINTS, rays).matrix(), POSE.matrix(), atol=1e-3)
    assert pose_from_rays(POINTS[:3], rays[:3]) is None


def test_looking_along_a_direction_is_a_proper_rotation():
    rotation = looking_along(np.array([3.0, 0, -4]))
    np.testing.assert_allclose(rotation @ [3, 0, -4], [0, 0, 5], atol=1e-12)
    assert np.linalg.det(rotation) == pytest.approx(1)
