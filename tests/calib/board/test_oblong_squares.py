"""Boards whose squares, or cameras whose pixels, are not square. OpenCV projects the corners."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import coded
from helpers.geometry import opencv_pixels
from seamwright.calib.board.cameras import calibrate_cameras
from seamwright.calib.board.detect import BoardView
from seamwright.model.site import Board


def calibrated(truth, squares=(8, 6), printed=(1, 1), cameras=None, curvature=0.0):
    """Calibrate from a board of 50 mm squares, printed at those scales. A square one is numbered from any corner."""
    rng, found = np.random.default_rng(1), {"left": {}, "right": {}}
    columns, rows = (np.arange(count - 1) - (count - 2) / 2 for count in squares)
    drawn = 50.0 * np.array([[x, y, 0] for y in rows for x in columns])
    real = drawn * [*printed, 1] + np.outer(curvature * drawn[:, 0] ** 2, [0, 0, 1])
    for name, pose in truth.room_from_board.items():
        for photos, camera in zip(found.values(), cameras or truth.cameras, strict=True):
            view = BoardView(camera.lens.size, drawn, rng.normal(opencv_pixels(camera, pose.apply(real)), 0.03))
            photos[name] = [(view.turned(int(rng.integers(4)) * (squares[0] == squares[1])), 0.0)]
    return calibrate_cameras(found, Board(squares=squares, square_mm=50), dict.fromkeys(found, "pinhole"))


def assert_true(rig, cameras):
    for found, true in zip(rig.cameras.values(), cameras, strict=True):
        assert found.lens.focal_px == pytest.approx(true.lens.focal_px, rel=2e-3)
    assert rig.baseline_mm == pytest.approx(np.linalg.norm(cameras[1].position_mm), rel=1e-3)


@pytest.mark.parametrize(
    ("squares", "printed", "note"),
    [
        ((8, 6), (1.02, 1), "differ by 2.0%"),
        pytest.param((8, 6), (0.995, 1), "differ by 0.5%", marks=pytest.mark.slow),
        pytest.param((6, 8), (1, 1.06), "differ by 6.0%", marks=pytest.mark.slow),
        pytest.param((7, 7), (1, 1.02), "differ by 2.0%", marks=pytest.mark.slow),
    ],
)
def test_oblong_squares_are_named_and_kept_out_of_the_cameras(truth, squares, printed, note):
    rig = calibrated(truth, squares, printed)
    assert len(rig.findings) == 1
    assert note in coded(rig.findings, "board-oblong")
    assert_true(rig, truth.cameras)


@pytest.mark.slow
@pytest.mark.parametrize(("stretch", "notes"), [(1, 1), (1.01, 2)])
def test_a_bend_is_told_from_a_stretch(truth, stretch, notes):
    rig = calibrated(truth, printed=(stretch, 1), curvature=1e-4)
    assert len(rig.findings) == notes
    assert rig.findings[-1].code == "board-bent"
    assert_true(rig, truth.cameras)


@pytest.mark.parametrize("aspect", [1.7, *(pytest.param(a, marks=pytest.mark.slow) for a in (0.5, 1.09, 2.4))])
def test_oblong_pixels_are_found_and_not_blamed_on_the_board(truth, aspect):
    cameras = [replace(c, lens=replace(c.lens, focal_px=c.lens.focal_px * [1, aspect])) for c in truth.cameras]
    rig = calibrated(truth, cameras=cameras)
    assert rig.findings == []
    assert_true(rig, cameras)
