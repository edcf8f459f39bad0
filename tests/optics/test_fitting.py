"""Optics that are fitted to measured points."""

import json

import numpy as np
import pytest
from PIL import Image

from helpers.optics import (
    CONE,
    DISPLAYS,
    EYE,
    PYRAMID,
    SMALL_DOME,
    TABLE,
    WavySheet,
    crossing,
    mirror,
    normalised,
)
from seamwright import render
from seamwright.model.bundle import read_bundle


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


@pytest.mark.slow
def test_a_cone_is_fitted_to_points_on_it_and_pixels_at_its_foot(tmp_path):
    turns = np.array([0.3, 2, 3.5, 5])
    foot = np.column_stack([80 * np.cos(turns) + 400, 80 * np.sin(turns) + 120]) * 1.6 - 0.5
    rim = np.column_stack([290 * np.cos(turns), 300 + 0 * turns, 290 * np.sin(turns)])
    measured = ASTRAY | {"points_px": foot.round().tolist(), "points_mm": rim.round().tolist()}
    assert cone_errors(tmp_path, element=[ASTRAY]) > 5
    assert cone_errors(tmp_path, element=[measured]) < 0.6
    assert '"cone" was moved by 1' in read_bundle(tmp_path / "optics.bundle").findings[1].sentence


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
