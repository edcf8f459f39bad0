import numpy as np
import pytest

from seamwright.fit.light.camera_response import fit_response

SECONDS, LIGHTS = 2.0 ** np.arange(-3, 3), np.geomspace(0.005, 4, 500)


def srgb(light):
    return np.minimum(np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055), 1)


@pytest.mark.parametrize("curve", [srgb, lambda light: np.tanh(1.5 * light**0.5)], ids=["sRGB", "with a shoulder"])
def test_light_is_recovered_up_to_a_factor(curve):
    bracket = SECONDS, np.rint(255 * curve(np.outer(SECONDS, LIGHTS))) / 255
    response = fit_response([bracket])
    ratios = response.merged(bracket) / LIGHTS
    np.testing.assert_allclose(ratios / np.median(ratios), 1, atol=0.04)
    assert response.misfit < 0.02
    assert np.isnan(response.merged((SECONDS, np.ones((6, 1))))).all()


def test_clipped_photos_give_no_response():
    assert fit_response([(SECONDS, np.ones((6, 500)))]) is None
