import cv2
import numpy as np
import pytest

from seamwright.fit.content.photo_edges import steps_in, without_shadows

LIT_PX = np.mgrid[20:100:5, 10:110:10].reshape(2, -1).T.astype(float)


def photo_of_an_edge(beyond, shadow_px=0.0):
    """A lit strip that ends at x = 100.3 + y / 20, with a shadow and then a wall of that brightness."""
    y, x = (np.mgrid[:960, :1280] + 0.5) / 8 - 0.5
    past = x - 100.3 - y / 20
    light = cv2.resize(
        np.where(past < 0, 0.7 * (past > -92), np.where(past < shadow_px, 0, beyond)),
        (160, 120),
        None,
        0,
        0,
        cv2.INTER_AREA,
    )
    light = cv2.GaussianBlur(light, (0, 0), 0.7) + np.random.default_rng(0).normal(0, 0.004, light.shape)
    return np.rint(255 * np.clip(light, 0, 1) ** (1 / 2.2)).astype(np.uint8)


def bias_px(steps, pixels):
    errors = (pixels[:, 0] - 100.3 - pixels[:, 1] / 20)[steps.sides[:, 0] < -2]
    assert (np.abs(errors) < 2).sum() > 80
    return np.median(errors[np.abs(errors) < 2])


@pytest.mark.parametrize("beyond", [0.03, 0.55, 0.9])
def test_an_edge_is_found_to_a_twentieth_of_a_pixel(beyond):
    steps = steps_in(photo_of_an_edge(beyond), LIT_PX)
    assert abs(bias_px(steps, steps.pixels)) < 0.05


@pytest.mark.parametrize("shadow_px", [0.25, 1])
def test_a_thin_shadow_on_a_pale_wall_does_not_move_it(shadow_px):
    steps = steps_in(photo_of_an_edge(0.55, shadow_px), LIT_PX)
    wall_px = np.mgrid[110:150:4, 0:120:4].reshape(2, -1).T.astype(float)
    assert bias_px(steps, steps.pixels) < -0.4
    assert abs(bias_px(steps, without_shadows(steps, wall_px, np.tile([shadow_px, 0], (len(wall_px), 1))))) < 0.2
