import numpy as np
import pytest

from helpers.geometry import cell_map_of
from seamwright.fit.unknown_shape.depth_jumps import fill_tears


@pytest.mark.parametrize("halo_px", [0, 4])
def test_each_node_in_a_tear_goes_to_the_side_on_which_its_cell_is_seen_or_stays_dark(halo_px):
    """The camera sees the projector's columns from 70 on shifted right by 30 pixels, with a shadow between.

    Blur may spread the second side's light into the shadow.
    """
    camera, nodes = np.mgrid[:200, :80].T * 1.0, np.mgrid[:160:2, :80:2].T * 1.0
    x = camera[..., :1]
    cell_map = cell_map_of(np.where(x < 70, camera, np.where(x < 100 - halo_px, np.nan, camera - [30, 0])), 8)
    true, torn = nodes + (nodes[..., :1] >= 70) * [30, 0], np.abs(nodes[..., 0] - 76) < 16
    smeared = nodes + np.clip((nodes[..., :1] - 60) / 32, 0, 1) * [30, 0]
    found = fill_tears(smeared, torn, nodes, 4, cell_map)
    lit = np.isfinite(found[..., 0])
    np.testing.assert_allclose(found[lit], true[lit], atol=1e-3)
    assert lit[np.abs(nodes[..., 0] - 70 + halo_px / 2) > 4].all()
