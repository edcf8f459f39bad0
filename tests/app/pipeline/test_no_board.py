"""Each arrangement of cameras with no board, from simulated photos to the bundle, against the true room."""

import json
import shutil

import numpy as np
import pytest

from helpers import append, coded, codes
from helpers.arrangements import (
    DOME,
    FISHEYE,
    FOLDED,
    HIGH_PAIR,
    IN_THE_COVE,
    ONE_CAMERA_IN_A_CORNER,
    ONE_CAMERA_ON_A_CURVE,
    THREE_STATIONS,
    TWO_MODELS,
    camera,
    no_board,
)
from helpers.rigs import CURVE, SIDE_BY_SIDE, calibrated_rig, knocked, projector, rig, wall
from helpers.truth import Truth, assert_seamless, look_up
from seamwright import calibrate
from seamwright.calib.self_calibration import one_place
from seamwright.model.bundle import read_bundle
from seamwright.workflows.simulate import simulate_site

FREE_FORM = '\n[surface]\nkind = "mesh"\n'  # or a corner is measured as planes


def bend_from_the_camera(bundle, truth):
    """How far the picture is from an undistorted view out of the first camera, as a share of its width."""
    pairs = []
    for p in bundle.projectors:
        pixels, hits, _ = truth.samples(p.name, step=15)
        true = truth.in_room(hits.points)
        pairs.append(
            np.hstack([true[:, :2] / -true[:, 2:], bundle.mapping.places(look_up(p.pixel_points_mm(), pixels))])
        )
    seen, places = np.split(np.vstack(pairs)[np.isfinite(np.vstack(pairs)).all(axis=1)], 2, axis=1)
    terms = np.column_stack([seen, np.ones(len(seen))])
    return np.sqrt(np.mean((terms @ np.linalg.lstsq(terms, places)[0] - places) ** 2))


@pytest.fixture(scope="module")
def curve_calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("curve") / "site"
    calibrated_rig(ONE_CAMERA_ON_A_CURVE, folder)
    return folder


@pytest.fixture
def curve(curve_calibrated, tmp_path):
    return shutil.copytree(curve_calibrated, tmp_path / "site")


@pytest.mark.slow
def test_one_camera_finds_a_cylinder_from_names_and_sizes_alone(curve_calibrated):
    assert "board" not in (curve_calibrated / "site.toml").read_text()
    bundle = read_bundle(curve_calibrated / "site.bundle")
    assert assert_seamless(bundle, Truth(ONE_CAMERA_ON_A_CURVE)).similar_rms_mm < 10
    assert (bundle.surface.kind, bundle.mapping.kind) == ("cylinder", "cylindrical")


def test_with_no_scale_everything_that_gives_lengths_says_so(curve, command):
    figures = json.loads(command("run", curve, "--json").out)
    assert (figures["to_scale"], figures["surface"]["words"]) == (False, "cylinder, not to scale")
    for stage in ("run", "triangulate", "surface", "pose", "adjust", "register"):
        assert "not to scale" in " ".join(command(stage, curve).out.split())
    assert command("report", curve).code == 0
    assert "lengths are not to scale" in (curve / "report.html").read_text(encoding="utf-8")
    for name in ("surface-obj", "surface-ply", "gltf", "mpcdi-a3", "mpcdi-2d"):
        said = command("export", curve / "site.bundle", "--format", name, "--out", curve / name)
        assert ("not to scale" in " ".join((said.out + said.err).split())) == (name != "mpcdi-2d")
        assert (b"not to scale" in (curve / name).read_bytes()) or name.startswith("mpcdi")


def marks(truth):
    pixels = np.array([[200.0, 120], [300, 260], [420, 140]])
    tables = []
    for name, pixel in zip("aab", pixels, strict=True):
        at = truth.scene.seen_by(truth.projectors[name], pixel[None]).points[0]
        tables.append(f"[[mark]]\nat_mm = {at.tolist()}\nprojector_px = {{ {name} = {pixel.tolist()} }}")
    return "\n".join(tables)


