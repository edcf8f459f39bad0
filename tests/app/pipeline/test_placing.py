"""The picture's place on simulated screens, from photos to bundle."""

import base64
import re
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from helpers import append, coded, codes
from helpers.placing import (
    BEFORE_A_WALL,
    BORDER,
    BORDERED,
    CORNERS,
    CURVED,
    CURVED_BEFORE_A_WALL,
    DOME,
    FLAT,
    OVERSHOOTING,
    PAIR,
    PALE_WALL,
    TILTED_DOME,
    FlatPicture,
    measured,
    pins_in_photo,
    placed,
)
from helpers.rigs import CURVE, PILLAR, SIDE_BY_SIDE, knocked, rig, wall
from helpers.truth import Truth, assert_seamless
from seamwright.simulate.optics import SimulatedOptics
from seamwright.workflows.simulate import simulate_site

SCREEN = {"fit": "screen"}


def assert_fills(bundle, plan, picture, within_mm=3):
    fit = measured(bundle, Truth(plan), picture)
    assert (fit.worst_mm < within_mm, fit.shown > 0.997, fit.spill < 0.002, bundle.doubts) == (True, True, True, []), (
        fit
    )


@pytest.mark.slow
def test_a_change_of_placement_loads_no_stage(site):
    append(site / "site.toml", "[[pin]]\nplace = [0.5, 0.5]\nprojector_px = { p1 = [700, 300] }")
    code = "import sys; sys.modules['scipy'] = sys.modules['open3d'] = None; from seamwright.cli import main; main()"
    assert b"Wrote" in subprocess.run([sys.executable, "-c", code, "run", site], capture_output=True, check=True).stderr
    quick = (site / "site.bundle").read_bytes()
    (site / "results/room.zip").unlink()
    bundle = placed(site, pin=[{"place": [0.5, 0.5], "projector_px": {"p1": [700, 300]}}])
    assert (site / "site.bundle").read_bytes() == quick
    assert bundle.mapping.places(bundle.projectors[0].pixel_points_mm()[300, 700]) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
def test_a_screen_before_a_pale_wall_is_filled_by_each_route(tmp_path, command):
    simulate_site(BEFORE_A_WALL, tmp_path)
    plain, truth, pins = placed(tmp_path), Truth(BEFORE_A_WALL), pins_in_photo(BEFORE_A_WALL, FLAT)
    assert (plain.surface.kind, "picture-overshoots" in codes(plain.findings)) == ("plane", True)
    around = np.vstack(
        [np.linspace(a, b, 4, endpoint=False) for a, b in zip(CORNERS, np.roll(CORNERS, -1, 0), strict=True)]
    )
    outline = {"camera": "left", "polygon": truth.first_camera.pixels(FLAT.points(around)).tolist(), "dark": "outside"}
    pixels = np.mgrid[:400, :560].reshape(2, -1).T[:, ::-1].astype(float)
    seen = truth.scene.on_screen(truth.scene.seen_by(truth.first_camera, pixels))
    cv2.imwrite(str(tmp_path / "mask.png"), 255 * seen.reshape(400, 560).astype(np.uint8))
    painted = {"camera": "left", "file": "mask.png"}
    for tables in ({"mask": [outline]}, {"mask": [painted]}, {"pin": pins}, {"content": SCREEN}):
        assert_fills(bundle := placed(tmp_path, **tables), BEFORE_A_WALL, FLAT)
    assert_seamless(bundle, truth)

    command("report", tmp_path)
    data = re.search(
        'class="outline" src="data:image/jpeg;base64,([^"]*)', (tmp_path / "report.html").read_text("utf-8")
    )
    photo = cv2.imdecode(np.frombuffer(base64.b64decode(data[1]), np.uint8), cv2.IMREAD_COLOR).astype(int)
    green = (np.argwhere(photo[..., 1] - photo[..., 2] > 100)[:, ::-1] + 0.5) * 560 / photo.shape[1] - 0.5
    polygon = np.array(outline["polygon"], np.float32)
    assert len(green) > 2000
    assert max(abs(cv2.pointPolygonTest(polygon, point, True)) for point in green[::10].tolist()) < 1.5

    narrower = placed(tmp_path, content=SCREEN | {"aspect": 16 / 9})
    assert measured(narrower, truth, FlatPicture(1100 * 16 / 9)).worst_mm < 3


@pytest.mark.slow
def test_a_curved_screen_before_a_pale_wall(tmp_path):
    simulate_site(CURVED_BEFORE_A_WALL, tmp_path)
    for tables in ({"content": SCREEN}, {"pin": pins_in_photo(CURVED_BEFORE_A_WALL, CURVED)}):
        assert_fills(placed(tmp_path, **tables), CURVED_BEFORE_A_WALL, CURVED, 4)


@pytest.mark.slow
def test_one_camera_finds_a_bordered_screens_slant_and_holds_the_picture_after_a_knock(tmp_path):
    site, truth = simulate_site(BORDERED, tmp_path / "site"), Truth(BORDERED)
    assert_fills(bundle := placed(site, content=SCREEN), BORDERED, FLAT)
    assert truth.measure(bundle).similar_rms_mm < 1.5
    pins = [
        {"place": place.tolist(), "projector_px": {name: truth.projectors[name].pixels(point[None])[0].tolist()}}
        for place, point, name in zip(CORNERS, FLAT.points(CORNERS), "abba", strict=True)
    ]
    assert_fills(placed(site, pin=pins), BORDERED, FLAT)
    simulate_site(later := knocked(12, 5, plan=BORDERED), tmp_path / "later")
    shutil.copytree(tmp_path / "later/captures/b", site / "captures/b", dirs_exist_ok=True)
    held = placed(site, pin=pins)
    assert "picture-held" in codes(held.findings)
    assert_fills(held, later, FLAT, 4)


