import numpy as np

from helpers.geometry import cell_map_of, device_at, lattice_px, opencv_pixels, scan_of
from seamwright.fit.unknown_shape.point_map import map_from_one_view, stand_in_points
from seamwright.model.geometry.nodes import node_pixels

SIZE, CAMERA = (320, 240), device_at([0, 0, 0], [0, 0, -1], (640, 480))


def seen(pixels):
    return 1.3 * pixels + 4e-4 * pixels[..., ::-1] ** 2 + [90, 50]


def test_each_point_lies_where_the_camera_saw_its_light_and_leads_back_to_its_pixel():
    corners, nodes = lattice_px(SIZE, 16), node_pixels(SIZE, 2)[8:-8, 8:-8].reshape(-1, 2)
    scan = scan_of(corners, stand_in_points(CAMERA, seen(corners)), [CAMERA], pitch=16)
    found = map_from_one_view(scan, CAMERA, SIZE, cell_map_of(np.full((480, 640, 2), np.nan), 16))
    points = found.points_mm[8:-8, 8:-8].reshape(-1, 3).astype(float)
    np.testing.assert_allclose(opencv_pixels(CAMERA, points), seen(nodes), atol=0.02)
    np.testing.assert_allclose(found.pixels_lighting(points), nodes, atol=0.1)
    assert found.error_px < 0.01
