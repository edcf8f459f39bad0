import re

import numpy as np
import pytest

from helpers import coded
from helpers.geometry import opencv_pixels
from seamwright.calib.board.adjustment import adjust_boards, camera_prior
from seamwright.calib.board.detect import BoardView
from seamwright.calib.board.flawed_board import fit_flawed_board


def fit(truth, board_mm, curvature=0.0, sway_mm=0.0):
    """Fit a board as rigid and then as flawed. It is curved along x, and moves between the cameras' photos."""
    rng, views = np.random.default_rng(1), {}
    bent = board_mm + np.outer(curvature * board_mm[:, 0] ** 2, [0, 0, 1])
    for name, pose in truth.room_from_board.items():
        for number, camera in enumerate(truth.cameras):
            pixels = opencv_pixels(camera, pose.apply(bent) + number * rng.normal(0, sway_mm, 3))
            views[number, name] = BoardView(camera.lens.size, board_mm, rng.normal(pixels, 0.02))
    return fit_flawed_board(adjust_boards(truth, views, [camera_prior(c.lens) for c in truth.cameras])[0], views)


def test_a_sound_board_is_left_alone(truth, board_mm):
    assert fit(truth, board_mm) is None


def test_a_bend_is_measured_and_kept_out_of_the_cameras(truth, board_mm):
    estimate, _, (note,) = fit(truth, board_mm, curvature=1e-4)
    np.testing.assert_allclose(estimate.bend, [1e-4, 0, 0], atol=2e-6)
    assert re.search(r"bent by 3\.[89] mm", coded([note], "board-bent"))  # 3.84, from x = 40 to x = 200
    assert not estimate.sway
    for found, true in zip(estimate.cameras, truth.cameras, strict=True):
        assert found.lens.focal_px == pytest.approx(true.lens.focal_px, rel=1e-3)


def test_a_sway_is_told_from_a_bend(truth, board_mm):
    estimate, _, (note,) = fit(truth, board_mm, sway_mm=1.0)
    assert note.code == "board-swayed"
    np.testing.assert_allclose(estimate.cameras[1].position_mm, truth.cameras[1].position_mm, atol=1.5)
