from dataclasses import replace

import numpy as np
import pytest

from helpers.adjustment import true_estimate
from helpers.geometry import numeric_jacobian
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.smooth_field import blank_field

TRUE = true_estimate()
SURFACE = DentedShape(Plane(np.array([0, 0, -2300.0]), np.eye(3)[2]), blank_field(TRUE.scans[0].points_mm, 5, 1))
COUNT = 42 + 2 * 15 + 3 + 5


@pytest.mark.parametrize("board", [False, True])
def test_the_gradient_matches_finite_differences(board):
    rig = CameraRig(dict(enumerate(TRUE.state.viewpoints.cameras)), [], np.diag(np.arange(30.0) + 1e3), 0, None, [], [])
    priors = replace(TRUE.priors, board=rig, cameras=None) if board else TRUE.priors
    # The board's Jacobian holds to first order only: cameras stay very near to where it put them.
    room = replace(TRUE.state, surface=SURFACE).moved(np.random.default_rng(0).normal(0, 1e-3, COUNT))
    hessian, gradient = np.zeros((COUNT, COUNT)), np.zeros(COUNT)
    priors.add_to(hessian, gradient, room)
    expected = numeric_jacobian(lambda step: priors.cost(room.moved(step)), COUNT, 1e-7)
    np.testing.assert_allclose(2 * gradient, expected, rtol=0.01, atol=1e-5)
