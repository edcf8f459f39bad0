from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import wall_map
from seamwright.model.observations import MapUncertainty
from seamwright.quality.seams import find_seams


def seams(offset, extrapolated_rows=0):
    """Return the seams of two pictures so many pixels apart, whose maps are off by 0.3 and 0.4 pixels."""
    nodes, maps = np.ones((31, 41), np.float32), {}
    extrapolated = nodes * (np.arange(31) < extrapolated_rows)[:, None]
    for name, x, error_px in (("a", 0, 0.3), ("b", offset, 0.4)):
        maps[name] = replace(wall_map(x), uncertainty=MapUncertainty(10, nodes, error_px * nodes, extrapolated))
    weights = dict.fromkeys(maps, np.full((300, 400), 32768, np.uint16))
    return list(find_seams(maps, weights, {"a": ["b"], "b": ["a"]}))


def test_a_seam_has_the_size_of_the_overlap_and_the_errors_of_both_sides():
    (seam,) = seams(240, extrapolated_rows=8)
    assert seam.projectors == ("a", "b")
    assert (seam.area_px, seam.width_share, seam.length_share) == pytest.approx((160 * 300, 0.4, 0.75), rel=0.03)
    assert seam.predicted_px == pytest.approx(0.5, rel=1e-3)
    assert seam.extrapolated_share == pytest.approx(0.25, abs=0.02)


def test_pictures_that_do_not_meet_have_no_seam():
    assert seams(420) == []
