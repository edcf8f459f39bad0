"""Optics files: the examples, and the faults."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from helpers import codes, refused
from helpers.optics import (
    CONE,
    DISPLAYS,
    EYE,
    GHOST,
    MIRRORS,
    PYRAMID,
    SMALL_DOME,
    TABLE,
    WavySheet,
)
from seamwright import render

FAR_PANE = {"name": "lid", "shape": "flat", "corners_mm": [[0, 900, 0], [50, 900, 0], [0, 900, 50]]}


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
    assert "optics-slivers" in codes(json.loads(outcome.out)["findings"])


def test_an_eye_inside_the_cone_is_refused_when_drawing_too(tmp_path):
    with refused("optics-invalid", 'is inside "cone"'):
        render(DISPLAYS["cone"].bundle(tmp_path), MIRRORS / "knot.ply", tmp_path, eye_mm=(0, 200, 0))


def test_a_projector_that_misses_its_mirror_is_told_so(made):
    outcome = made(SMALL_DOME | {"projector": SMALL_DOME["projector"] | {"aim_mm": [0, 0, -9]}})
    assert 'leave the projector miss "mirror"' in outcome.err


def test_faces_given_one_by_one_are_a_pyramid(tmp_path):
    front = np.array([[-40, 0, 40], [40, 0, 40], [290, 250, 290], [-290, 250, 290]])
    faces = [face.tolist() for face in (front, front[:, ::-1], front * [1, 1, -1], front[:, ::-1] * [-1, 1, 1])]
    pyramid = replace(DISPLAYS["pyramid"], file={"screen": TABLE, "element": [{"shape": "faces", "faces_mm": faces}]})
    sheet, eye = WavySheet.behind(pyramid.middle, pyramid.eyes[0]), [600, 300, 700]
    frame = np.asarray(Image.open(render(pyramid.bundle(tmp_path), sheet.write(tmp_path), tmp_path, eye_mm=eye)[0]))
    assert np.percentile(sheet.errors_mm(eye, *pyramid.look(frame, eye)), 99) < 0.25