@pytest.mark.slow
def test_a_tilted_dome_is_filled_to_its_rim(tmp_path):
    simulate_site(TILTED_DOME, tmp_path)
    rim = pins_in_photo(TILTED_DOME, DOME, [[0.5, 1], [1, 0.5], [0.5, 0], [0, 0.5]])
    for tables in ({"pin": rim}, {"content": SCREEN, "pin": rim[:1]}):
        assert_fills(placed(tmp_path, **tables), TILTED_DOME, DOME, 7)  # half of a projector's pixel


@pytest.mark.slow
def test_an_unlit_edge_is_named_and_pins_stand_in_for_it_while_a_post_is_no_edge(tmp_path):
    post = PILLAR | {"at_mm": [-500, 0, -1500], "radius_mm": 15, "reflectance": 0.2}
    screen, border = ({"at_mm": [-200, 0, z], "aim_mm": [-200, 0, 0]} for z in (-2500, -2501))
    things = [post, BORDER | border | {"width_mm": 2920}, PALE_WALL]
    plan = rig([wall(0, 2800, 1100) | screen], OVERSHOOTING, PAIR, obstacle=things)
    simulate_site(plan, tmp_path)
    (doubt,) = map(str, placed(tmp_path, content=SCREEN).doubts)
    assert re.match(r"The screen's left edge is unlit.*\[\[pin\]\]", doubt)
    picture = FlatPicture(2800, middle_x=-200)
    bundle = placed(tmp_path, content=SCREEN, pin=pins_in_photo(plan, picture, CORNERS[[0, 3]]))
    assert (measured(bundle, Truth(plan), picture).worst_mm < 3, bundle.doubts) == (True, [])


@pytest.mark.slow
def test_an_unseen_edge_is_named_and_pins_may_be_at_any_station(tmp_path):
    camera = PAIR[0] | {"aim_mm": [650, 0, -2500]}
    stations = [{"name": "first"}, {"name": "second", "at_mm": [500, 200, 100]}]
    plan = rig([wall(-2500, 2400, 1100)], OVERSHOOTING, [camera], station=stations, photos={"boards": False})
    simulate_site(plan, tmp_path)
    assert "left edge is out of the cameras' view" in coded(placed(tmp_path, content=SCREEN).doubts, "edge-not-found")
    places, pins = np.array([[0.3, 0], [1, 0], [1, 1], [0.3, 1]]), []
    for place, station in zip(places, 2 * plan.station, strict=True):
        pixel = SimulatedOptics(station.carried(plan.camera[0])).pixels(FLAT.points(place[None]))[0]
        pins.append({"place": place.tolist(), "camera_px": {"left": pixel.tolist()}, "station": station.name})
    assert measured(placed(tmp_path, pin=pins), Truth(plan), FLAT).worst_mm < 5


@pytest.mark.slow
def test_a_soft_mask_on_a_projector_dims_only_where_no_neighbour_makes_up_for_it(site, truth):
    strip = {"projector": "p2", "polygon": [[-9, 280], [809, 280], [809, 320], [-9, 320]], "soft_px": 40}
    weights = {p.name: p.pixel_weights() for p in placed(site, mask=[strip]).projectors}
    assert not weights["p2"][281:320].any()
    np.testing.assert_allclose(weights["p2"][[200, 260], 400], [1, 0.5**2.2], atol=0.01)
    _, _, here, _, points = next(overlap for overlap in truth.overlaps() if overlap[0] == "p1")
    assert np.percentile(np.abs(truth.summed(weights, points[np.abs(here[:, 1] - 300) < 150]) - 1), 98) < 0.02


def shot_again(site, plan, name, folder):
    """Replace one projector's photos with those of a changed rig, and run."""
    if not folder.exists():
        simulate_site(plan, folder)
    shutil.copytree(folder / "captures" / name, site / "captures" / name, dirs_exist_ok=True)
    return placed(site)


def remarks(bundle):
    return [code for code in codes(bundle.findings) if code in ("picture-held", "picture-unsure", "picture-refitted")]


@pytest.mark.slow
@pytest.mark.parametrize("screen", [CURVE, wall(-2500)], ids=["doubtful between", "good between"])
def test_the_picture_does_not_follow_cameras_that_moved_between_two_reshoots(tmp_path, screen):
    plan = rig([screen], SIDE_BY_SIDE, PAIR)
    shift = np.array([90, 50, 0])
    moved = rig([screen], SIDE_BY_SIDE, [c | {k: (c[k] + shift).tolist() for k in ("at_mm", "aim_mm")} for c in PAIR])
    first = placed(site := simulate_site(plan, tmp_path / "site"))
    between = shot_again(site, moved, "a", tmp_path / "moved")
    assert remarks(between) == ["picture-unsure" if screen is CURVE else "picture-held"]
    last = shot_again(site, moved, "b", tmp_path / "moved")
    assert remarks(last) == ["picture-refitted"]
    was, now = (bundle.mapping.places(bundle.projectors[0].points_mm) for bundle in (first, last))
    assert np.nanmax(np.abs(now - was)) < 0.01


@pytest.mark.slow
def test_the_picture_stays_through_one_knock_after_another(small_site, tmp_path):
    first, one = placed(small_site), knocked(10, 4, number=0)
    shot_again(small_site, one, "a", tmp_path / "one")
    last = shot_again(small_site, knocked(10, -5, plan=one), "b", tmp_path / "two")
    assert (remarks(last), last.mapping.window) == (["picture-held"], pytest.approx(first.mapping.window, rel=1e-3))
    np.testing.assert_allclose(last.viewer_frame.eye_mm, first.viewer_frame.eye_mm, atol=1)
