"""3D scenes on screens in closed form, against a ray cast."""

from importlib.resources import files

import cv2
import moderngl
import numpy as np
import pytest
import trimesh
from scipy.ndimage import binary_erosion

from helpers import refused
from helpers.scenes import cast_panels, errors_px, folding_screen, frame_from, ring, sphere, wall, write_panels
from seamwright import Warper
from seamwright.model.bundle import write_bundle
from seamwright.player.scenes.one_pass.method import OnePass
from seamwright.player.scenes.two_pass import TwoPass

EYES = [(0, 0, 0), (400, -250, 300), (-350, 200, -200)]


@pytest.fixture(scope="module")
def panels(tmp_path_factory):
    return write_panels(tmp_path_factory.mktemp("panels"))


def warper_for(context, room, folder):
    write_bundle(folder / "room.bundle", room.bundle)
    return Warper(context, folder / "room.bundle")


def scene_frame(context, warper, eye):
    return frame_from(context, warper.projectors["p"], lambda: warper.draw_scene("p", eye_mm=eye))


def assert_true(frame, points, eye):
    shifts, wrong = errors_px(frame, points, np.array(eye, float))
    assert shifts.max() < 0.5
    assert not wrong.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("screen", "method"),
    [
        (sphere, "quadric"),
        (sphere, "table"),
        (sphere, "two-pass"),
        (wall, "quadric"),
        (folding_screen, "table"),
        pytest.param(folding_screen, "two-pass", marks=pytest.mark.slow),
        pytest.param(ring, "table", marks=pytest.mark.slow),
        (ring, "two-pass"),
    ],
)
def test_points_lie_where_a_ray_cast_puts_them(context, panels, tmp_path, screen, method):
    room = screen()
    warper = warper_for(context, room, tmp_path)
    warper.load_scene(panels, method=method)
    for eye in EYES:
        assert_true(scene_frame(context, warper, eye), room.points, eye)
    assert warper.notes == []


def test_a_dented_dome_gets_the_table_and_a_note(context, panels, tmp_path):
    room = sphere(dent_mm=12)
    warper = warper_for(context, room, tmp_path)
    warper.load_scene(panels)
    assert_true(scene_frame(context, warper, EYES[1]), room.points, EYES[1])
    assert "quadric transfer is off by up to" in warper.notes[0]
    assert "lookup table is used" in warper.notes[0]

    warper.load_scene(panels, method="quadric", tolerance_px=20)
    assert errors_px(scene_frame(context, warper, EYES[1]), room.points, np.array(EYES[1]), 8)[0].max() > 0.5


def test_the_table_and_the_subdivision_are_kept_while_the_eye_rests(context, panels, tmp_path, monkeypatch):
    warper = warper_for(context, sphere(), tmp_path)
    warper.load_scene(panels, method="table")
    first = scene_frame(context, warper, EYES[0])
    table = warper._scene[1].methods["p", 0].table
    with monkeypatch.context() as patch:
        patch.delattr(moderngl.VertexArray, "transform")
        assert (scene_frame(context, warper, EYES[0]) == first).all()
    assert table.drawings == 1
    scene_frame(context, warper, EYES[1])
    assert table.drawings == 2


@pytest.mark.parametrize("method", ["quadric", "table"])
def test_subdivision_opens_no_crack(context, tmp_path, method):
    """Inside a closed white solid of long, thin triangles, no background may show."""
    rng, room = np.random.default_rng(1), sphere()
    solid = trimesh.creation.icosphere(1)
    solid.vertices *= rng.uniform(2, 9, (len(solid.vertices), 1))
    solid.visual.vertex_colors = [255] * 4
    solid.export(tmp_path / "solid.ply")
    warper = warper_for(context, room, tmp_path)
    warper.load_scene(tmp_path / "solid.ply", method=method, tolerance_px=4)
    lit = binary_erosion(np.isfinite(room.points[..., 0]))
    for eye in rng.uniform(-400, 400, (3, 3)):
        assert scene_frame(context, warper, eye)[lit].min() == 255


