import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, lattice_px, scan_of, wall_points
from seamwright.fit.projector.uncertainty import lens_map_uncertainty
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.numerics.smooth_field import SmoothField
from seamwright.model.observations import CornerResiduals

CORNERS = lattice_px((250, 300), 8)  # they cover only the left of the frame
SCAN, NOISE = scan_of(CORNERS, wall_points(CORNERS), pitch=8), np.random.default_rng(0).normal(0, 0.1, CORNERS.shape)
INSIDE, BEYOND = np.s_[3:-3, 3:30], np.s_[:, 50:]


def corners(residuals):
    return CornerResiduals.of(SCAN, residuals, np.ones(len(CORNERS)))


def of_lens(residuals, degree=3):
    return lens_map_uncertainty(corners(residuals), WALL_SIZE, 8, SmoothField.zero(2, 2), degree)


def test_the_noise_that_a_lens_keeps_is_that_of_repeated_fits():
    found = of_lens(NOISE)

    def terms(pixels):
        x, y = (pixels / WALL_SIZE).reshape(-1, 2).T
        return np.column_stack([x**a * y**b for a in range(4) for b in range(4 - a)])

    fitted = CORNERS[~SCAN.held_out]
    trials = np.linalg.lstsq(terms(fitted), np.random.default_rng(1).normal(0, 0.1, (len(fitted), 400)))[0]
    scatter = np.sqrt(2) * (terms(node_pixels(WALL_SIZE, found.step_px)) @ trials).std(axis=1)
    assert found.noise_px[:, :40] == pytest.approx(scatter.reshape(found.noise_px.shape)[:, :40], rel=0.2)
    assert found.residual_px[INSIDE].mean() == pytest.approx(0.1 * 2**0.5, rel=0.05)
    assert found.extrapolated[BEYOND].all() and not found.extrapolated[INSIDE].any()


def test_a_trend_of_high_degree_is_far_less_sure_beyond_the_corners():
    assert of_lens(NOISE, 11).noise_px[:, 38].mean() > 5 * of_lens(NOISE).noise_px[:, 38].mean()


def test_an_error_that_neighbours_share_is_not_averaged_away():
    assert of_lens(NOISE + np.array([0.3, 0.4])).predicted_px[INSIDE].mean() == pytest.approx(0.5, rel=0.05)
