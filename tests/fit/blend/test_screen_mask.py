import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, cell_map_of, device_at, lattice_px, scan_of, wall_map, wall_points
from seamwright.fit.blend.screen_mask import screen_mask, with_gaps_filled

CAMERA = device_at([150, 0, 0], [150, 0, -1], (800, 400), throw=1.25)  # its pixels are 1 mm wide on the wall
LIT_BY = np.mgrid[:800, :400].T - 50.0  # the projector pixel that each of them sees there
IN_FRAME = ((LIT_BY >= 0) & (LIT_BY < WALL_SIZE)).all(axis=-1)
CORNERS = lattice_px(WALL_SIZE, 16)
SCAN = scan_of(CORNERS, wall_points(CORNERS), pitch=16)
BEYOND = LIT_BY[..., 0] > 302  # the screen's rim lies between the nodes of columns 75 and 76


def cells(dark=False, shift=0, swing=200):
    return cell_map_of(np.where((IN_FRAME & ~np.asarray(dark))[..., None], LIT_BY + shift, np.nan), 8, swing)


@pytest.mark.parametrize(
    "cell_map",
    [cells(dark=BEYOND), cells(shift=40 * BEYOND[..., None]), cells(swing=np.where(BEYOND, 80, 200))],
    ids=["nothing behind", "a wall behind", "a dim border"],
)
def test_the_mask_ends_at_the_screens_rim(cell_map):
    mask = screen_mask(wall_map(), SCAN.where(CORNERS[:, 0] < 295), [CAMERA], [cell_map])
    assert mask[:, :76].all() and not mask[:, 76:].any()


@pytest.mark.parametrize(("radius", "filled"), [(20, True), (50, False)])
def test_a_stain_is_part_of_the_screen_and_a_window_is_not(radius, filled):
    hole = np.linalg.norm(LIT_BY - [200, 148], axis=-1) < radius
    scan = SCAN.where(np.linalg.norm(CORNERS - [200, 148], axis=1) > radius + 8)
    assert screen_mask(wall_map(), scan, [CAMERA], [cells(dark=hole)])[37, 50] == filled


def test_a_gap_is_filled_from_the_side_that_the_camera_confirms_even_if_the_other_is_closer():
    point_map = wall_map()
    point_map.points_mm[:, 55:] *= 1.5
    point_map.points_mm[:, 49:55] = np.nan
    filled = with_gaps_filled(point_map, SCAN, [CAMERA], [cells(dark=LIT_BY[..., 0] > 218)])
    np.testing.assert_allclose(filled.points_mm[5:-5, 45:55, 2], -1000, atol=0.01)
