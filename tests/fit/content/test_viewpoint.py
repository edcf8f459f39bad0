"""Up, ahead and the eye in exact rooms, whose true axes are the world's, however the camera was held."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest

from helpers import codes, readers
from helpers.geometry import device_at, on_ellipsoid, on_plane
from helpers.placing import bundle_for, exact_room
from seamwright.fit.content.room import Room
from seamwright.model.bundle import write_bundle
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.shapes import Cylinder, Plane, Sphere
from seamwright.model.scene import read_scene
from seamwright.model.viewer import viewer_of
from seamwright.player.scenes.plan import SceneChoices, ScenePlan
from seamwright.workflows.use.export import export_bundle

X, Y, Z = np.eye(3)
SIZE = (96, 64)


@dataclass
class Scanned:
    room: Room
    scan_from_world: Pose

    def with_marks(self, axes=(X, Y, Z)):
        return replace(self.room, room_from_scan=Pose(np.array(axes), np.zeros(3)) @ self.scan_from_world.inverse())

    def viewer(self, bundle):
        """The viewer's eye, up and ahead in the world."""
        pose = viewer_of(bundle).viewer_from_room @ self.scan_from_world
        return pose.inverse().translation_mm, pose.rotation[1], -pose.rotation[2]


def scanned(camera, devices, cast, shape_in, on_screen=lambda points: np.isfinite(points[..., 0])):
    """A room of the world, in its camera's frame. `shape_in` gives the screen's shape in such a frame."""
    to_scan = Pose(np.diag([1.0, -1, -1]), np.zeros(3)) @ camera.device_from_room
    back, shape = to_scan.inverse(), shape_in(to_scan)
    room = exact_room(
        shape or Plane(-Z, Z),
        lambda origin, rays: to_scan.apply(cast(back.apply(origin), rays @ to_scan.rotation)),
        {f"p{n}": device.in_frame(back) for n, device in enumerate(devices)},
        camera.in_frame(back),
        lambda points: on_screen(back.apply(points)),
    )
    if not shape:
        surface = replace(room.bundle.surface, kind="mesh", quadric=None)
        room = replace(room, shape=None, bundle=replace(room.bundle, surface=surface))
    return Scanned(room, to_scan)


def towards(yaw, rise=0.0):
    return np.array([np.sin(np.radians(yaw)), rise, -np.cos(np.radians(yaw))])


def crooked(seed, at, aim):
    random = np.random.default_rng(seed)
    return device_at(
        at + random.uniform(-300, 300, 3), aim + random.uniform(-900, 900, 3), roll=random.uniform(-20, 20)
    )


def simulator(camera, yaws=(-75, -25, 25, 75)):
    """A curved screen about the origin, 1200 mm high."""
    return scanned(
        camera,
        [device_at(700 * Y, 2500 * towards(yaw), SIZE, 0.9) for yaw in yaws],
        lambda o, r: on_ellipsoid(o, r, [0, 0, 0], [2500, np.inf, 2500]),
        lambda pose: Cylinder(pose.apply(0 * X), pose.rotation @ Y, 2500.0),
        lambda points: np.abs(points[..., 1]) < 600,
    )


def dome(camera, rolls=(0,) * 5):
    return scanned(
        camera,
        [device_at(-1800 * towards(72 * n), 2000 * towards(72 * n, 0.6), SIZE, 0.7, r) for n, r in enumerate(rolls)],
        lambda o, r: on_ellipsoid(o, r, [0, 0, 0], [2500] * 3),
        lambda pose: Sphere(pose.apply(0 * X), 2500.0),
        lambda points: points[..., 1] > 0,
    )


def wall(camera):
    return scanned(
        camera,
        [device_at([x, 300, 0], [x, 0, -2500], SIZE) for x in (-700, 700)],
        lambda o, r: on_plane(o, r, -2500 * Z, Z),
        lambda pose: Plane(pose.apply(-2500 * Z), pose.rotation @ Z),
    )


def in_box(origin, rays):
    with np.errstate(divide="ignore"):
        return (
            origin
            + rays * ((np.sign(rays + 1e-12) * [3000, 1200, 2000] - origin) / (rays + 1e-12)).min(axis=1)[:, None]
        )


def hall(camera):
    """Four walls and a floor."""
    devices = [device_at(900 * Y, 2500 * towards(yaw, -0.1), SIZE, 0.6) for yaw in range(0, 360, 60)]
    devices.append(device_at(1100 * Y, [0, -1200, -50], SIZE, 0.5))
    return scanned(camera, devices, in_box, lambda pose: None, lambda points: points[..., 1] < 1190)


