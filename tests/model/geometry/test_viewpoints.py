import numpy as np
import pytest

from helpers.geometry import device_at, numeric_jacobian
from seamwright.fit.adjustment.state import State
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.geometry.viewpoints import View, Viewpoints

CAMERAS = [device_at([x, 0, 0], [0, 0, -3000], distortion=[-0.1]) for x in (0, 400)]
MOUNTS = [UNMOVED, Pose.from_vector(np.array([0.1, -0.2, 0.05, 500, 50, -100]))]
VIEWPOINTS = Viewpoints(CAMERAS, MOUNTS, [View("a", 0, 0), View("b", 1, 0), View("c", 0, 1), View("d", 1, 1)])
POINTS = np.random.default_rng(0).normal([0, 0, -3000], 300, (10, 3))


@pytest.mark.parametrize("view", range(4))
def test_the_jacobian_matches_finite_differences_and_no_other_column_moves_the_view(view):
    state = State(VIEWPOINTS, [], None)
    expected = numeric_jacobian(lambda step: state.moved(step).viewpoints.devices[view].project(POINTS), 42)
    found = np.zeros((10, 2, state.places.count))
    found[..., state.places_of_view(view)] = VIEWPOINTS.parameter_jacobian(view, POINTS)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_scaled_room_looks_the_same():
    np.testing.assert_allclose(
        VIEWPOINTS.scaled(3).named["d"].project(3 * POINTS), VIEWPOINTS.devices[3].project(POINTS)
    )
