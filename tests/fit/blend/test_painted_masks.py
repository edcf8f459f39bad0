import numpy as np

from helpers.geometry import device_at, wall_map
from seamwright.fit.blend.painted_masks import allowed_pixels

PAINTED = np.tile(np.arange(200) >= 60, (150, 1))  # a camera's 60 leftmost columns are painted out


def allowed(camera_z, projector_mask=None):
    camera = device_at([0, 0, camera_z], [0, 0, -1000], (200, 150), throw=2.5)  # its pixels are 2 mm wide
    return allowed_pixels(wall_map(), projector_mask, [(camera, PAINTED)], np.zeros(3))


def test_a_cameras_mask_is_brought_into_the_projectors_frame_and_joined_with_its_mask():
    y, x = np.mgrid[:300, :400]
    np.testing.assert_array_equal(allowed(0, y < 200), (x >= 120) & (y < 200))


def test_a_mask_on_the_far_side_of_the_screen_hides_nothing():
    assert allowed(-2000).all()


def test_with_no_masks_there_is_no_result():
    assert allowed_pixels(wall_map(), None, [], np.zeros(3)) is None
