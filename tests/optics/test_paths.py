"""What a viewer sees in the rendered frame, by a ray trace that shares nothing with the product's."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import trimesh
from PIL import Image

from helpers.frames import waves
from helpers.optics import CONE, DISPLAYS, GHOST, TABLE, WavySheet, crossing, normalised
from helpers.scenes import ExactScreen, frame_from
from seamwright import Warper, export_bundle, render
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.player.gl.context import offscreen_context

CORE = ("cone", "pyramid", "thick glass")


def assert_seen_truly(display, folder, threshold_mm=0.25, eyes=None):
    sheet, bundle = WavySheet.behind(display.middle, display.eyes[0]), display.bundle(folder)
    with offscreen_context() as context:
        warper = Warper(context, bundle)
        warper.load_scene(sheet.write(folder), threshold_mm=threshold_mm, tolerance_px=0.2)
        ((name, size),) = warper.projectors.items()
        for eye in eyes or display.eyes:
            frame = frame_from(context, size, partial(warper.draw_scene, name, eye_mm=eye))
            errors = sheet.errors_mm(eye, *display.look(frame, eye))
            assert np.percentile(errors, 99) < threshold_mm, eye
    assert warper.notes == []
    return errors


@pytest.mark.slow
@pytest.mark.parametrize("name", [n if n in CORE else pytest.param(n, marks=pytest.mark.slow) for n in DISPLAYS])
def test_the_viewer_sees_the_scene_within_the_threshold(tmp_path, name):
    assert_seen_truly(DISPLAYS[name], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("threshold_mm", [0.1, 3])
def test_the_threshold_is_kept_to_and_is_used(tmp_path, threshold_mm):
    cone = DISPLAYS["cone"]
    assert assert_seen_truly(cone, tmp_path, threshold_mm, cone.eyes[:1]).max() > threshold_mm / 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sag_mm"), [("cone", 6), pytest.param("cone", 150, marks=pytest.mark.slow), ("ghost", 40)]
)
def test_the_screen_may_be_any_calibrated_surface(tmp_path, name, sag_mm):
    """A trough, under a projector with barrel distortion."""

    def depth(x):
        return -sag_mm * (x / 450) ** 2

    def landing(pixels):
        x = (pixels[..., 0] - 640) * 0.7
        return np.dstack([x, depth(x), 130 + (pixels[..., 1] - 400) * 0.65 * (1 - (x / 1500) ** 2)])

    def land(starts, directions):
        x, _, z = np.moveaxis(crossing(lambda p: (p[..., 1] - depth(p[..., 0])) / 1.5, starts, directions)[0], -1, 0)
        return np.dstack([x / 0.7 + 640, (z - 130) / 0.65 / (1 - (x / 1500) ** 2) + 400])

    write_bundle(tmp_path / "trough.bundle", ExactScreen.of(landing, 8, size=(1280, 800)).bundle)
    display = replace(DISPLAYS[name], file=DISPLAYS[name].file | {"screen": {"bundle": "trough.bundle"}}, land=land)
    assert_seen_truly(display, tmp_path, eyes=display.eyes[1:2])


@pytest.mark.slow
def test_a_pens_grid_is_placed_in_the_room(command, tmp_path):
    def on_pen(u, v):
        return 0.7 * u + 0.03 * v + 2e-5 * u * v, 0.66 * v + 1e-5 * u * u

    rows = [f"{u},{v},{on_pen(u, v)[0]},{on_pen(u, v)[1]}" for u in range(0, 1280, 127) for v in range(0, 800, 99)]
    (tmp_path / "pen.csv").write_text("\n".join(["u,v,x,y", *rows]))
    assert command("grid", tmp_path / "pen.csv", "--size", "1280x800", "--out", tmp_path / "pen.bundle").code == 0
    left, top, right, bottom = np.abs(read_bundle(tmp_path / "pen.bundle").mapping.window).tolist()

    def land(starts, directions):
        x, _, y = np.moveaxis(crossing(lambda p: p[..., 1], starts, directions)[0] + [450, 0, 130], -1, 0)
        u = v = 0
        for _ in range(30):
            u, v = (x - 0.03 * v) / (0.7 + 2e-5 * v), (y - 1e-5 * np.clip(u, -2000, 2000) ** 2) / 0.66
        return np.dstack([u, v])

    corners = [[x - 450, 0, y - 130] for x, y in ((left, top), (right, top), (left, bottom))]
    file = {"screen": {"bundle": "pen.bundle", "corners_mm": corners}, "element": [CONE]}
    assert_seen_truly(replace(DISPLAYS["cone"], file=file, land=land), tmp_path, eyes=[[0, 350, 800]])


def red_ball(folder, at_mm, radius_mm=12):
    ball = trimesh.creation.icosphere(2, radius_mm / 1000).apply_translation(np.divide(at_mm, 1000))
    ball.visual.vertex_colors = [255, 0, 0, 255]
    ball.export(folder / "ball.ply")
    return folder / "ball.ply"


def offset_mm(display, frame, eye, point):
    """Return how far from the point the line of sight to the red thing passes."""
    directions, seen, _ = display.look(frame, eye, 200, 200)
    red = np.nan_to_num(seen[..., 0])
    assert red.sum() > 255 * 20
    direction = normalised(np.average(directions.reshape(-1, 3), axis=0, weights=red.ravel()))
    return np.linalg.norm(np.cross(np.subtract(point, eye), direction))


def test_each_face_has_its_viewer_and_two_at_one_face_share_it(tmp_path):
    around = {"size": [900, 900], "corners_mm": [[-400, 0, -400], [400, 0, -400], [-400, 0, 400]]}
    pyramid = replace(DISPLAYS["pyramid"], file=DISPLAYS["pyramid"].file | {"screen": around}, middle=(0, 150, 0))
    eyes, point = [[100, 300, 900], [900, 250, -80], [-90, 320, -900], [150, 280, -1000]], [20, 170, -30]
    bundle = pyramid.bundle(tmp_path, viewer=[{"eye_mm": eye} for eye in eyes])
    frame = np.asarray(Image.open(render(bundle, red_ball(tmp_path, point), tmp_path)[0]))
    for eye in (*eyes[:2], np.mean(eyes[2:], axis=0)):
        assert offset_mm(pyramid, frame, eye, point) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cone", "ghost"])
def test_a_phantom_hides_what_is_behind_it_and_gives_no_light(tmp_path, name):
    display, eye = DISPLAYS[name], np.array([0, 350, 800])
    WavySheet.behind(display.middle, eye).write(tmp_path)
    red_ball(tmp_path, display.middle, 40)
    (tmp_path / "scene.toml").write_text('file = "sheet.obj"\nphantoms = ["ball.ply"]')
    frame = np.asarray(Image.open(render(display.bundle(tmp_path), tmp_path / "scene.toml", tmp_path)[0]))
    directions, seen, _ = display.look(frame, eye, 60, 60)
    passing = np.linalg.norm(np.cross(display.middle - eye, normalised(directions)), axis=-1)
    assert seen[passing < 37].max() == 0
    assert seen[passing > 43][:, 2].min() > 135


def test_a_mirror_can_reflect_the_scene_as_it_would_a_real_thing(tmp_path):
    ghost = replace(DISPLAYS["ghost"], file={"screen": TABLE, "element": [GHOST | {"reflects_scene": True}]})
    frame = np.asarray(Image.open(render(ghost.bundle(tmp_path), red_ball(tmp_path, [30, 60, 140]), tmp_path)[0]))
    assert offset_mm(ghost, frame, ghost.eyes[0], [30, 140, 60]) < 0.5


@pytest.mark.slow
def test_a_picture_stands_upright_where_the_exhibit_is_and_exports_as_a_flat_warp(tmp_path):
    cone, eye = DISPLAYS["cone"], DISPLAYS["cone"].eyes[0]
    bundle = cone.bundle(tmp_path, exhibit={"middle_mm": [0, 150, 0], "radius_mm": 90, "aspect": 1})
    Image.fromarray(waves((600, 600), 120, np.pi / 120)).save(tmp_path / "waves.png")
    frame = np.asarray(Image.open(render(bundle, tmp_path / "waves.png", tmp_path)[0]))
    right, up = np.array([1.0, 0, 0]), normalised(np.array([0, 800, -200]))
    picture = WavySheet(cone.middle + 90 * (up - right), right, up)
    assert np.percentile(picture.errors_mm(eye, *cone.look(frame, eye, 85, 100)), 99) < 0.25
    assert export_bundle(bundle, tmp_path / "obj", format="obj") == []
    assert "the screen alone" in export_bundle(bundle, tmp_path / "s.ply", format="surface-ply")[0]
