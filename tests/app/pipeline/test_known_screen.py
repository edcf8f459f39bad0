"""Marks, CAD models and masks, on the recorded cylinder. The simulated room's own frame is the one to find."""

import cv2
import numpy as np
import pytest
import trimesh

from helpers import append, codes
from helpers.truth import look_up
from seamwright.model.bundle import read_bundle
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import PlannedDevice

RIGHT = SimulatedOptics(
    PlannedDevice(name="r", size=(640, 400), at_mm=(200, 0, 1500), aim_mm=(0, 0, -2000), throw_ratio=0.8, barrel=0.07)
)


def marks(truth, scale=1):
    """One of each kind: a projector's pixel, a camera's pixel on the screen, and a point in mid-air in two cameras."""
    lit = truth.scene.seen_by(truth.projectors["p1"], np.array([[600.0, 200]])).points[0]
    seen = truth.scene.seen_by(truth.first_camera, np.array([[500.0, 140]])).points[0]
    free = np.array([100.0, -500, -1000])
    both = f"left = {truth.first_camera.pixels(free).tolist()}, right = {RIGHT.pixels(free).tolist()}"
    ways = "projector_px = { p1 = [600, 200] }", "camera_px = { left = [500, 140] }", f"camera_px = {{ {both} }}"
    return "".join(
        f"[[mark]]\nat_mm = {(scale * p).tolist()}\n{way}\n" for p, way in zip((lit, seen, free), ways, strict=True)
    )


def write_model(path, height=1300):
    """The screen as drawn, without its dents, in metres. Its u runs right and its v up."""
    v, u = np.mgrid[0:1:2j, 0:1:81j].reshape(2, -1)
    turn = np.radians(100) * (u - 0.5)
    vertices = np.column_stack([2000 * np.sin(turn), height * (v - 0.5), -2000 * np.cos(turn)]) / 1000
    visual = trimesh.visual.TextureVisuals(uv=np.column_stack([u, v]))
    trimesh.Trimesh(vertices, grid_triangles(2, 81), visual=visual, process=False).export(path)


def run(site, command, settings):
    append(site / "site.toml", settings)
    outcome = command("run", site)
    assert outcome.code == 0, outcome.err
    return read_bundle(site / "site.bundle")


def assert_in_true_room(bundle, truth):
    for p in bundle.projectors:
        pixels, hits, on_screen = truth.samples(p.name)
        points = look_up(p.pixel_points_mm(), pixels)[on_screen]
        assert np.mean(np.linalg.norm(points - hits.points[on_screen], axis=1) < 6) > 0.98
        for model in (p.device.project, p.transfer.pixels):
            assert np.nanmedian(np.linalg.norm(model(points) - pixels[on_screen], axis=1)) < 0.25
        lifted = np.column_stack([points, np.ones(len(points))])
        slopes = lifted @ bundle.surface.quadric
        assert np.nanmedian(np.abs(np.sum(slopes * lifted, axis=1)) / np.linalg.norm(2 * slopes[:, :3], axis=1)) < 3
    np.testing.assert_allclose(bundle.cameras["right"].position_mm, RIGHT.position_mm, atol=10)


def test_marks_set_the_room_and_leave_the_picture_in_place(site, command, truth, bundle):
    marked = run(site, command, marks(truth))
    assert_in_true_room(marked, truth)
    before, after = (b.mapping.places(b.projectors[0].points_mm) for b in (bundle, marked))
    assert np.nanmax(np.abs(before - after)) < 0.002
    assert not marked.doubts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda truth: marks(truth, scale=0.001), "millimetres"),
        (lambda truth: marks(truth).replace("[500, 140]", "[5, 5]"), "mark number 2 is not on the lit screen"),
        (lambda truth: marks(truth).replace("p1 =", "p9 ="), "projector 'p9'"),
        (lambda truth: "[[mark]]".join(marks(truth).split("[[mark]]")[:3]), "too few marks"),
        (
            lambda truth: "".join(
                f"[[mark]]\nat_mm = [{x}, 0, 0]\nprojector_px = {{p1 = [{x}, 300]}}\n" for x in (200, 300, 400)
            ),
            "in a line",
        ),
    ],
)
def test_bad_marks_are_named(site, command, truth, change, message):
    append(site / "site.toml", change(truth))
    assert message in command("run", site).err


def test_a_wrong_board_size_makes_the_marks_doubtful(site, command, truth):
    assert codes(run(site, command, marks(truth, scale=1.05)).doubts)[0] == "marks-disagree"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["screen.obj", "screen.glb"])
