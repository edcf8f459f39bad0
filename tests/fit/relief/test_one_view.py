import numpy as np

from helpers.geometry import dense_map_of, device_at, lattice_px, opencv_pixels, scan_of
from seamwright.fit.relief.one_view import map_from_one_view, stand_in_points
from seamwright.model.dense_view import DenseView
from seamwright.model.geometry.nodes import node_pixels

SIZE, CAMERA = (320, 240), device_at([0, 0, 0], [0, 0, -1], (640, 480))
PHOTO, NODES = np.mgrid[:640, :480].T.astype(float), node_pixels(SIZE, 2)[:-1, :-1]


def seen(pixels, shadow=0):
    x, y = np.moveaxis(pixels, -1, 0)
    return np.stack([1.3 * x + 4e-4 * y**2 + 90 + shadow * (x > 161), 1.3 * y + 50], axis=-1)


def mapped(shadow=0, reflected=False):
    y = (PHOTO[..., 1] - 50) / 1.3
    x = (PHOTO[..., 0] - 90 - 4e-4 * y**2) / 1.3
    x = np.select([x <= 161, x - shadow / 1.3 > 161], [x, x - shadow / 1.3], np.nan)
    pixels = np.dstack([x, np.where(reflected & (y > 240), 480 - y, y)])
    pixels[~((pixels > -0.5) & (pixels < np.subtract(SIZE, 0.5))).all(axis=-1)] = np.nan
    dense, corners = dense_map_of(pixels, np.where(y > 240, 60, 200)), lattice_px(SIZE, 16)
    scan = scan_of(corners, stand_in_points(CAMERA, seen(corners, shadow)), [CAMERA], pitch=16)
    return map_from_one_view(scan, SIZE, DenseView(CAMERA, dense))


def misses_px(found, shadow=0):
    points = found.points_mm[:-1, :-1].reshape(-1, 3).astype(float)
    return np.linalg.norm(opencv_pixels(CAMERA, points).reshape(NODES.shape) - seen(NODES, shadow), axis=-1)


def test_each_point_lies_where_the_camera_saw_its_light_and_leads_back_to_its_pixel():
    found = mapped()
    assert np.percentile(misses_px(found), 99) < 0.06
    np.testing.assert_allclose(found.pixels_lighting(found.points_mm[:-1, :-1]), NODES, atol=0.1)
    assert found.error_px < 0.03


def test_a_reflection_in_the_floor_is_not_followed():
    assert misses_px(mapped(reflected=True))[:-2].max() < 0.2


def test_a_jump_falls_between_the_right_nodes_and_casts_a_shadow():
    found = mapped(shadow=30)
    assert misses_px(found, 30).max() < 0.3
    in_shadow = stand_in_points(CAMERA, seen(np.array([[161.0, 100]])) + np.array([15, 0]))
    assert np.isnan(found.pixels_lighting(in_shadow)).all() and np.isfinite(found.pixels_of(in_shadow)).all()
