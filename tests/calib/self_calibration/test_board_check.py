import numpy as np
import pytest

from helpers.geometry import device_at
from seamwright.calib.self_calibration import board_check
from seamwright.model.geometry.device import CameraRig
from seamwright.reconstruct.stations import unplaced_views


def on_board(cameras):
    """Return a rig of two cameras as a careful calibration would give it, and its viewpoints."""
    rig = CameraRig(cameras, [list(cameras)], 1e10 * np.eye(30), 0.05, None, [], [])
    return rig, unplaced_views(rig, [(name, None) for name in cameras])


def test_a_true_board_stands(scene):
    empty = scene.empty()
    assert board_check.overrule_board(*on_board(scene.cameras), empty, empty.evidence) is None


def test_a_camera_that_was_knocked_since_is_found_where_it_is(scene):
    before = scene.cameras | {"right": device_at([600, 50, 0], [0, 0, -3000], throw=0.9, roll=0.5)}
    (rig, viewpoints), empty = on_board(before), scene.empty(measured=before)
    found = board_check.overrule_board(rig, viewpoints, empty, empty.evidence).viewpoints
    assert "the angle between the cameras by 0.5" in board_check.describe_change(viewpoints, found)
    assert not board_check.cameras_swapped(viewpoints, found)
    to_scale = found.scaled(board_check.board_scale(viewpoints, found))
    np.testing.assert_allclose(to_scale.devices[1].position_mm, [600, 50, 0], atol=5)


def test_a_baseline_that_points_the_other_way_means_swapped_cameras(scene):
    viewpoints = on_board(scene.cameras)[1]
    found = on_board(scene.cameras | {"right": device_at([-300, -25, 0], [0, 0, -3000])})[1]
    assert board_check.cameras_swapped(viewpoints, found)
    assert board_check.board_scale(viewpoints, found) == pytest.approx(2)
