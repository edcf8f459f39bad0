import numpy as np

from helpers.geometry import device_at, lattice_px, on_fold, on_step, relief_scan, scan_of
from seamwright.fit.surface.depth_jumps import extrapolate_sides, jump_mask, unsupported_corners
from seamwright.model.geometry.nodes import node_pixels


def test_a_row_of_wild_corners_is_dropped_and_a_crease_is_kept():
    def wild(x, y):
        return (x == 8) & (y > 5) & (y < 10)

    scan = relief_scan(lambda x, y: 10 * np.abs(x - 20) + 15 * wild(x, y))
    np.testing.assert_array_equal(unsupported_corners(scan), wild(*scan.lattice.T))


SIZE = (320, 240)
PROJECTOR, PIXELS = device_at([0, 0, 0], [0, 0, -1], SIZE), lattice_px(SIZE, 8)


def jumps(surface):
    return jump_mask(scan_of(PIXELS, surface(np.zeros(3), PROJECTOR.rays(PIXELS)), pitch=8), np.zeros(3), SIZE)


def test_a_jump_is_marked_with_its_neighbours_and_a_crease_is_not():
    assert np.flatnonzero(jumps(on_step)[15]).tolist() == list(range(17, 23))  # the edge lies on column 20
    assert not jumps(on_fold).any()


def test_both_sides_are_extended_into_a_gap_and_the_closer_comes_first():
    rays = PROJECTOR.rays(node_pixels(SIZE, 4))
    points = on_step(np.zeros(3), rays.reshape(-1, 3)).reshape(rays.shape)
    points[:, 36:44] = np.nan
    first, second = extrapolate_sides(points, rays, np.zeros(3), 23)
    np.testing.assert_allclose(first[30, 36:44, 2], [-2000] * 4 + [-3000] * 4, atol=0.01)
    np.testing.assert_allclose(second[30, 36:44, 2], [-3000] * 4 + [-2000] * 4, atol=0.01)
    assert np.isnan(first[:, :36]).all()
