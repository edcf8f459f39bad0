from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, cell_map_of, device_at, lattice_px, scan_of, wall_map, wall_points
from seamwright.model.observations import CornerResiduals, Correspondences, MapUncertainty
from seamwright.quality.block_centres import BlockCentres
from seamwright.quality.seam_error import ProjectorEvidence, StripeMisses
from seamwright.quality.seams import find_seams

CORNERS = lattice_px(WALL_SIZE, 8)
ONES, NODES = np.ones(len(CORNERS)), np.ones((31, 41), np.float32)


def side(x, turn, rng, noise=0, bias=None, lean=(0, 0), drift=0, creep=0, extrapolated_rows=0, scatter=1, slips=()):
    """Return the evidence of a projector whose corners have 0.1 px of noise, in a camera with half its resolution.

    `bias` gives its map's error at each point of the wall. `slips` are, for each view, how far to the right of where
    the map has them the stripes of the extrapolated rows were seen.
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
    stripes, pixels = {}, np.mgrid[:300, :400][::-1].transpose(1, 2, 0).astype(float)
    camera = device_at([x, 0, 0], [x, 0, -1], WALL_SIZE, throw=2.5)  # it sees each pixel in the same pixel
    for index, slip in enumerate(slips):
        seen = pixels - [slip, 0] * (pixels[..., 1:] < 10 * extrapolated_rows)
        centres = BlockCentres.of(cell_map_of(np.where(seen[..., :1] < 0, np.nan, seen), 4), WALL_SIZE)
        stripes[f"view {index}"] = StripeMisses.of(point_map, np.ones((300, 400), np.uint16), camera, centres)
    return ProjectorEvidence(point_map, [view], None, turn, stripes)


def seams(first=None, second=None, offset=240, turn=1, seed=0):
    rng = np.random.default_rng(seed)
    evidence = {"a": side(0, 0, rng, **first or {}), "b": side(offset, turn, rng, **second or {})}
    weights = dict.fromkeys(evidence, np.full((300, 400), 32768, np.uint16))
    return list(find_seams(evidence, weights, {"a": ["b"], "b": ["a"]}))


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


@pytest.mark.parametrize(
    ("slips", "true_px"), [((4, 4), 4 / 2**0.5), ((0, 0), 0), ((4, 0), 0)], ids=["a gap", "none", "a reflection"]
)
def test_where_the_corners_end_the_stripes_are_the_evidence(slips, true_px):
    first, second = ({"extrapolated_rows": 15, "slips": moved} for moved in (slips, (0, 0)))
    assert seams(first, second)[0].predicted_px == pytest.approx(true_px, abs=0.2)
