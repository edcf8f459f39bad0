import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, lattice_px, wall_map
from seamwright.fit.light.projector_light import RampOrderError, Ramps, measure_projector_light
from seamwright.patterns.ramps import RAMP_COLOURS

PIXELS = lattice_px(WALL_SIZE, 16)
PRIMARIES = np.array([[0.9, 0.1, 0.05], [0.08, 0.85, 0.07], [0.02, 0.1, 0.8]])


def white(pixels):
    return 3 * np.exp(-np.sum((pixels - [200, 250]) ** 2, axis=-1) / 2e5)


def measure(order=slice(None), stained=slice(0)):
    """Measure a projector of gamma 2.6 with a hot spot, in a room whose light is 0.2."""
    lights = (((RAMP_COLOURS / 255) ** 2.6) @ PRIMARIES.T)[order, None] * white(PIXELS)[:, None] + 0.2
    lights[:, stained] *= 0.5
    return measure_projector_light(Ramps(PIXELS, lights, 0), RAMP_COLOURS, wall_map())


def test_the_curve_the_primaries_and_the_shading_are_found_despite_stains():
    found, luminance = measure(stained=np.s_[::40]), PRIMARIES.sum(axis=1) @ [0.2126, 0.7152, 0.0722]
    assert found.gamma == pytest.approx(2.6)
    np.testing.assert_allclose(found.curve.T - np.linspace(0, 1, 256) ** (2.2 / 2.6), 0, atol=1e-6)
    np.testing.assert_allclose(found.primaries, PRIMARIES / luminance)
    np.testing.assert_allclose(found.white(PIXELS), luminance * white(PIXELS), rtol=0.002)


def test_white_and_black_in_the_wrong_order_are_noticed():
    with pytest.raises(RampOrderError) as raised:
        measure(order=[1, 0, *range(2, len(RAMP_COLOURS))])
    assert raised.value.frame == 0
