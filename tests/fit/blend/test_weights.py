import numpy as np
import pytest

from helpers.geometry import device_at, on_plane
from seamwright.fit.blend.weights import Footprint, blend_weights
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.nodes import node_pixels

SIZE = (400, 300)
OFFSET = 240  # pixels by which the second picture lies to the right of the first


def lamp(x, shadow=None, post=None):
    device, pixels = device_at([x, 0, 0], [x, 0, -1], SIZE, throw=2.5), node_pixels(SIZE, 4)
    points = on_plane(device.position_mm, device.rays(pixels.reshape(-1, 2)), [0, 0, -1000], [0, 0, 1])
    points, mask = points.reshape(*pixels.shape[:2], 3).astype(np.float32), np.ones(pixels.shape[:2], bool)
    if shadow:
        mask[shadow] = False
    if post:
        points[post] = (points[post] + device.position_mm) / 2
    return Footprint(PointMap(device, 4, points, np.zeros_like(pixels, np.float32), 0, 0, 0, None), mask)


def weights(first, kind="smooth"):
    return [w / 65535 for w, _ in blend_weights([first, lamp(OFFSET)], kind)]


@pytest.mark.parametrize("kind", ["smooth", "distance"])
def test_weights_add_to_one(kind):
    left, right = weights(lamp(0), kind)
    np.testing.assert_allclose(left[:, OFFSET:] + right[:, :-OFFSET], 1, atol=0.01)
    np.testing.assert_allclose(left[:, : OFFSET - 1], 1, atol=0.002)
    assert left.min() > 0


def test_the_papers_ramp_is_straight_and_the_default_has_no_crease():
    straight, smooth = (weights(lamp(0), kind)[0][150] for kind in ("distance", "smooth"))
    np.testing.assert_allclose(straight[260:380], 1 - (np.arange(20, 140) + 0.5) / 160, atol=0.002)
    assert np.abs(np.diff(smooth, 2)).max() < 0.2 * np.abs(np.diff(straight, 2)).max()


def test_the_neighbour_fills_a_shadow_and_takes_over_gradually():
    left, right = weights(lamp(0, shadow=np.s_[:, 70:76]))
    assert not left[:, 282:298].any()
    np.testing.assert_allclose(right[:, 282 - OFFSET : 298 - OFFSET], 1, atol=0.002)
    assert np.abs(np.diff(left[150])).max() < 0.2


def test_light_that_lands_on_something_nearer_does_not_count_behind_it():
    left, right = weights(lamp(0, post=np.s_[:, 70:76]))
    np.testing.assert_allclose(right[:, 284 - OFFSET : 296 - OFFSET], 1, atol=0.002)
    np.testing.assert_allclose(left[:, 286:294], 1, atol=0.002)
