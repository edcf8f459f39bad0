import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from seamwright.model.numerics.flow import fit_flow

SIZE = (1000, 700)


def turned(places, degrees):
    """Where a pinhole with a focal length of 900 px sees those places after a turn."""
    rays = Rotation.from_rotvec(degrees, degrees=True).apply(np.c_[places - (500, 350), np.full(len(places), 900)])
    return rays[:, :2] / rays[:, 2:] * 900 + (500, 350)


def draw(seed):
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(0, 1, (200, 2)) * SIZE, rng.normal(0, 0.05, (200, 2))


@pytest.mark.parametrize("degrees", [0.02, 0.2, 2])
def test_a_turn_is_found_through_noise_and_outliers_as_well_as_is_claimed(degrees):
    ratios = []
    for seed in range(8):
        rng, places, noise = draw(seed)
        true = turned(places, degrees * rng.normal(size=3)) - places
        noise[:20] = rng.normal(0, 3, (20, 2))
        flow = fit_flow(places, true + noise, np.ones(200), SIZE)
        error = np.sqrt(np.mean(np.sum((flow.at(places) - true) ** 2, axis=1)))
        assert error < 0.03
        ratios.append(error / np.sqrt(np.mean(flow.error_at(places) ** 2)))
    assert 0.5 < np.mean(ratios) < 1.5


def test_noise_alone_is_taken_for_no_flow():
    assert not any(fit_flow(*draw(seed)[1:], np.ones(200), SIZE).moves for seed in range(20))
