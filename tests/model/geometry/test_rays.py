import numpy as np

from helpers.geometry import device_at, opencv_pixels
from seamwright.model.geometry.rays import intersect_rays, rays_of


def test_points_are_triangulated_from_two_or_three_views_but_not_from_one():
    origins = np.array([[0.0, 0, 0], [500, 0, 0], [0, 400, 0]])
    cameras = [device_at(origin, [0, 0, -3000], distortion=[-0.1]) for origin in origins]
    points = np.random.default_rng(0).normal([0, 0, -3000], 300, (3, 3))
    pixels = np.stack([opencv_pixels(camera, points) for camera in cameras], axis=1)
    pixels[1, 0] = pixels[2, :2] = np.nan
    found = intersect_rays(origins, rays_of(cameras, pixels), np.ones((3, 3)))
    np.testing.assert_allclose(found, [*points[:2], [np.nan] * 3], atol=1e-3)


def test_the_point_between_skew_rays_lies_nearer_to_the_weightier():
    found = intersect_rays(np.array([[-9.0, 0, 0], [0, -9, 4]]), np.eye(3)[None, :2], np.array([[3, 1]]))
    np.testing.assert_allclose(found, [[0, 0, 1]], atol=1e-9)
