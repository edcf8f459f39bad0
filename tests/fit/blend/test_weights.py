import numpy as np
import pytest

from helpers.geometry import wall_map
from seamwright.fit.blend.weights import Footprint, blend_weights

OFFSET = 240  # pixels by which the second picture lies to the right of the first


def footprint(x, shadow=None, post=None):
    point_map = wall_map(x)
    mask = np.ones(point_map.size[::-1], bool)
    if shadow:
        mask[shadow] = False
    if post:
        point_map.points_mm[post] = (point_map.points_mm[post] + point_map.device.position_mm) / 2
    return Footprint(point_map, mask)


def weights(first, kind="smooth"):
    return [w / 65535 for w, _ in blend_weights([first, footprint(OFFSET)], kind)]


@pytest.mark.parametrize("kind", ["smooth", "distance"])
def test_weights_add_to_one(kind):
    left, right = weights(footprint(0), kind)
    np.testing.assert_allclose(left[:, OFFSET:] + right[:, :-OFFSET], 1, atol=0.01)
    np.testing.assert_allclose(left[:, : OFFSET - 1], 1, atol=0.002)
    assert left.min() > 0


def test_the_papers_ramp_is_straight_and_the_default_has_no_crease():
    straight, smooth = (weights(footprint(0), kind)[0][150] for kind in ("distance", "smooth"))
    np.testing.assert_allclose(straight[260:380], 1 - (np.arange(20, 140) + 0.5) / 160, atol=0.002)
    assert np.abs(np.diff(smooth, 2)).max() < 0.2 * np.abs(np.diff(straight, 2)).max()


def test_the_neighbour_fills_a_shadow_and_takes_over_gradually():
    left, right = weights(footprint(0, shadow=np.s_[:, 278:302]))
    assert not left[:, 282:298].any()
    np.testing.assert_allclose(right[:, 282 - OFFSET : 298 - OFFSET], 1, atol=0.002)
    assert np.abs(np.diff(left[150])).max() < 0.2


def test_light_that_lands_on_something_nearer_does_not_count_behind_it():
    left, right = weights(footprint(0, post=np.s_[:, 70:76]))
    np.testing.assert_allclose(right[:, 284 - OFFSET : 296 - OFFSET], 1, atol=0.002)
    np.testing.assert_allclose(left[:, 286:294], 1, atol=0.002)


def test_a_shadow_of_a_few_pixels_does_not_mottle_the_blend():
    plain, with_a_screw = (weights(footprint(0, post=post))[1] for post in (None, np.s_[30:31, 72:73]))
    np.testing.assert_allclose(with_a_screw, plain, atol=0.002)


def test_the_last_pixels_stay_on_the_screen_if_the_next_node_lies_far_behind():
    found = footprint(0, shadow=np.s_[:, 302:])
    found.map.points_mm[:, 76:] *= 2
    np.testing.assert_allclose(found.points_mm[:, 76], wall_map().points_mm[:, 76], atol=0.01)
