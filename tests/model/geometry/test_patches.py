import pytest

from helpers.geometry import relief_scan
from seamwright.model.geometry.patches import patches


@pytest.mark.parametrize(("behind_mm", "count"), [(0, 1), (150, 2)])
def test_a_screen_goes_on_past_a_post_but_not_onto_the_wall_behind(behind_mm, count):
    scan = relief_scan(lambda x, y: 3 * x + behind_mm * (x > 25), hidden=range(22, 28))
    assert len(set(patches(scan))) == count
