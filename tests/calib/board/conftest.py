import numpy as np
import pytest

from helpers.geometry import device_at
from seamwright.calib.board.adjustment import BoardEstimate
from seamwright.model.geometry.pose import Pose


@pytest.fixture
def board_mm():
    """The inner corners (n, 3) of a flat board of 400 x 300 mm."""
    return np.array([[x, y, 0.0] for y in range(-150, 151, 75) for x in range(-200, 201, 80)])


@pytest.fixture
def truth():
    """A stereo pair and eight poses of a board that is flat and still."""
    cameras = [
        device_at([0, 0, 0], [0, 0, -1], throw=0.9, distortion=[-0.1]),
        device_at([250, 10, 20], [0, 0, -1200], throw=0.8, distortion=[-0.05]),
    ]
    poses = np.random.default_rng(0).uniform([-0.5] * 3 + [-250, -200, -1300], [0.5] * 3 + [250, 200, -900], (8, 6))
    return BoardEstimate(cameras, {str(number): Pose.from_vector(pose) for number, pose in enumerate(poses)})
