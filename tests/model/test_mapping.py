import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seamwright.model.geometry.pose import Pose
from seamwright.model.mapping import Mapping


@pytest.mark.parametrize(
    ("kind", "window", "point", "place"),
    [
        ("flat", (-100, 50, 100, -50), (50, 25, -7), (0.75, 0.25)),
        ("cylindrical", (-np.pi, 50, np.pi, -50), (300, -25, 0), (0.75, 0.75)),
        ("equirectangular", (-np.pi, np.pi / 2, np.pi, -np.pi / 2), (-1, 1, 0), (0.25, 0.25)),
        ("fisheye", np.array([-1, 1, 1, -1]) * np.pi / 2, (0, 1, -1), (0.5, 0.25)),
        ("fisheye", np.array([-1, 1, 1, -1]) * np.pi / 2, (1, 1, 0.2), (np.nan, np.nan)),
        ("perspective", (-1, 1, 1, -1), (1, -1, -2), (0.75, 0.75)),
        ("perspective", (-1, 1, 1, -1), (0, 0, 2), (np.nan, np.nan)),
    ],
)
def test_mappings_by_hand(kind, window, point, place):
    mapping = Mapping(kind, Pose(np.eye(3), np.zeros(3)), tuple(window), (0, 0, 0, 0))
    np.testing.assert_allclose(mapping.places(np.array(point, float)), place, atol=1e-9)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["flat", "cylindrical", "fisheye", "perspective"]))
def test_a_mapping_follows_its_room_through_a_similarity(seed, kind):
    rng = np.random.default_rng(seed)
    reach = 2000 if kind == "flat" else 1
    window = (
        -reach,
        2000 if kind in ("flat", "cylindrical") else 1,
        reach,
        -900 if kind in ("flat", "cylindrical") else -1,
    )
    mapping = Mapping(kind, Pose.from_vector(rng.normal(0, [0.1] * 3 + [50] * 3)), window, (0, 0, 0, 0))
    motion, factor = Pose.from_vector(rng.normal(0, [1] * 3 + [500] * 3)), rng.uniform(0.3, 3)
    points = rng.normal([0, 0, -2500], 200, (20, 3))
    assert np.isfinite(mapping.places(points)).any()
    np.testing.assert_allclose(
        mapping.in_room(motion, factor).places(motion.apply(factor * points)), mapping.places(points)
    )