def degrees_between(a, b):
    return np.degrees(
        np.arccos(np.clip(np.sum(a * b, axis=-1) / np.linalg.norm(a, axis=-1) / np.linalg.norm(b, axis=-1), -1, 1))
    )


def exported(bundle, folder, name):
    write_bundle(folder / "b", bundle)
    return export_bundle(folder / "b", folder / name, name)


LOOKING_DOWN = device_at([200, 1000, 100], [230, -1200, 60], roll=35)
LOOKING_UP = device_at([200, -500, 100], [260, 2500, 60], roll=70)


@pytest.mark.parametrize("seed", range(4))
def test_a_curved_screen_gives_the_eye_up_and_ahead_to_new_and_older_bundles(seed):
    site = simulator(crooked(seed, 1500 * Z, -2500 * Z))
    bundle = bundle_for(site.room)
    for version in (bundle, replace(bundle, viewer_frame=None)):
        eye, up, ahead = site.viewer(version)
        assert (np.abs(eye).max() < 40, degrees_between(up, Y) < 0.01, degrees_between(ahead, -Z) < 0.5) == (True,) * 3
        assert viewer_of(version).guessed == []


@pytest.mark.slow
@pytest.mark.parametrize("older", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_every_view_has_the_true_horizon(tmp_path, older):
    site, eye = simulator(crooked(7, 1500 * Z, -2500 * Z)), np.array([300, 200, 0.0])
    bundle = bundle_for(site.room, eye_mm=site.scan_from_world.apply(eye).tolist())
    true = site.scan_from_world.inverse().apply(bundle.projectors[1].pixel_points_mm()) - eye
    lit = np.isfinite(true[..., 0])

    def check(directions, limit=0.2):
        rises = [np.degrees(np.arcsin(d[lit, 1] / np.linalg.norm(d[lit], axis=1))) for d in (directions, true)]
        assert np.nanpercentile(np.abs(rises[0] - rises[1]), 95) < limit
        assert older or np.nanpercentile(degrees_between(directions[lit], true[lit]), 95) < 0.5

    for kind in ("equirectangular", "cube"):
        check(bundle.mapping_of(kind).content_from_room.apply(bundle.projectors[1].pixel_points_mm()))
    bundle = replace(bundle, viewer_frame=None) if older else bundle
    for name in ("mpcdi-3d", "sgct", "xplane"):
        assert all(found.severity == "note" for found in exported(bundle, tmp_path, name))

    region = readers.MpcdiRegion(tmp_path / "mpcdi-3d", "p1")
    check(region.directions(region.pfm()))

    (viewport,) = json.loads((tmp_path / "sgct/config.json").read_text())["nodes"][0]["windows"][1]["viewports"]
    low, high, far = (np.array([*viewport["projection"][k].values()]) for k in ("lowerleft", "upperleft", "upperright"))
    places = readers.obj_mesh(tmp_path / "sgct" / viewport["mesh"], SIZE)
    check(low + places[..., 1:] * (high - low) + places[..., :1] * (far - high))

    text = (tmp_path / "xplane/X-Plane Window Positions.prf").read_text()
    pitch, yaw = (float(text.split(f"monitor/1/proj/off_{key}_deg ")[1].split()[0]) for key in ("vrt", "lat"))
    assert [pitch, yaw] == pytest.approx(
        [float(region.region.findtext(f"frustum/{k}")) for k in ("pitch", "yaw")], abs=0.01
    )
    assert pitch == pytest.approx(-4.3, abs=0.7)

    (tmp_path / "m.obj").write_text("v 0 0 -9\nv 1 0 -9\nv 0 1 -9\nf 1 2 3\n")
    (tmp_path / "s.toml").write_text('file = "m.obj"\nviewer = [0, 0, 0]')
    plan = ScenePlan(bundle, read_scene(tmp_path / "s.toml"), None, SceneChoices(), None, print)
    check(plan.room_from_scene().inverse().apply(bundle.projectors[1].pixel_points_mm()))
    fitted = ScenePlan(bundle, plan.scene, None, SceneChoices(fit=True), None, print).room_from_scene()
    assert degrees_between(fitted.rotation @ Y, site.scan_from_world.rotation @ Y) < 0.01


def test_formats_in_the_rooms_frame_say_where_the_viewer_is(tmp_path):
    bundle = bundle_for(simulator(device_at(1500 * Z, [0, 4000 * np.tan(np.radians(10)), -2500])).room)
    for name in ("mpcdi-a3", "mpcdi-sl", "gltf", "opencv"):
        (said,) = (found for found in exported(bundle, tmp_path, name) if found.code == "export-set-view")
        assert "a pitch of -10 " in said.sentence


def test_programs_that_draw_a_perspective_picture_are_told_its_pitch(tmp_path):
    site = simulator(crooked(3, 1500 * Z, -2500 * Z), (-20, 20))
    bundle = bundle_for(site.room, kind="perspective", eye_mm=site.scan_from_world.apply(400 * Y).tolist())
    true = np.degrees(np.arcsin((bundle.mapping.content_from_room @ site.scan_from_world).rotation[2, 1]))
    assert f"down by {true:.1f} degrees" in " ".join(map(str, exported(bundle, tmp_path, "reshade")))
    exported(bundle, tmp_path, "stellarium")
    rise = float((tmp_path / "stellarium/p0.ini").read_text().split("init_view_pos = ")[1].split()[0].split(",")[2])
    assert np.degrees(np.arcsin(rise)) == pytest.approx(-true, abs=0.05)


@pytest.mark.parametrize("camera", [LOOKING_UP, crooked(1, -1500 * Y + 1000 * Z, 1500 * Y - 1000 * Z)])
def test_a_dome_is_overhead_and_its_front_is_asked_for(tmp_path, camera):
    site = dome(camera)
    eye, up, _ = site.viewer(bundle := bundle_for(site.room))
    assert (np.abs(eye).max() < 1, degrees_between(up, Y) < 1) == (True, True)
    assert [f.code for f in exported(bundle, tmp_path, "sgct") if f.severity == "doubt"] == ["front-guessed"]


def test_a_dome_whose_projectors_hang_anyhow_asks_for_up():
    site = dome(LOOKING_UP, (40, -25, 70, 15, -55))
    assert "up" in bundle_for(site.room).viewer_frame.guessed
    bundle = bundle_for(site.room, up="-z")
    assert ("up" in bundle.viewer_frame.guessed, degrees_between(site.viewer(bundle)[1], Y) < 5) == (False, True)


def test_a_wall_takes_up_from_pins_or_marks_and_otherwise_asks_only_for_a_view(tmp_path):
    site = wall(crooked(2, 500 * Z, -2500 * Z))
    plain = bundle_for(site.room)
    assert plain.doubts == []
    assert {"eye-guessed", "horizon-guessed"} <= set(codes(exported(plain, tmp_path, "xplane")))
    camera = site.room.bundle.cameras["left"]
    pixels = camera.project(site.scan_from_world.apply(np.array([[-300, 0, -2500.0], [300, 0, -2500]])))
    pins = [{"place": [u, 0.5], "camera_px": {"left": px.tolist()}} for u, px in zip((0.4, 0.6), pixels, strict=True)]
    pinned = bundle_for(site.room, pins, eye_mm=[0, 0, 1], aspect=3)
    _, up, ahead = site.viewer(pinned)
    assert (degrees_between(up, Y) < 1, degrees_between(ahead, -Z) < 0.1, viewer_of(pinned).guessed) == (1, 1, [])
    marked = bundle_for(site.with_marks()).viewer_frame
    np.testing.assert_allclose(marked.viewer_from_room.rotation, np.eye(3), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("camera", [LOOKING_DOWN, LOOKING_UP, crooked(5, 0 * X, -2000 * Z)])
@pytest.mark.parametrize("marks", [None, (X, Y, Z), (X, -Z, Y)], ids=["no marks", "y up", "z up"])
def test_a_strip_runs_round_the_walls_wherever_the_camera_looks(camera, marks):
    site = hall(camera)
    room = site.with_marks(marks) if marks else site.room
    bundle = bundle_for(room, kind="cylindrical")
    pose = bundle.mapping.content_from_room @ room.room_from_scan @ site.scan_from_world
    assert (degrees_between(pose.rotation[1], Y) < 0.5, "up-unsure" in codes(bundle.findings)) == (True, False)


def test_where_nothing_gives_up_a_doubt_asks_and_the_answer_is_obeyed():
    ring = simulator(LOOKING_UP, range(0, 360, 50))
    vague = replace(hall(LOOKING_DOWN), room=replace(hall(LOOKING_DOWN).room, shape_known=False))
    for site, answer in ((ring, "-z"), (vague, "z")):
        assert "up-unsure" in codes(bundle_for(site.room, kind="cylindrical").doubts)
        bundle = bundle_for(site.room, kind="cylindrical", up=answer)
        assert ("up-unsure" in codes(bundle.doubts), degrees_between(site.viewer(bundle)[1], Y) < 3) == (False, True)