@pytest.mark.parametrize("shape", ["disc", "rectangle"])
def test_a_crop_has_its_shape_as_the_eye_sees_it(context, panels, tmp_path, shape):
    room, eye = sphere(), np.array(EYES[1], float)
    warper = warper_for(context, room, tmp_path)
    warper.load_scene(panels, method="two-pass", crop=shape, eye_mm=eye)
    shown = scene_frame(context, warper, eye)[..., 2] > 30
    rays = room.points[shown] - eye
    ahead = warper._scene[0].crop.middle_mm - eye
    right = np.cross(ahead, [0, 1, 0])
    axes = np.array([axis / np.linalg.norm(axis) for axis in (right, np.cross(right, ahead), ahead)])
    seen = rays @ axes.T
    places = (seen[:, :2] / seen[:, 2:]).astype(np.float32)
    filled = cv2.contourArea(cv2.convexHull(places)) / np.prod(np.ptp(places, axis=0))
    assert filled == pytest.approx(np.pi / 4 if shape == "disc" else 1, abs=0.02)
    assert shown.sum() > 0.3 * np.isfinite(room.points[..., 0]).sum()


def test_an_eye_behind_the_screen_is_refused(context, panels, tmp_path):
    warper = warper_for(context, wall(), tmp_path)
    with refused("nothing-to-draw", "Call load_scene"):
        warper.draw_scene("p")
    warper.load_scene(panels)
    with refused("eye-behind-screen", r"eye at \(0, 0, -3000\) mm is behind the screen"):
        warper.draw_scene("p", eye_mm=(0, 0, -3000))


def remote_frame(warper, eye):
    """Colour and depth by the ray cast, as a renderer with the warper's camera would send them."""
    clip = warper.camera(eye).astype(float)
    places = np.dstack([*np.meshgrid(*((np.arange(n) + 0.5) / n * 2 - 1 for n in (900, 700))), np.ones((700, 900))])
    rays = places @ np.linalg.inv(clip[[0, 1, 3], :3]).T
    colours, distance = cast_panels(eye, rays)
    seen = (np.array(eye) + distance[..., None] * rays) @ clip[:, :3].T + clip[:, 3]
    return np.rint(colours).astype(np.uint8), 0.5 + 0.5 * seen[..., 2] / seen[..., 3], clip


def test_the_warpers_camera_takes_in_the_whole_screen(context, tmp_path):
    room = wall()
    clip = warper_for(context, room, tmp_path).camera(EYES[1])
    seen = room.points @ clip[:, :3].T + clip[:, 3]
    assert 0.9 < np.abs(seen[..., :2] / seen[..., 3:]).max() < 1


@pytest.mark.slow
def test_a_slow_frame_follows_the_head_and_an_earlier_one_fills_its_holes(context, tmp_path):
    room, eye = wall(), np.array([0.0, 0, 0])
    warper = warper_for(context, room, tmp_path)

    def errors():
        return errors_px(
            frame_from(context, (640, 480), lambda: warper.draw_latest("p", eye_mm=eye)), room.points, eye, 2
        )

    newest = remote_frame(warper, (120, 30, 0))
    warper.add_frame(*newest)
    shifts, holes = errors()
    assert np.percentile(shifts, 95) < 0.5  # unmoved, the panels would be off by 5 to 20 px
    warper.add_frame(*remote_frame(warper, (-120, -30, 0)))
    warper.add_frame(*newest)
    shifts, fewer = errors()
    assert np.percentile(shifts, 99) < 0.5
    assert fewer.sum() < holes.sum() / 5
    with refused("frame-invalid", "do not go together"):
        warper.add_frame(newest[0], newest[1][1:], newest[2])


