"""The mesh for screens that have no simple shape."""

import pytest

from helpers.rigs import CORNER, PILLAR, SIDE_BY_SIDE, calibrated_rig, rig, stereo_pair
from helpers.truth import assert_seamless_but_for_edges


@pytest.mark.slow
@pytest.mark.parametrize(("x", "radius", "reflectance"), [(150, 45, 0.3), (-290, 60, 0.45)], ids=["dim", "bright"])
def test_a_lit_post_in_the_overlap_of_a_corner_spoils_no_seam(tmp_path, x, radius, reflectance):
    post = PILLAR | {"at_mm": [x, 0, -1200], "radius_mm": radius, "reflectance": reflectance}
    plan = rig(CORNER, SIDE_BY_SIDE, stereo_pair(0, [0, 0, -2500], 0.7), obstacle=[post])
    bundle, truth = calibrated_rig(plan, tmp_path, "\n[surface]\nkind = 'mesh'\n")
    assert bundle.surface.kind == "mesh"
    assert_seamless_but_for_edges(bundle, truth)
    assert [seam.projectors for seam in bundle.seams] == [("a", "b")]
