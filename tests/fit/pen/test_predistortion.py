import numpy as np
import pytest

from helpers import refused
from helpers.geometry import lattice_px
from seamwright.fit.pen.predistortion import correct_projector, first_order, grid_bundle
from seamwright.fit.pen.touches import PenMap
from seamwright.model.numerics.smooth_field import SmoothField

SIZE = (400, 300)
PIXELS = lattice_px(SIZE, 50)


def pen_map(linear=((2, 0), (0, 2)), keystone=0.0):
    homography = np.eye(3)
    homography[:2, :2], homography[2, 1] = linear, keystone
    return PenMap(homography, SmoothField.zero(2, 2), 0.1)


@pytest.mark.parametrize("linear", [((2, 0), (0, 2)), ((2, 0), (0, -2)), ((0, 2), (-2, 0))])
def test_an_undistorted_picture_fills_the_frame_upright_whichever_axes_the_pen_has(linear):
    bundle = grid_bundle(pen_map(linear), SIZE, "p")
    places = bundle.mapping.places(bundle.projectors[0].pixel_points_mm())
    np.testing.assert_allclose(places[5:-5, 5:-5], (np.mgrid[5:395, 5:295].T + 0.5) / SIZE, atol=0.015)


def test_the_error_of_the_first_order_rule_is_of_second_order():
    def error_mm(pen):
        return np.abs(first_order(pen, SIZE, "pen").at(PIXELS) - pen.at(PIXELS)).max()

    slight, double = error_mm(pen_map(keystone=1e-4)), error_mm(pen_map(keystone=2e-4))
    assert slight < 0.2
    assert double / slight == pytest.approx(4, rel=0.15)


def test_a_correction_takes_the_pens_shape_and_keeps_the_bundles_place():
    projector = grid_bundle(pen_map(), SIZE, "p").projectors[0]
    same_shape, moved_mm = correct_projector(projector, pen_map(((0, 2.1), (2.1, 0))), PIXELS, "pen")
    np.testing.assert_allclose(same_shape.points_mm, projector.points_mm, atol=0.01)
    assert moved_mm < 0.01
    top, *_, bottom = correct_projector(projector, pen_map(keystone=2e-4), PIXELS, "pen")[0].points_mm
    assert np.linalg.norm(top[-1] - top[0]) / np.linalg.norm(bottom[-1] - bottom[0]) == pytest.approx(1.06)


def test_a_pen_in_another_unit_is_refused():
    with refused("grid-invalid", "10 times as large"):
        correct_projector(grid_bundle(pen_map(), SIZE, "p").projectors[0], pen_map(0.2 * np.eye(2)), PIXELS, "pen")
