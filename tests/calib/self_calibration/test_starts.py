import numpy as np
import pytest

from seamwright.calib.self_calibration.starts import shape_starts, two_view_starts


@pytest.mark.parametrize("flat", [False, True], ids=["dome", "plane"])
def test_one_of_the_two_view_starts_has_the_true_relative_pose(scene, flat):
    true = scene.cameras["right"]
    baseline = true.position_mm / np.linalg.norm(true.position_mm)
    seconds = [start.viewpoints.devices[1] for start in two_view_starts(scene.empty(flat), 0, 1)]
    assert len(seconds) <= 3
    nearest = min(seconds, key=lambda camera: np.linalg.norm(camera.position_mm - baseline))
    np.testing.assert_allclose(nearest.position_mm, baseline, atol=0.02)
    np.testing.assert_allclose(nearest.device_from_room.rotation, true.device_from_room.rotation, atol=0.01)


@pytest.mark.parametrize(("usual", "count"), [(True, 2), (False, 4)])
def test_every_shape_start_gives_every_corner_a_point_before_the_camera(scene, usual, count):
    starts = list(shape_starts(scene.empty(), ["sphere", "cylinder"], usual))
    assert len(starts) == count
    for start in starts:
        assert (start.locate_corners(0).points_mm[:, 2] < 0).all()