def lit_chord_mm(truth):
    lit = [hits.points[on_screen] for _, hits, on_screen in (truth.samples(name, step=2) for name in "ab")]
    return np.ptp(np.vstack(lit)[:, 0])


@pytest.mark.parametrize(
    "setting",
    [
        lambda truth: f"[surface]\nwidth_mm = {lit_chord_mm(truth)}",
        pytest.param(lambda truth: "[surface]\nradius_mm = 2500", marks=pytest.mark.slow),
        pytest.param(marks, marks=pytest.mark.slow),
    ],
    ids=["width", "radius", "marks"],
)
def test_one_length_or_marks_give_the_scale_and_repeat_no_solving(curve, command, setting):
    truth = Truth(ONE_CAMERA_ON_A_CURVE)
    append(curve / "site.toml", setting(truth))
    outcome = command("run", curve)
    assert "triangulate: up to date" in outcome.err
    assert "not to scale" not in " ".join(outcome.out.split())
    bundle = read_bundle(curve / "site.bundle")
    assert bundle.to_scale
    assert assert_seamless(bundle, truth).scale == pytest.approx(1, abs=0.025)


@pytest.mark.slow
def test_the_picture_stays_put_when_a_knocked_projector_is_shot_again(curve, tmp_path):
    before, plan = read_bundle(curve / "site.bundle"), knocked(25, -12, plan=ONE_CAMERA_ON_A_CURVE)
    simulate_site(plan, tmp_path / "later")
    shutil.copytree(tmp_path / "later/captures/b", curve / "captures/b", dirs_exist_ok=True)
    calibrate(curve, curve / "site.bundle")
    after = read_bundle(curve / "site.bundle")
    old, new = (bundle.mapping.places(bundle.projectors[0].points_mm) for bundle in (before, after))
    assert np.nanpercentile(np.abs(new - old), 99) < 0.002
    assert_seamless(after, Truth(plan))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "kind", "shape_mm"),
    [
        (no_board([wall(-2500)], HIGH_PAIR, TWO_MODELS), "plane", 10),
        (
            no_board(
                FOLDED,
                SIDE_BY_SIDE,
                [camera("phone", [0, 0, 600], throw=0.7)],
                {"format": "jpg", "exif": True},
                station=THREE_STATIONS,
            ),
            "planes",
            5,
        ),
        (no_board([DOME], IN_THE_COVE, [FISHEYE]), "sphere", 15),
    ],
    ids=["two on a wall", "three stations", "fisheye in a dome"],
)
def test_the_shape_is_found(tmp_path, plan, kind, shape_mm):
    bundle, truth = calibrated_rig(plan, tmp_path)
    if kind == "sphere":  # the four in the cove do not reach the zenith
        assert "unlit, in its middle (a dome's zenith)" in coded(bundle.doubts, "gap")
        bundle.findings.remove(bundle.doubts[-1])
    assert assert_seamless(bundle, truth).similar_rms_mm < shape_mm
    assert bundle.surface.kind == kind
    assert [c.lens.kind for c in bundle.cameras.values()] == [c.lens for c in plan.camera] * max(len(plan.station), 1)


WIDE_CURVE = CURVE | {"span": 130, "dent_mm": 1}
THREE_ACROSS = [
    projector(name, [300 * x, 600, 0], [1470 * x, 0, -2500 + 480 * abs(x)], 1.25)
    for name, x in zip("abc", (-1, 0, 1), strict=True)
]


@pytest.mark.slow
def test_views_from_one_place_that_each_see_only_part_of_the_screen(tmp_path):
    halves = [camera(n, [0, -300, 0], [x * 950, 0, -2300], 0.62) for n, x in (("west", -1), ("east", 1))]
    bundle, truth = calibrated_rig(no_board([WIDE_CURVE], THREE_ACROSS, halves), tmp_path)
    assert assert_seamless(bundle, truth).similar_rms_mm < 15
    assert bundle.surface.kind == "cylinder"


