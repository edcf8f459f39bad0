from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import lattice_px, scan_of
from seamwright.fit.surface.surround import unlike_the_screen, without_wall
from seamwright.model.geometry.shapes import Plane

PIXELS = lattice_px((1280, 960))
PAST_MM = np.maximum((np.abs(PIXELS - [640, 480]) - [470, 370]).max(axis=1), 0)
SCREEN = Plane(np.array([0, 0, -2000.0]), np.array([0, 0, 1.0]))


def scan(depths_mm):
    noise = np.random.default_rng(0).normal(0, 0.3, len(PIXELS))
    return scan_of(PIXELS, np.c_[PIXELS - [640, 480], noise - 2000 - depths_mm])


@pytest.mark.parametrize(
    ("depths_mm", "is_wall"), [(15 * (PAST_MM > 0), True), (0.3 * PAST_MM, False), (-15 * (PAST_MM > 0), False)]
)
def test_only_a_step_back_is_a_wall(depths_mm, is_wall):
    np.testing.assert_array_equal(~without_wall(scan(depths_mm), SCREEN, 1500).on_screen, (PAST_MM > 0) & is_wall)


def test_only_a_step_in_brightness_is_unlike_the_screen():
    flat = scan(0)
    np.testing.assert_array_equal(unlike_the_screen(replace(flat, brightness=1 - 0.2 * (PAST_MM > 0))), PAST_MM > 0)
    assert not unlike_the_screen(replace(flat, brightness=np.exp(-PAST_MM / 200))).any()