def test_another_engine_can_include_the_shaders(context):
    """With the uniforms worked out here, from the manual alone."""
    room, eye = sphere(), np.array(EYES[1], float)
    transfer, quadric = room.bundle.projectors[0].transfer, room.bundle.surface.quadric
    included = [
        files("seamwright.player").joinpath(f"scenes/one_pass/{name}.glsl").read_text()
        for name in ("quadric", "one_pass")
    ]
    main = "in vec3 point; out vec4 clip; void main() { clip = one_pass_position(point); }"
    program = context.program("\n".join(["#version 330 core", *included, main]), varyings=["clip"])
    shift = np.eye(4) + np.outer([*eye, 0], [0, 0, 0, 1])
    to_place = np.array([[2 / 640, 0, 1 / 640 - 1], [0, -2 / 480, 1 - 1 / 480], [0, 0, 1]])
    for name, value in {
        "screen": shift.T @ quadric @ shift,
        "camera_side": np.array([0, 0, 0, 1]),
        "projector_side": np.array([0, 0, 0, 1]),
        "transfer_origin": -eye,
        "transfer_A": to_place @ transfer.A,
        "transfer_E": transfer.E,
        "transfer_e": to_place @ transfer.e,
        "view_from_scene": np.eye(3),
        "eye_mm": eye,
    }.items():
        program[name] = tuple(value.T.ravel())
    program["near_mm"] = 100
    point, result = eye + 3 * (room.points[200, 400] - eye), context.buffer(reserve=16)
    context.simple_framebuffer((1, 1)).use()
    context.vertex_array(program, context.buffer(point.astype("f4")), "point").transform(result, moderngl.POINTS)
    x, y, z, w = np.frombuffer(result.read(), np.float32)
    np.testing.assert_allclose([(1 + x / w) * 320 - 0.5, (1 - y / w) * 240 - 0.5], [400, 200], atol=0.01)
    assert (w, z) == pytest.approx((eye[2] - point[2], eye[2] - point[2] - 200))


@pytest.fixture
def drawn_by(monkeypatch):
    """Makes each method take a given time, and returns the list that the frames' methods are added to."""

    def taking(one_pass_ms, two_pass_ms):
        methods, costs_ms = [], {OnePass: one_pass_ms, TwoPass: two_pass_ms}
        for method in costs_ms:

            def draw(self, *arguments, real=method.draw):
                methods.append(type(self))
                real(self, *arguments)

            monkeypatch.setattr(method, "draw", draw)
        monkeypatch.setattr(
            "seamwright.player.scenes.renderer.perf_counter", lambda: sum(map(costs_ms.get, methods)) / 1000
        )
        return methods

    return taking


@pytest.mark.slow
@pytest.mark.parametrize(
    ("one_pass_ms", "two_pass_ms", "chosen", "trials_of_two"),
    [(30, 20, TwoPass, 4), (30, 28, OnePass, 4), (3, 2.5, OnePass, 4), (0.8, 0.1, OnePass, 0)],
)
def test_two_passes_are_taken_only_while_they_save_time(
    context, tmp_path, drawn_by, monkeypatch, one_pass_ms, two_pass_ms, chosen, trials_of_two
):
    monkeypatch.setattr("seamwright.player.scenes.renderer.REST_FRAMES", 3)
    room, methods = sphere(), drawn_by(one_pass_ms, two_pass_ms)
    write_bundle(tmp_path / "room.bundle", room.bundle)
    warper = Warper(context, tmp_path / "room.bundle")
    warper.load_scene(write_panels(tmp_path))

    def frame(x_mm):
        return frame_from(context, (640, 480), lambda: warper.draw_scene("p", eye_mm=(x_mm, 0, 0)))

    at_rest = frame(0)
    for step in range(1, 9):
        frame(20 * step)
    assert methods == [OnePass] * (9 - trials_of_two) + [TwoPass] * trials_of_two
    assert errors_px(frame(300), room.points, np.array([300.0, 0, 0]))[0].max() < 0.5
    rested = [frame(0) for _ in range(4)]
    assert methods[9:] == [chosen] * 4 + [OnePass]
    assert (rested[-1] == at_rest).all()