def test_a_model_with_marks_gives_the_room_and_its_uvs_place_the_picture(site, command, truth, tmp_path, name):
    write_model(site / name)
    bundle = run(site, command, f"[cad]\nfile = '{name}'\nunit = 'm'\n[content]\nkind = 'uv'\n{marks(truth)}")
    assert_in_true_room(bundle, truth)
    ramps = np.dstack([np.zeros((500, 500)), *(np.mgrid[:500, :500] + 0.5) / 500])
    cv2.imwrite(str(tmp_path / "ramps.png"), np.rint(ramps * 65535).astype(np.uint16))
    command("render", site / "site.bundle", tmp_path / "ramps.png", "--out", tmp_path, "--no-blend")
    pixels, hits, on_screen = truth.samples("p2")
    x, y, z = hits.points[on_screen].T
    expected = np.column_stack([0.5 - y / 1300, 0.5 + np.degrees(np.arctan2(x, -z)) / 100])
    shown = look_up(cv2.imread(str(tmp_path / "p2.png"))[..., 1:] / 255, pixels[on_screen])
    assert np.percentile(np.abs(shown - expected), 98) < 0.006
    assert bundle.content_size[0] / bundle.content_size[1] == pytest.approx(3491 / 1300, rel=0.05)


@pytest.mark.slow
def test_what_the_model_leaves_out_stays_dark(site, command, truth):
    write_model(site / "screen.stl", height=1100)
    bundle = run(site, command, f"[cad]\nfile = 'screen.stl'\nunit = 'm'\n{marks(truth)}")
    assert np.nanmax(np.abs(bundle.projectors[0].pixel_points_mm()[..., 1])) == pytest.approx(560, abs=25)
    assert "dark-off-model" in codes(bundle.findings)

    bundle = run(site, command, "[surface]\nextent = 'all'")
    assert np.nanmax(np.abs(bundle.projectors[0].pixel_points_mm()[..., 1])) > 600
    assert "dark-off-model" not in codes(bundle.findings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("unit = 'm'", "symmetric"),
        ("unit = 'cm'", "Check its unit"),
        ("unit = 'm'\n[content]\nkind = 'uv'", "has no UVs"),
    ],
)
def test_a_model_that_cannot_be_used_says_why(site, command, settings, message):
    write_model(site / "screen.stl")
    append(site / "site.toml", f"[cad]\nfile = 'screen.stl'\n{settings}")
    assert message in command("run", site).err


@pytest.mark.slow
def test_a_cameras_mask_darkens_a_place_for_all_projectors(site, command, truth):
    layer = np.zeros((400, 640, 4), np.uint8)
    layer[170:230, 250:390, 3] = 255  # black paint on a transparent layer, across the overlap
    cv2.imwrite(str(site / "window.png"), layer)
    text = (site / "site.toml").read_text().replace('{ name = "left" }', '{ name = "left", mask = "window.png" }')
    (site / "site.toml").write_text(text)
    weights = {p.name: p.pixel_weights() for p in run(site, command, "").projectors}

    def light(*pixels):
        return truth.summed(weights, truth.scene.seen_by(truth.first_camera, np.array(pixels, float)).points)

    np.testing.assert_array_equal(light([251, 171], [320, 200], [388, 228]), 0)
    np.testing.assert_allclose(light([248, 200], [320, 168], [391, 231]), 1, atol=0.02)


def test_a_projectors_mask_hands_its_light_to_the_neighbour(site, command, truth):
    mask = np.full((600, 800), 255, np.uint8)
    mask[200:400, 740:] = 0
    cv2.imwrite(str(site / "p2.png"), mask)
    weights = {p.name: p.pixel_weights() for p in run(site, command, "mask = 'p2.png'").projectors}
    assert not weights["p2"][mask == 0].any()
    points = truth.scene.seen_by(truth.projectors["p2"], np.array([[760.0, 300], [730, 300], [760, 190]])).points
    np.testing.assert_allclose(truth.summed(weights, points), 1, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.full((600, 801), 255), "801 x 600"),
        (np.full((600, 800), 128), "greys"),
        (np.zeros((600, 800)), "dark all over"),
    ],
)
def test_an_unclear_mask_is_named(site, command, mask, message):
    cv2.imwrite(str(site / "p2.png"), mask.astype(np.uint8))
    append(site / "site.toml", "mask = 'p2.png'")
    assert message in command("run", site).err


@pytest.mark.parametrize("kind", ["obj", "ply"])
def test_the_surface_is_saved_as_a_mesh(calibrated, command, truth, tmp_path, kind):
    command("export", calibrated / "site.bundle", "--format", f"surface-{kind}", "--out", tmp_path / f"screen.{kind}")
    mesh = trimesh.load_mesh(tmp_path / f"screen.{kind}")
    x, _, z = (mesh.vertices * [1, -1, -1] @ truth.first_camera.axes + truth.first_camera.position_mm).T
    assert np.abs(np.hypot(x, z) - 2000).max() < 10
    assert 0.85 < mesh.area / (3491 * 1300) < 1.1
    assert np.mean(mesh.face_normals[:, 2] > 0) > 0.99
