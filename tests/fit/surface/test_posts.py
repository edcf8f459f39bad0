"""Posts and rails before a screen with no simple shape."""

import numpy as np
import pytest

from helpers.rigs import CORNER, PILLAR, SIDE_BY_SIDE, calibrated_rig, rig, stereo_pair
from seamwright.fit.surface.depth_jumps import unsupported_corners
from seamwright.model.geometry.patches import patches
from seamwright.model.numerics.arrays import pixel_grid
from seamwright.model.observations import Scan


def scan_of(depth_at, hidden=()):
    """Corners 10 mm apart, without those of some columns."""
    lattice = pixel_grid(40, 20).reshape(-1, 2) + 1
    lattice = lattice[~np.isin(lattice[:, 0], hidden)]
    points, ones = np.column_stack([10 * lattice, depth_at(*lattice.T)]), np.ones(len(lattice))
    return Scan(16, 16 * lattice - 0.5, ones, ones, ones, points, 0 * points, 0 * ones, ones > 0)


@pytest.mark.parametrize(("behind_mm", "count"), [(0, 1), (150, 2)])
def test_a_screen_goes_on_past_a_post_but_not_onto_the_wall_behind(behind_mm, count):
    scan = scan_of(lambda x, y: 3 * x + behind_mm * (x > 25), hidden=range(22, 28))
    assert len(set(patches(scan))) == count


def test_a_row_of_wild_corners_is_dropped_and_a_crease_is_kept():
    def wild(x, y):
        return (x == 8) & (y > 5) & (y < 10)

    scan = scan_of(lambda x, y: 10 * np.abs(x - 20) + 15 * wild(x, y))
    np.testing.assert_array_equal(unsupported_corners(scan), wild(*scan.lattice.T))


@pytest.mark.slow
@pytest.mark.parametrize(("x", "radius", "reflectance"), [(150, 45, 0.3), (-290, 60, 0.45)], ids=["dim", "bright"])
def test_a_lit_post_in_the_overlap_of_a_corner_spoils_no_seam(tmp_path, x, radius, reflectance):
    post = PILLAR | {"at_mm": [x, 0, -1200], "radius_mm": radius, "reflectance": reflectance}
    plan = rig(CORNER, SIDE_BY_SIDE, stereo_pair(0, [0, 0, -2500], 0.7), obstacle=[post])
    bundle, truth = calibrated_rig(plan, tmp_path)
    figures = truth.measure(bundle)
    assert bundle.surface.kind == "mesh"
    assert figures.seam_rms_px < 0.25
    assert figures.coverage > 0.9
    assert [seam.projectors for seam in bundle.seams] == [("a", "b")]
