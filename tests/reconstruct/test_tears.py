import numpy as np
import pytest

from seamwright.reconstruct.tears import tears, usual_steps

LATTICE = np.mgrid[:40, :20].T * 1.0
STEPS = np.array([[10.0, 1], [-2, 12]])


def test_the_usual_steps_ignore_holes_and_a_wild_corner():
    grid = LATTICE @ STEPS.T
    grid[5:8, 5:8], grid[12, 20] = np.nan, 500
    np.testing.assert_allclose(usual_steps(grid) - STEPS, 0, atol=1e-5)


@pytest.mark.parametrize(("jump_px", "fold", "columns"), [(8, 0, range(18, 24)), (0, 4, [])], ids=["jump", "crease"])
def test_a_jump_across_a_gap_is_a_tear_and_a_crease_is_not(jump_px, fold, columns):
    beyond = LATTICE[..., :1] - 20.5
    grid = LATTICE @ STEPS.T + (jump_px + fold * beyond) * (beyond > 0) * [1, 0]
    grid[:, 20:22] = np.nan
    assert np.flatnonzero(tears(grid, usual_steps(grid)).any(axis=0)).tolist() == list(columns)
