"""Two projectors of even light, 240 pixels apart on a wall. The second is dimmer and bluer."""

import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, lattice_px, wall_map
from seamwright.fit.light.matching import MeasuredProjector, match_light
from seamwright.fit.light.projector_light import ProjectorLight, Ramps
from seamwright.model.light import LUMINANCE
from seamwright.model.numerics.polynomial import Polynomial

PIXELS = lattice_px(WALL_SIZE, 10)
WHITES, BLACK, AMBIENT = (1.0, 0.8), 0.01, 0.05
BLUISH = np.diag([0.9, 1, 1.1]) / (LUMINANCE @ [0.9, 1, 1.1])


def projector(number, primaries):
    x = np.arange(400)[:: 1 if number else -1]
    weights = np.tile(np.rint(65535 * np.minimum((x + 0.5) / 160, 1)).astype(np.uint16), (300, 1))
    black = AMBIENT + BLACK * (WHITES[number] + WHITES[1 - number] * (x[PIXELS[:, 0].astype(int)] < 160))
    ramps = Ramps(PIXELS, np.ones((2, 1, 3)) * black[:, None], 0)
    flux = Polynomial.fit(PIXELS, np.full((len(PIXELS), 1), np.log(WHITES[number])), 0)
    light = ProjectorLight(primaries, None, 2.2, flux, np.zeros((76, 101), np.float32), 4)
    return MeasuredProjector(wall_map(240 * number), weights, [1 - number], ramps, light)


def match(max_loss, lift_black=False, primaries=None):
    return match_light(
        [projector(0, np.eye(3)), projector(1, np.eye(3) if primaries is None else primaries)], max_loss, lift_black
    )


@pytest.mark.parametrize(("max_loss", "gain"), [(0.5, 0.8), (0.1, 0.9), (0, 1)])
def test_the_brighter_projector_is_dimmed_to_the_other_as_far_as_is_allowed(max_loss, gain):
    matched = match(max_loss)
    assert [light.gains[150, x] / 65535 for light, x in zip(matched.lights, (50, 350), strict=True)] == pytest.approx(
        [gain, 1], abs=0.015
    )
    assert matched.most_lost == pytest.approx(1 - gain, abs=0.015)
    assert matched.lights[0].beta is None


def test_both_then_show_every_colour_in_the_same_hue():
    first, second = match(0.5, primaries=BLUISH).lights
    shown = BLUISH @ second.colour
    np.testing.assert_allclose(first.colour / first.colour.sum(), shown / shown.sum(), atol=1e-12)


def test_black_is_lifted_to_that_of_the_overlap_and_the_rooms_light_is_not_taken_for_it():
    matched = match(0.5, lift_black=True)
    beta = matched.lights[0].beta[150, :, 1] / 65535
    assert [beta[50], beta[300]] == pytest.approx([BLACK * WHITES[1], 0], abs=3e-4)
    assert matched.contrast == pytest.approx(WHITES[1] / (BLACK * sum(WHITES)), rel=0.03)
