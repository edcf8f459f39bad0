import numpy as np
import pytest

from helpers import refused
from helpers.geometry import lattice_px
from seamwright.fit.pen.touches import fit_pen, fit_touches

GRID, BETWEEN = lattice_px((1024, 768), 100), lattice_px((800, 600), 70) + 60


def place(pixels):
    """Return where pixels land, with a keystone and a ripple of 3 mm."""
    return 1.5 * pixels / (1 + 2e-4 * pixels[:, 1:]) + 3 * np.sin(pixels[:, ::-1] / 200)


def touches():
    return place(GRID) + np.random.default_rng(0).normal(0, 0.2, GRID.shape)


def test_the_map_is_true_between_the_touches_and_knows_their_noise():
    pen = fit_pen(GRID, touches(), np.ones(len(GRID)), "pen")[0]
    np.testing.assert_allclose(pen.at(BETWEEN), place(BETWEEN), atol=0.3)
    assert pen.error_mm == pytest.approx(0.2 * 2**0.5, rel=0.3)


def test_a_wrong_touch_and_a_wrong_repeat_are_left_out():
    touched = np.vstack([touches(), place(GRID[5:6]) + 40])
    touched[30] += [6, 0]
    pen, wrong = fit_touches(np.vstack([GRID, GRID[5]]), touched, "pen")
    assert np.flatnonzero(wrong).tolist() == [30, len(GRID)]
    np.testing.assert_allclose(pen.at(BETWEEN), place(BETWEEN), atol=0.3)


def test_touches_along_one_line_are_refused():
    row = GRID[GRID[:, 1] < 100]
    with refused("grid-invalid", "collinear"):
        fit_touches(row, place(row), "pen")
