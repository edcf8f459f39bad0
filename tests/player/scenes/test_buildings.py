"""Cells and portals, and scenes through the commands."""

import shutil

import av
import cv2
import numpy as np
import pytest
import trimesh
from pythonosc.osc_message_builder import build_msg

from helpers import DATASETS, replace_text
from helpers.desktop import free_port, send
from helpers.scenes import cast_panels, frame_from, wall, write_panels
from seamwright import Warper
from seamwright.model.bundle import write_bundle
from seamwright.model.scene import read_scene
from seamwright.player.scenes.portal_culling import find_visible
from seamwright.workflows.use.bake import bake_references

# In the first room looking through two doors, beside it, in a doorway, and at a corner.
VIEWER_POSES = [(2, 1.6, 3, 90), (1, 1.6, 1.2, 110), (6, 1.6, 3, 80), (15, 1.5, 4, 200), (9, 1.6, 9, -60)]


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    path = tmp_path_factory.mktemp("wall") / "wall.bundle"
    write_bundle(path, wall().bundle)
    return path


@pytest.fixture
def building(tmp_path):
    shutil.copytree(DATASETS / "building", tmp_path / "building", ignore=shutil.ignore_patterns("*.references"))
    return tmp_path / "building" / "scene.toml"


def walked(context, room, scene):
    warper = Warper(context, room)
    warper.load_scene(scene, method="two-pass")
    return np.array(
        [frame_from(context, (640, 480), lambda s=s: warper.draw_scene("p", walk=s)) for s in VIEWER_POSES], int
    )


@pytest.mark.slow
def test_culling_changes_nothing_and_references_next_to_nothing(context, room, building):
    trimesh.util.concatenate([trimesh.load(path, process=False) for path in building.parent.glob("*.ply")]).export(
        building.with_name("whole.ply")
    )
    whole, culled = (walked(context, room, path) for path in (building.with_name("whole.ply"), building))
    assert (np.abs(culled - whole).max(axis=-1) > 40).mean() < 1e-4
    bake_references(building, 192)
    context.__enter__()  # baking had a context of its own
    unlike = np.abs(walked(context, room, building) - whole).max(axis=-1)
    assert unlike[0].any()
    assert (unlike > 40).mean(axis=(1, 2)).max() < 0.004


def test_only_the_cells_beyond_open_doors_are_drawn():
    scene = read_scene(DATASETS / "building" / "scene.toml")
    eastward = np.array([[1, 0, 2], [1, 0, -2], [1, 2, 0], [1, -2, 0]])
    found = find_visible(scene, np.array([2000, 1600, 3000]), [eastward], lambda portal: [])
    assert sorted(scene.cells[number].name for number in found.cells) == ["room-1-1", "room-2-1", "room-3-1"]


@pytest.mark.slow
def test_references_of_a_changed_building_are_not_used(command, room, building, tmp_path):
    assert "is not there" in command("render", room, building, "--out", tmp_path).err
    assert "Wrote 8" in command("bake", building, "--pixels", 32).err
    assert "bake" not in command("render", room, building, "--out", tmp_path).err
    shutil.copy(building.with_name("room-2-2.ply"), building.with_name("room-3-2.ply"))
    assert "is out of date" in command("render", room, building, "--out", tmp_path).err


def test_a_portal_to_a_missing_cell_is_named(command, room, building, tmp_path):
    replace_text(building, 'name = "room-3-2"', 'name = "attic"')
    outcome = command("render", room, building, "--out", tmp_path)
    assert outcome.code == 1
    assert "leads to 'room-3-2', but there is no such cell" in outcome.err


def test_a_recorded_head_makes_a_video(command, room, tmp_path):
    (tmp_path / "head.csv").write_text("t,x,y,z\n0,0,0,0\n1,600,0,0\n")
    arguments = "--track", tmp_path / "head.csv", "--fps", 2, "--method", "two-pass"
    assert command("render", room, write_panels(tmp_path), "--out", tmp_path, *arguments).code == 0
    with av.open(tmp_path / "p.mp4") as video:
        frames = [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]
    for frame, eye in zip(frames, ([0, 0, 0], [300, 0, 0]), strict=True):
        assert np.abs(frame - cast_panels(eye, wall().points - eye)[0]).mean() < 5


def test_a_model_out_of_view_is_reported_and_can_be_fitted(command, room, tmp_path):
    trimesh.creation.icosphere(2, 0.01).apply_translation([0, 0, 50]).export(tmp_path / "ball.glb")
    assert "None of the scene is on the screen" in command("render", room, tmp_path / "ball.glb", "--out", tmp_path).err
    assert command("render", room, tmp_path / "ball.glb", "--out", tmp_path, "--fit").code == 0
    lit = cv2.imread(str(tmp_path / "p.png"))[..., 0] > 0
    assert 0.05 < lit.mean() < 0.6
    assert not lit[[0, -1]].any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", pytest.param("reproject", marks=pytest.mark.slow)])
def test_the_show_follows_a_head_and_a_walk(desktop, room, tmp_path, method):
    port, points = free_port(), wall().points
    arguments = "--display", "p=0,0", "--osc", port, "--track", "osc", "--method", method
    show = desktop.start("play", room, write_panels(tmp_path), *arguments)

    def shows(address, values, eye, start):
        true = cast_panels(start, points - eye)[0]

        def near():
            send(port, build_msg(f"/seamwright/{address}", values).dgram)
            return np.abs(desktop.screenshot(size=(640, 480)) - true).mean() < 2

        show.until(near)

    shows("eye", [300.0, 100.0, 0.0], [300, 100, 0], [300, 100, 0])
    shows("walk", [1.0, 0.0, 0.5, 0.0], [300, 100, 0], [1300, 100, 500])
    send(port, build_msg("/seamwright/eye", [0.0, 0.0, -5000.0]).dgram)
    show.says("is behind the screen, so the scene waits")
    desktop.press("q")
    assert show.ends() == 0


@pytest.mark.slow
def test_the_two_eyes_of_a_stereo_scene_differ_by_their_gap(desktop, room, tmp_path):
    show = desktop.start("play", room, write_panels(tmp_path), "--display", "p=0,0", "--stereo", "side-by-side")
    eyes = [-31.5, 0, 0], [31.5, 0, 0]
    true = cv2.resize(np.hstack([cast_panels(eye, wall().points - eye)[0] for eye in eyes]), (640, 480))
    show.until(lambda: np.abs(desktop.screenshot(size=(640, 480)) - true).mean() < 3)
