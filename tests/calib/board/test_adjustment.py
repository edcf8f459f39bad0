from dataclasses import replace

import numpy as np
import pytest

from seamwright.calib.board.detect import BoardView

KEYS = [(0, "2"), (1, "5")]  # the second has a sway


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("bend", [(), (2e-4, -1e-4, 3e-4)], ids=["flat", "bent"])
@pytest.mark.parametrize(
    ("sway", "tolerance"), [(0.0, 1e-5), (1.0, 0.05)], ids=["exact with no sway", "close with a hand's sway"]
)
def test_the_jacobian_matches_finite_differences(truth, board_mm, key, bend, sway, tolerance):
    sways = {(1, pose): sway * np.array([0.002, -0.003, 0.001, 1, -0.5, 0.8]) for pose in ("1", "5", "6")}
    estimate = replace(truth, bend=np.array(bend), sway=sways, stretch=np.full(len(bend) // 3, 0.02))
    view = BoardView((1024, 768), board_mm, np.zeros((len(board_mm), 2)))
    steps = 1e-6 * np.eye(estimate.parameter_count)
    differences = [
        estimate.moved(s).residuals_px(key, view) - estimate.moved(-s).residuals_px(key, view) for s in steps
    ]
    numeric = np.dstack(differences) / 2e-6
    block, columns = estimate.jacobian(key, view)
    analytic = np.zeros_like(numeric)
    analytic[..., columns] = block
    scale = np.maximum(np.abs(numeric).max(axis=(0, 1)), 0.1)
    np.testing.assert_allclose(analytic / scale, numeric / scale, atol=tolerance)
