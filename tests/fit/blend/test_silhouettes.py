import numpy as np
import pytest

from helpers.geometry import wall_map
from seamwright.fit.blend.silhouettes import trim_silhouettes
from seamwright.fit.blend.weights import Footprint


@pytest.mark.parametrize(("other_x", "kept"), [(30, range(43, 57)), (900, range(40, 60))], ids=["behind", "elsewhere"])
def test_a_post_is_trimmed_only_if_another_projector_lights_the_wall_behind_it(other_x, kept):
    post, on_post = wall_map(), np.zeros((76, 101), bool)
    post.points_mm[:, 40:60] /= 2
    on_post[:, 40:60] = True
    footprints = [Footprint(post, on_post), Footprint(wall_map(other_x), np.ones_like(on_post))]
    assert np.flatnonzero(trim_silhouettes(footprints[0], footprints, pitch_px=16).mask[30]).tolist() == list(kept)
