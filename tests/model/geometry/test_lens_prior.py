from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import numeric_jacobian
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior

USUAL = Lens((800, 600), np.array([-1000.0, 1000]), np.array([399.5, 299.5]))
PRIOR = LensPrior.around(USUAL.size, USUAL.focal_px, focal=0.5, aspect=0.01, shift=(0.1, 0.5), distortion=(0.1,) * 5)


@pytest.mark.parametrize(
    "change",
    [
        {"focal_px": USUAL.focal_px * np.exp(0.5)},
        {"focal_px": USUAL.focal_px / np.exp(0.5)},
        {"focal_px": USUAL.focal_px * [1, np.exp(0.01)]},
        {"centre_px": USUAL.centre_px + np.array([0, 300])},
        {"distortion": 0.1 * np.eye(8)[4]},
    ],
)
def test_one_standard_deviation_costs_about_one(change):
    assert PRIOR.cost(replace(USUAL, **change)) == pytest.approx(9 * np.log(1 + 1 / 9))


def test_the_gradient_matches_finite_differences_and_lands_in_the_lens_columns():
    lens = USUAL.moved(np.array([-300, 250, 20, -90, 0.5, 0.1, -0.01, 0.02, 0.03]))
    hessian, gradient = np.zeros((20, 20)), np.zeros(20)
    PRIOR.add_to(hessian, gradient, 2, lens)
    expected = numeric_jacobian(lambda step: PRIOR.cost(lens.moved(step)), 9)
    np.testing.assert_allclose(2 * gradient, np.pad(expected, (8, 3)), rtol=1e-4)
    assert np.flatnonzero(hessian.diagonal()).tolist() == list(range(8, 17))
