from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, dense_map_of, lattice_px, scan_of, wall_map, wall_points
from seamwright.model.dense_view import DenseView
from seamwright.model.observations import CornerResiduals, Correspondences, MapUncertainty
from seamwright.quality.seam_comparison import Side, Sighting, gaps_in
from seamwright.quality.seam_error import ProjectorEvidence
from seamwright.quality.seams import find_seams

PHOTO = np.mgrid[:640, :300].T.astype(float)  # of a camera that sees the first projector's pixels in the same pixels
CORNERS = lattice_px(WALL_SIZE, 8)
ONES, NODES = np.ones(len(CORNERS)), np.ones((31, 41), np.float32)


def side(x, turn, rng, noise=0, bias=None, lean=(0, 0), drift=0, creep=0, extrapolated_rows=0, scatter=1, slip=None):
    """Return the evidence of a projector whose corners have 0.1 px of noise, in a camera with half its resolution.

    `bias` gives its map's error at each point of the wall. `slip` gives, for pixels of a photo with 0.07 px of noise,
    how far from where the map has it the light was seen.
    """
    points = wall_points(CORNERS, x)
    residuals = rng.normal(0, 0.1, CORNERS.shape) + (bias(points) if bias else 0)
    extrapolated = NODES * (np.arange(31) < extrapolated_rows)[:, None]
    point_map = replace(
        wall_map(x),
        uncertainty=MapUncertainty(10, scatter * NODES, NODES, extrapolated, noise * NODES),
        corners=CornerResiduals.of(scan_of(CORNERS, points, pitch=8), residuals, ONES),
    )
    leans = rng.normal(lean, 0.05, CORNERS.shape)
    view = Correspondences(8, CORNERS, CORNERS / 2, ONES, ONES, None, drift * ONES, creep, leans)
    sightings = {}
    if slip:
        seen = PHOTO - [x, 0] + slip(PHOTO)
        dense = dense_map_of(
            np.where(((seen >= 0) & (seen < WALL_SIZE)).all(-1, keepdims=True), seen, np.nan), 200, 0.07
        )
        sightings["view"] = Sighting.of(DenseView(None, dense), WALL_SIZE, 1)
    return ProjectorEvidence(point_map, [view], turn), Side(point_map, np.full((300, 400), 32768, np.uint16), sightings)


def seams(first=None, second=None, offset=240, turn=1, seed=0):
    rng = np.random.default_rng(seed)
    both = side(0, 0, rng, **first or {}), side(offset, turn, rng, **second or {})
    evidence, sides = (dict(zip("ab", parts, strict=True)) for parts in zip(*both, strict=True))
    return list(find_seams(evidence, sides, {"a": ["b"], "b": ["a"]}))


def wave(points):
    return 0.2 * np.column_stack([np.sin(points[:, 1] / 40), np.cos(points[:, 1] / 40)])


def test_a_seam_has_the_size_of_the_overlap_and_the_noise_of_both_sides():
    (seam,) = seams({"noise": 0.3, "extrapolated_rows": 8}, {"noise": 0.4})
    assert seam.projectors == ("a", "b")
    assert (seam.area_px, seam.width_share, seam.length_share) == pytest.approx((160 * 300, 0.4, 0.75), rel=0.03)
    assert seam.predicted_px == pytest.approx(0.5, rel=0.01)
    assert seam.extrapolated_share == pytest.approx(0.25, abs=0.04)


def test_pictures_that_do_not_meet_have_no_seam():
    assert seams(offset=420) == []


@pytest.mark.parametrize(
    ("first", "second", "turn", "true_px"),
    [
        ({"bias": wave}, {}, 1, 0.2),
        ({"bias": wave}, {"bias": lambda points: -wave(points)}, 1, 0.4),
        ({"lean": (0.1, 0)}, {"lean": (-0.2, 0)}, 1, 0.3),
        ({"drift": 0.15}, {"drift": 0.2}, 1, 0.5),
        ({"creep": 0.1}, {"creep": 0.1}, 3, 0.6),
    ],
    ids=["one is off", "both are off", "corners lean", "the camera drifts", "it creeps for three sets"],
)
def test_each_kind_of_error_is_measured_in_the_overlap(first, second, turn, true_px):
    assert seams(first, second, turn=turn)[0].predicted_px == pytest.approx(true_px, rel=0.1)


def test_neither_noise_nor_an_error_that_both_sides_share_opens_a_seam():
    for seed in range(4):
        assert seams({"bias": wave}, {"bias": wave}, seed=seed)[0].predicted_px < 0.05


def test_an_error_outside_the_overlap_does_not_count():
    assert seams({"bias": lambda points: 3 * wave(points) * (points[:, :1] < 0)})[0].predicted_px < 0.05


def test_a_seam_is_no_better_than_corners_that_scatter_widely():
    assert seams({"scatter": 2.2}, {"scatter": 2.2})[0].predicted_px == pytest.approx(2.8, rel=0.05)


def in_place(photo):
    return 0


def top_tenth(photo):
    return np.where(photo[..., 1:] < 30, [2.5, 0], 0)


@pytest.mark.parametrize(
    ("slip", "true_px", "true_share"),
    [(in_place, 0, 0), (lambda photo: np.array([0.18, 0.24]), 0.3, 0), (top_tenth, 2.5 * 0.1**0.5, 0.1)],
    ids=["closed", "a little off all over", "open in a part"],
)
def test_no_prediction_is_better_than_what_the_camera_saw(slip, true_px, true_share):
    (seam,) = seams({"slip": slip}, {"slip": in_place})
    assert seam.predicted_px == pytest.approx(true_px, abs=0.05)
    assert seam.open_share == pytest.approx(true_share, abs=0.01)


def test_the_open_places_are_found_in_the_photo():
    rng = np.random.default_rng(0)
    gaps = gaps_in("view", side(0, 0, rng, slip=top_tenth)[1], side(240, 1, rng, slip=in_place)[1])
    x, y = gaps.camera_px[gaps.open].T
    assert np.mean((y < 30) & (x >= 240) & (x < 400)) > 0.98