@pytest.mark.slow
def test_one_camera_before_a_free_form_closes_the_seams_and_claims_no_shape(tmp_path, command):
    bundle, truth = calibrated_rig(ONE_CAMERA_IN_A_CORNER, tmp_path, FREE_FORM)
    assert_seamless(bundle, truth, seam_px=0.2)
    assert (bundle.surface.kind, bundle.mapping.kind) == ("unknown", "perspective")
    assert "shape-unknown" in codes(bundle.findings)
    assert bend_from_the_camera(bundle, truth) < 0.005
    for arguments in (["report"], ["pose"], ["cameras"]):
        assert command(*arguments, tmp_path).code == 0
    for name in ("mpcdi-a3", "mpcdi-3d", "surface-ply", "obj"):
        assert command("export", tmp_path / "site.bundle", "--format", name, "--out", tmp_path / name).code == 0


@pytest.mark.slow
def test_a_camera_among_the_projectors_sees_no_depth_and_claims_no_curve(tmp_path):
    """With no parallax, any surface fits the photos."""
    stacked = [projector(n, [15 * x, 20, 0], [600 * x, 0, -2500]) for n, x in (("a", -1), ("b", 1))]
    bundle, truth = calibrated_rig(no_board([CURVE], stacked, [camera("cam", [0, 0, 0], throw=0.7)]), tmp_path)
    assert_seamless(bundle, truth)
    assert bundle.mapping.kind == "perspective"
    assert "shape-unknown" in codes(bundle.findings)
    assert bend_from_the_camera(bundle, truth) < 0.01


@pytest.mark.slow
def test_stations_a_finger_apart_on_an_irregular_screen_count_as_one_place(tmp_path):
    stations = [{"name": "here"}, {"name": "there", "at_mm": [10, 0, 0], "yaw": 1}]
    bundle, truth = calibrated_rig(
        no_board(FOLDED, SIDE_BY_SIDE, [camera("cam", [0, -200, 500], throw=0.7)], station=stations),
        tmp_path,
        FREE_FORM,
    )
    assert_seamless(bundle, truth, seam_px=0.2)
    assert bundle.surface.kind == "unknown"
    assert "one-view-used" in codes(bundle.findings)


@pytest.mark.slow
def test_one_projectors_exchanged_folders_are_named(tmp_path, command):
    pair = [camera(name, [x, 0, 200]) for name, x in (("left", -200), ("right", 200))]
    simulate_site(no_board([CURVE], HIGH_PAIR, pair), tmp_path)
    for old, new in (("left", "was left"), ("right", "left"), ("was left", "right")):
        (tmp_path / "captures/b" / old).rename(tmp_path / "captures/b" / new)
    found = json.loads(command("run", tmp_path, "--json").out)["findings"][0]
    assert (found["code"], found["projectors"]) == ("cameras-exchanged", ["b"])


@pytest.mark.slow
def test_with_many_projectors_a_few_choose_the_shape_and_all_are_fitted_to_it(tmp_path, monkeypatch):
    spots = [(np.radians(12 * column - 24), 430 * row - 430) for row in range(3) for column in range(5)]
    hung = [
        projector(f"p{n}", [-1200 * np.sin(yaw), y + 500, 0], [2500 * np.sin(yaw), y, -2500 * np.cos(yaw)], 3.6)
        for n, (yaw, y) in enumerate(spots)
    ]
    lone = ONE_CAMERA_ON_A_CURVE.camera[0].model_dump() | {"size": [1600, 1000]}
    plan = rig([CURVE], hung, [lone], patterns={"cell_px": 40}, photos={"boards": False})
    completed, complete = [], one_place._complete
    monkeypatch.setattr(
        one_place, "_complete", lambda *given: completed.append(len(given[1].scans)) or complete(*given)
    )
    bundle, truth = calibrated_rig(plan, tmp_path / "site")
    assert (bundle.surface.kind, completed.count(len(hung))) == ("cylinder", 1)
    assert min(completed) < len(hung)
    assert truth.measure(bundle).seam_rms_px < 0.15
