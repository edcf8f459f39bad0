"""Simulated rigs from photos to bundle, against the rooms that they were made from."""

import numpy as np
import pytest

from helpers.rigs import CORNER, PILLAR, SIDE_BY_SIDE, calibrated_rig, projector, rig, stereo_pair, wall
from seamwright.workflows.simulate import simulate_site

DIM_WALL = wall(-3200, reflectance=0.15)
RIGS = {
    "dome, with one projector mirrored and one on its side": (
        "sphere",
        "fisheye",
        rig(
            [{"kind": "sphere", "at_mm": [0, 0, -1300], "aim_mm": [0, 0, -9000], "radius_mm": 1300, "dent_mm": 3}],
            [
                projector("a", [300, 100, 0], [-550, 0, -2450], mirrored=True),
                projector("b", [-300, 100, 0], [500, 0, -2450], roll=92),
            ],
            stereo_pair(600, [0, 0, -2500], 1.0, ([560, 400], [640, 520])),
        ),
    ),
    "wall, overshot, with a post that shadows one projector": (
        "plane",
        "flat",
        rig(
            [wall(-2500, 2700, 1200)],
            SIDE_BY_SIDE,
            stereo_pair(700, [0, 0, -2500]),
            obstacle=[DIM_WALL, PILLAR | {"at_mm": [250, 0, -700], "radius_mm": 15}],
        ),
    ),
    "ball, by Gray code and a ChArUco board": (
        "sphere",
        "fisheye",
        rig(
            [{"kind": "sphere", "at_mm": [0, 0, -3300], "aim_mm": [0, 0, 0], "radius_mm": 1500, "span": 100}],
            [projector("a", [-600, 0, 0], [-300, 0, -1850], 1.6), projector("b", [600, 0, 0], [300, 0, -1850], 1.6)],
            stereo_pair(400, [0, 0, -2000], 1.0, ([720, 480], [720, 480])),
            patterns={"kind": "opencv-gray"},
            board={"kind": "charuco", "squares": [7, 5], "square_mm": 60, "marker_mm": 44, "dictionary": "4X4_50"},
        ),
    ),
    "corner of a room, half hidden from each camera by a post": (
        "mesh",
        "perspective",
        rig(
            CORNER,
            SIDE_BY_SIDE,
            stereo_pair(1200, [0, 0, -2500]),
            obstacle=[PILLAR | {"at_mm": [100, 0, 200], "radius_mm": 50}],
        ),
    ),
}


def assert_seamless(bundle, truth, seam_px):
    figures = truth.measure(bundle)
    assert figures.seam_rms_px < seam_px
    assert figures.coverage > 0.97
    assert figures.spill < 0.01
    assert figures.blend_error_p99 < 0.02
    assert figures.shape_rms_mm < 5
    assert not bundle.doubts


def assert_upright_and_unmirrored(bundle, truth):
    points = np.concatenate([hits.points[on] for _, hits, on in map(truth.samples, truth.projectors)])
    seen, places = truth.first_camera.pixels(points), bundle.mapping.places(truth.in_room(points))
    known = np.isfinite(seen + places).all(axis=1)
    assert known.mean() > 0.97
    assert all(np.corrcoef(seen[known, axis], places[known, axis])[0, 1] > 0.97 for axis in (0, 1))


def test_the_recorded_cylinder(bundle, truth):
    assert (bundle.surface.kind, bundle.mapping.kind) == ("cylinder", "cylindrical")
    assert_seamless(bundle, truth, 0.1)
    assert_upright_and_unmirrored(bundle, truth)
    for p in bundle.projectors:
        assert p.errors.linear_px > p.errors.nelder_mead_px > p.errors.adjusted_px


def test_the_compact_models_agree_with_the_point_map(bundle):
    for p in bundle.projectors:
        rows, columns = np.nonzero(p.weights[::9, ::9])
        points, pixels = (
            p.pixel_points_mm()[::9, ::9][rows, columns].astype(float),
            np.column_stack([columns, rows]) * 9,
        )
        assert np.median(np.linalg.norm(p.transfer.pixels(points) - pixels, axis=1)) < 0.25
        assert np.median(np.linalg.norm(p.device.project(points) - pixels, axis=1)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGS)
def test_a_planned_rig(name, tmp_path):
    surface, mapping, plan = RIGS[name]
    bundle, truth = calibrated_rig(plan, tmp_path)
    assert (bundle.surface.kind, bundle.mapping.kind) == (surface, mapping)
    assert_seamless(bundle, truth, 0.1)
    assert_upright_and_unmirrored(bundle, truth)


@pytest.mark.slow
def test_projectors_that_do_not_meet_are_doubtful(tmp_path, command):
    apart = [projector("a", [-800, 0, 0], [-800, 0, -2500], 2), projector("b", [800, 0, 0], [800, 0, -2500], 2)]
    simulate_site(rig([wall(-2500)], apart, stereo_pair(700, [0, 0, -2500])), tmp_path)
    outcome = command("run", tmp_path)
    assert outcome.code == 0
    assert "a: its picture overlaps no other" in outcome.out
    assert "DOUBTFUL" in outcome.out
    assert "DOUBTFUL" in command("info", tmp_path / "site.bundle").out
