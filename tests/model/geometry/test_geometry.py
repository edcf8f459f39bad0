from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from helpers.geometry import device_at, opencv_pixels
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.nodes import node_pixels, per_pixel
from seamwright.model.geometry.pose import Pose
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import sample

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
def test_derivatives_match_differences(seed, kind):
    device, points = random_view(seed)
    device = replace(device, lens=replace(device.lens, kind=kind))
    by_step = [device.moved(s).project(points) - device.moved(-s).project(points) for s in 1e-6 * np.eye(15)]
    by_point = [device.project(points + s) - device.project(points - s) for s in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(device.by_parameters(points), np.dstack(by_step) / 2e-6, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(device.by_point(points), np.dstack(by_point) / 2e-6, rtol=1e-4, atol=1e-4)


def test_a_fisheye_sees_behind_itself():
    lens = Lens((800, 800), np.full(2, 200.0), np.full(2, 400.0), kind="fisheye")
    points = np.array([[0, 0, 1], [0, 1, 0], [np.sin(1.8), 0, np.cos(1.8)]])
    np.testing.assert_allclose(lens.project(points), [[400, 400], [400, 400 + 100 * np.pi], [760, 400]], atol=1e-6)
    np.testing.assert_allclose(lens.rays(lens.project(points)), points, atol=1e-9)


def test_a_point_far_off_axis_does_not_fold_into_the_frame():
    device = device_at([0, 0, 0], [0, 0, -1], distortion=[-0.25])
    far_off = np.array([[2000.0, 0, -1000], [0, 0, 1000]])
    assert np.abs(device.project(far_off) - [511.5, 383.5]).max() < 1
    assert np.isnan(device.pixels_facing(far_off)).all()


@given(seeds, st.sampled_from([1e-7, 1e-5, 1e-3, 1.0]))
def test_a_pose_keeps_even_a_tiny_turn(seed, size):
    vector = np.random.default_rng(seed).uniform(-1, 1, 6) * size
    pose = Pose.from_vector(vector)
    np.testing.assert_allclose(pose.rotation, Rotation.from_rotvec(vector[:3]).as_matrix(), atol=1e-12)
    np.testing.assert_allclose(pose.vector(), vector, atol=1e-6 * size)


def test_sampling_interpolates_and_knows_outside():
    image = np.arange(100, dtype=np.float32).reshape(10, 10)
    found = sample(image, np.array([[1.5, 2], [1.01, 1], [20, 3], [np.nan, 1]]), np.nan)
    np.testing.assert_allclose(found, [21.5, 11.01, np.nan, np.nan], atol=1e-3)


@given(st.tuples(st.integers(64, 99), st.integers(64, 99)), st.sampled_from([2, 4, 8]))
def test_nodes_cover_every_pixel(size, step):
    found = per_pixel(node_pixels(size, step), step, size)
    np.testing.assert_allclose(found, np.mgrid[: size[0], : size[1]].T, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "window", "point", "place"),
    [
        ("flat", (-100, 50, 100, -50), (50, 25, -7), (0.75, 0.25)),
        ("cylindrical", (-np.pi, 50, np.pi, -50), (300, -25, 0), (0.75, 0.75)),
        ("equirectangular", (-np.pi, np.pi / 2, np.pi, -np.pi / 2), (-1, 1, 0), (0.25, 0.25)),
        ("fisheye", np.array([-1, 1, 1, -1]) * np.pi / 2, (0, 1, -1), (0.5, 0.25)),
        ("fisheye", np.array([-1, 1, 1, -1]) * np.pi / 2, (1, 1, 0.2), (np.nan, np.nan)),
        ("perspective", (-1, 1, 1, -1), (1, -1, -2), (0.75, 0.75)),
        ("perspective", (-1, 1, 1, -1), (0, 0, 2), (np.nan, np.nan)),
    ],
)
def test_mappings_by_hand(kind, window, point, place):
    mapping = Mapping(kind, Pose(np.eye(3), np.zeros(3)), tuple(window), (0, 0, 0, 0))
    np.testing.assert_allclose(mapping.places(np.array(point, float)), place, atol=1e-9)
