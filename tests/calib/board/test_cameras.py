from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import coded, codes, refused
from helpers.geometry import device_at, opencv_pixels
from seamwright.calib.board.cameras import calibrate_cameras
from seamwright.calib.board.detect import BoardView
from seamwright.model.site import Board

CHESS = Board(squares=(9, 7), square_mm=50)
AUTO = defaultdict(lambda: "auto")
CAMERAS = {
    "left": device_at([0, 0, 0], [0, 0, -1], (1280, 960), 0.9, distortion=[-0.12, 0.04]),
    "right": device_at([250, 10, 20], [0, 0, -2000], (1600, 900), 0.8, roll=178, distortion=[-0.05]),
}


def board_views(tilt=0.5, poses=12, seed=0):
    """Return noisy views of a board in random poses, by camera and pose, as `find_board` would give them."""
    rng = np.random.default_rng(seed)
    flat = np.array([[x, y, 0] for y in np.arange(-2.5, 3) for x in np.arange(-3.5, 4)]) * 50
    found = {name: {} for name in CAMERAS}
    for pose in range(poses):
        points = Rotation.from_rotvec(rng.uniform(-tilt, tilt, 3)).apply(flat * [1, -1, 1])
        points += rng.uniform([-300, -200, -1500], [400, 200, -1000])
        for name, camera in CAMERAS.items():
            pixels = opencv_pixels(camera, points) + rng.normal(0, 0.05, (len(flat), 2))
            # This board looks the same upside down, so a detector may number it from either end.
            found[name][str(pose)] = [(BoardView(camera.lens.size, flat, pixels[:: rng.choice([1, -1])]), 0.0)]
    return found


def assert_true_cameras(rig):
    for found, true in zip(rig.cameras.values(), CAMERAS.values(), strict=True):
        np.testing.assert_allclose(found.lens.focal_px, true.lens.focal_px, rtol=2e-3)
        np.testing.assert_allclose(found.position_mm, true.position_mm, atol=1.5)


def test_cameras_of_different_sizes_and_one_upside_down():
    rig = calibrate_cameras(board_views(), CHESS, AUTO)
    assert_true_cameras(rig)
    assert rig.rms_px == pytest.approx(0.05 * 2**0.5, rel=0.15)
    assert rig.findings == []


def test_bad_poses_are_dropped_and_named():
    found = board_views(poses=14)
    right = found["right"]
    right["2"], right["3"] = right["3"], right["2"]
    right["5"] = [(replace(right["5"][0][0], camera_px=right["5"][0][0].camera_px + np.array([0, 3])), 0.0)]
    right["7"] = [(None, 0.0)]
    rig = calibrate_cameras(found, CHESS, AUTO)
    assert_true_cameras(rig)
    assert coded(rig.findings, "board-not-found") == "Camera right: found no board in 7."
    assert sorted(note.sentence.split(":")[0] for note in rig.findings[1:]) == [
        f"Dropped board pose {n}" for n in (2, 3, 5)
    ]


def test_boards_that_were_never_tilted_are_doubtful():
    assert "board-focal-unsure" in codes(calibrate_cameras(board_views(tilt=0.01, poses=5), CHESS, AUTO).findings)


def test_poses_need_equal_names():
    found = board_views()
    found["right"] = {f"r{name}": view for name, view in found["right"].items()}
    with refused("board-too-few", "same file name"):
        calibrate_cameras(found, CHESS, AUTO)


@pytest.mark.slow
def test_cameras_are_tied_through_the_poses_that_they_share_and_not_by_names_alone():
    found, elsewhere = board_views(), board_views(seed=1)
    found["third"] = {name: found["left"][name] for name in "012345"} | {
        f"unshared{n}": elsewhere["left"][n] for n in "012"
    }
    rig = calibrate_cameras(found | {"back left": elsewhere["left"], "back right": elsewhere["right"]}, CHESS, AUTO)
    assert rig.groups == [["left", "right", "third"], ["back left", "back right"]]
    np.testing.assert_allclose(rig.cameras["third"].position_mm, 0, atol=1.5)
    np.testing.assert_allclose(rig.cameras["back right"].position_mm, CAMERAS["right"].position_mm, atol=1.5)
