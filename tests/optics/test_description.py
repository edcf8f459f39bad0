"""Optics files: the examples, the faults, and fits to measured points."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial import Delaunay

from helpers import DATASETS
from helpers.optics import CONE, DISPLAYS, GHOST, PYRAMID, TABLE, WavySheet, crossing, mirror, normalised
from seamwright import SeamwrightError, render
from seamwright.model.bundle import read_bundle
from seamwright.optics.grids import container_of

MIRRORS = DATASETS / "mirrors"
EYE = [{"eye_mm": [0, 350, 800]}]
FAR_PANE = {"name": "lid", "shape": "flat", "corners_mm": [[0, 900, 0], [50, 900, 0], [0, 900, 50]]}
DOME = tomllib.loads((MIRRORS / "dome.toml").read_text())
SMALL_DOME = DOME | {"projector": DOME["projector"] | {"size": [480, 270]}}


@pytest.fixture
def made(command, tmp_path):
    def make(file, *arguments):
        (tmp_path / "optics.toml").write_text(tomli_w.dumps(file))
        return command("mirror", tmp_path / "optics.toml", *arguments)

    return make


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cone", "pyramid", "ghost", "dome"])
def test_an_example_looks_like_its_preview(command, tmp_path, name):
    content = ["card:grid"] if name == "dome" else [MIRRORS / "knot.ply", "--fit"]
    assert "ready to play" in command("mirror", MIRRORS / f"{name}.toml", "--out", tmp_path / "b").out
    assert command("render", tmp_path / "b", *content, "--preview", "audience", "--out", tmp_path).code == 0
    new, kept = (
        np.asarray(Image.open(path).resize((160, 90), Image.Resampling.BOX), float)
        for path in (tmp_path / "preview.png", MIRRORS / f"{name}.jpg")
    )
    assert np.abs(new - kept).mean() < 1.5 < kept.mean() / 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"viewer": [{"eye_mm": [0, 150, 20]}]}, 'eye at (0, 150, 20) mm is inside "cone"'),
        ({"viewer": [{"eye_mm": [0, 900, 100]}], "element": [PYRAMID]}, "is inside element 1 (pyramid mirror)"),
        (
            {"element": [CONE | {"ends_mm": [[0, 0, -900], [0, 300, -900]], "radii_mm": [290, 80]}]},
            'all rays that leave "cone" miss the screen',
        ),
        ({"element": [CONE, FAR_PANE]}, 'all rays that leave "cone" miss "lid"'),
        ({"screen": TABLE | {"corners_mm": [[400, 0, -120], [-400, 0, -120], [400, 0, 380]]}}, "monitor from behind"),
        ({"screen": TABLE | {"corners_mm": [[0, 0, 0], [1, 0, 0], [2, 0, 0]]}}, "flat, convex screen"),
        ({"screen": {"bundle": "gone.bundle"}}, "gone.bundle"),
        ({"element": [{"shape": "cone", "radius_mm": 5}]}, "needs ends_mm and radii_mm"),
        ({"element": [GHOST | {"radius_mm": 5}]}, "takes no radius_mm"),
        ({"element": [GHOST | {"kind": "glass"}]}, "needs a thickness_mm"),
        ({"element": [CONE | {"ends_mm": [[0, 0, 0]] * 2}]}, "has no length"),
        ({"element": [CONE | {"points_px": [[5000, 1]]}]}, "is not on the screen"),
        ({"element": [{"shape": "faces", "faces_mm": [GHOST["corners_mm"]] * 2}]}, "do not make a convex body"),
        ({"viewer": EYE * 2}, "needs a face for each"),
        ({"dome": {"radius_mm": 5}}, "needs either [screen]"),
        ({"exhibit": {"middle_mm": [5000, 0, 0], "radius_mm": 9}}, 'exhibit cannot be seen in "cone"'),
        ({"sighting": [{"pixel": [1, 1], "at_mm": [900, 0, 0]}]}, 'sighting number 1 misses "cone"'),
    ],
)
def test_impossible_optics_get_a_message(made, tmp_path, changes, message):
    outcome = made({"screen": TABLE, "viewer": EYE, "element": [CONE]} | changes)
    assert (outcome.code, (tmp_path / "optics.bundle").exists()) == (1, False)
    assert message in " ".join(outcome.err.split())
    assert "optics.toml" in outcome.err


def test_a_cone_upside_down_shows_a_sliver_and_is_doubtful(made):
    outcome = made({"screen": TABLE, "viewer": EYE, "element": [CONE | {"radii_mm": [290, 80]}]}, "--json")
    assert 'Little of the screen is seen in "cone"' in json.loads(outcome.out)["doubts"][0]


def test_an_eye_inside_the_cone_is_refused_when_drawing_too(tmp_path):
    with pytest.raises(SeamwrightError, match='is inside "cone"'):
        render(DISPLAYS["cone"].bundle(tmp_path), MIRRORS / "knot.ply", tmp_path, eye_mm=(0, 200, 0))


def test_a_projector_that_misses_its_mirror_is_told_so(made):
    outcome = made(SMALL_DOME | {"projector": SMALL_DOME["projector"] | {"aim_mm": [0, 0, -9]}})
    assert 'leave the projector miss "mirror"' in outcome.err


def on_dome(pixels, projector_mm, aim, throw_ratio, centre, radius):
    ahead = normalised(np.subtract(aim, projector_mm))
    right = normalised(np.cross(ahead, [0, 1, 0]))
    directions = normalised(ahead + (pixels - [239.5, 134.5]) / (480 * throw_ratio) @ [right, np.cross(ahead, right)])
    starts, directions = mirror(lambda points: np.linalg.norm(points - centre, axis=-1) - radius)(
        np.array(projector_mm), directions
    )
    points = crossing(lambda points: 2500 - np.linalg.norm(points, axis=-1), starts, directions, 6000)[0]
    return np.where(points[..., 1:2] > 0, points, np.nan)


def test_a_mirror_dome_is_fitted_to_a_few_observations(made, tmp_path):
    """The truth is up to 25 mm, a degree and 3% from the description, which is about 100 mm on the dome."""
    pixels = np.dstack(np.meshgrid(np.arange(20, 480, 20), np.arange(20, 270, 20))).reshape(-1, 2)
    true = on_dome(pixels, [15, -160, 1125], [5, 10, 2400], 2.05, [10, -140, 2390], 308)
    lit = np.flatnonzero(true[:, 1] > 150)
    chosen = np.random.default_rng(0).choice(lit, 8, replace=False)

    def errors_mm(file):
        assert made(file).code == 0
        found = read_bundle(tmp_path / "optics.bundle").projectors[0].points_mm[*pixels[lit].T[::-1]]
        return np.nan_to_num(np.linalg.norm(found - true[lit], axis=1), nan=1e3)

    assert np.median(errors_mm(SMALL_DOME)) > 90
    observations = [{"pixel": pixels[n].tolist(), "at_mm": true[n].round().tolist()} for n in chosen]
    assert np.percentile(errors_mm(SMALL_DOME | {"sighting": observations}), 95) < 15  # a pixel of this small frame
    zenith, front = read_bundle(tmp_path / "optics.bundle").mapping.places(np.array([[0, 2500, 0], [0, 1, -2500.0]]))
    np.testing.assert_allclose([zenith, front], [[0.5, 0.5], [0.5, 1]], atol=1e-3)


def cone_errors(folder, **changes):
    cone = DISPLAYS["cone"]
    sheet, eye = WavySheet.behind(cone.middle, cone.eyes[0], period_mm=120), cone.eyes[0]
    frame = np.asarray(Image.open(render(cone.bundle(folder, **changes), sheet.write(folder), folder)[0]))
    return np.median(sheet.errors_mm(eye, *cone.look(frame, eye)))


ASTRAY = CONE | {"ends_mm": [[14, 0, -9], [20, 300, -5]], "radii_mm": [84, 280]}


def test_a_cone_is_fitted_to_points_on_it_and_pixels_at_its_foot(tmp_path):
    turns = np.array([0.3, 2, 3.5, 5])
    foot = np.column_stack([80 * np.cos(turns) + 400, 80 * np.sin(turns) + 120]) * 1.6 - 0.5
    rim = np.column_stack([290 * np.cos(turns), 300 + 0 * turns, 290 * np.sin(turns)])
    measured = ASTRAY | {"points_px": foot.round().tolist(), "points_mm": rim.round().tolist()}
    assert cone_errors(tmp_path, element=[ASTRAY]) > 5
    assert cone_errors(tmp_path, element=[measured]) < 0.6
    assert '"cone" was moved by 1' in read_bundle(tmp_path / "optics.bundle").notes[1]


def test_a_cone_is_fitted_to_what_lines_up_for_an_eye(tmp_path):
    cone, marks = DISPLAYS["cone"], [[-90, 180, 0], [100, 190, 10], [0, 60, 0], [0, 200, 0], [50, 110, -20]]
    observations = [
        {"pixel": cone.pixels(eye, np.subtract([mark], eye))[0].tolist(), "at_mm": mark, "eye_mm": eye}
        for eye in cone.eyes[:2]
        for mark in marks
    ]
    assert cone_errors(tmp_path, element=[ASTRAY], sighting=observations) < 0.6


def test_a_pyramid_is_fitted_and_a_wrong_point_is_named(made, tmp_path):
    points = [
        [s * (40 + y), y, w][::turn] for s in (1, -1) for turn in (1, -1) for y, w in ((20, 9), (200, -150), (220, 170))
    ]
    astray = PYRAMID | {"ends_mm": [[12, 0, 5], [10, 250, 9]], "turn": 3, "points_mm": points}
    file = {"screen": TABLE, "viewer": EYE, "element": [astray]}
    assert json.loads(made(file, "--json").out)["good"]
    (fitted,) = read_bundle(tmp_path / "optics.bundle").optics.elements
    x, y, z = np.abs(fitted.outline_mm()).T
    np.testing.assert_allclose([x, z], [40 + y, 40 + y], atol=0.1)
    astray["points_mm"] = [*points, [0, 100, 190]]
    assert "point number 13 of element 1" in json.loads(made(file, "--json").out)["doubts"][0]


def test_faces_given_one_by_one_are_a_pyramid(tmp_path):
    front = np.array([[-40, 0, 40], [40, 0, 40], [290, 250, 290], [-290, 250, 290]])
    faces = [face.tolist() for face in (front, front[:, ::-1], front * [1, 1, -1], front[:, ::-1] * [-1, 1, 1])]
    pyramid = replace(DISPLAYS["pyramid"], file={"screen": TABLE, "element": [{"shape": "faces", "faces_mm": faces}]})
    sheet, eye = WavySheet.behind(pyramid.middle, pyramid.eyes[0]), [600, 300, 700]
    frame = np.asarray(Image.open(render(pyramid.bundle(tmp_path), sheet.write(tmp_path), tmp_path, eye_mm=eye)[0]))
    assert np.percentile(sheet.errors_mm(eye, *pyramid.look(frame, eye)), 99) < 0.25


@given(st.integers(0, 10**6))
def test_a_container_holds_its_points_closely(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(rng.integers(4, 300), 3)) @ rng.normal(size=(3, 3)) * 100
    container, directions = container_of(points), normalised(rng.normal(size=(50, 3)))
    assert (Delaunay(container).find_simplex(points, tol=1e-6) >= 0).all()
    spare = (container @ directions.T).max(axis=0) - (points @ directions.T).max(axis=0)
    assert spare.max() < np.linalg.norm(np.ptp(points, axis=0)) / 23
