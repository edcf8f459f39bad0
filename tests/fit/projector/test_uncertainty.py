import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, lattice_px, scan_of, wall_map, wall_points
from seamwright.fit.projector.uncertainty import SmoothMap, map_uncertainty
from seamwright.model.numerics.smooth_field import SmoothField

CORNERS = lattice_px((250, 300), 8)  # they cover only the left of the frame
SCAN, NOISE = scan_of(CORNERS, wall_points(CORNERS), pitch=8), np.random.default_rng(0).normal(0, 0.1, CORNERS.shape)
SMOOTH = SmoothMap(SmoothField.zero(2, 2), wall_map().points_mm, 4)
INSIDE, BEYOND = np.s_[3:-3, 3:30], np.s_[:, 50:]


def uncertainty(residuals, smooth):
    return map_uncertainty(SCAN, WALL_SIZE, residuals, np.ones(len(CORNERS)), smooth)


@pytest.mark.parametrize(("smooth", "kept"), [(None, (0.6, 0.9)), (SMOOTH, (0.1, 0.3))], ids=["mesh", "shape"])
def test_a_mesh_keeps_most_of_the_noise_a_shape_little_and_both_are_worse_beyond_the_corners(smooth, kept):
    found, noise_px = uncertainty(NOISE, smooth), 0.1 * 2**0.5
    assert found.residual_px[INSIDE].mean() == pytest.approx(noise_px, rel=0.05)
    assert kept[0] < found.predicted_px[INSIDE].mean() / noise_px < kept[1]
    assert found.predicted_px[BEYOND].mean() > 3 * found.predicted_px[INSIDE].mean()
    assert found.extrapolated[BEYOND].all() and not found.extrapolated[INSIDE].any()


def test_an_error_that_neighbours_share_is_not_averaged_away():
    assert uncertainty(NOISE + np.array([0.3, 0.4]), SMOOTH).predicted_px[INSIDE].mean() == pytest.approx(0.5, rel=0.05)
