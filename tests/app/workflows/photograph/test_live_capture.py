"""The capture loop with real windows, watched by simulated webcams."""

import json
import shutil
import socket
import sys

import numpy as np
import pytest
import tomlkit

from helpers import ROOT, codes, replace_text
from helpers.desktop import free_port
from helpers.frames import expected_frame, shift_px, waves
from helpers.light import UNEVEN, plain_frames, profile, worst_step
from helpers.rigs import SMALL_RIG as RIG
from helpers.rigs import knocked
from helpers.shown_together import assert_shown_together, small_view
from helpers.truth import Truth
from seamwright import calibrate
from seamwright.model.bundle import read_bundle

LONG_S = 400


@pytest.fixture
def site(small_site):
    tables = RIG.site().model_dump(exclude_defaults=True)
    for number in range(2):
        tables["camera"][number]["source"] = number
        tables["projector"][number]["display"] = [512 * number, 0]
    (small_site / "site.toml").write_text(tomlkit.dumps(tables))
    return small_site


@pytest.fixture
def live(desktop, tmp_path):
    def start(*arguments, room=RIG, webcams=""):
        (tmp_path / "room.json").write_text(room.model_dump_json())
        launcher = ROOT / "tests/helpers/webcam.py"
        return desktop.start(launcher, tmp_path / "room.json", *arguments, program=sys.executable, WEBCAMS=webcams)

    return start


def seam_px(site, room=RIG):
    assert calibrate(site, site / "site.bundle") == []
    return Truth(room).measure(read_bundle(site / "site.bundle")).seam_rms_px


def contents(folder, pattern):
    return {(path.parent.name, path.name): path.read_bytes() for path in folder.glob(pattern)}


@pytest.mark.slow
def test_a_capture_killed_midway_resumes_and_gives_closed_seams(site, live):
    for path in site.glob("captures/*/*/*"):  # empty folders are no captures
        path.unlink()
    first = live("capture", site)
    first.until(lambda: list(site.glob("unfinished/captures+b/right/09-*.png")), LONG_S)
    first.process.kill()
    first.process.wait()
    of_a, of_b = contents(site, "captures/a/*/*"), contents(site, "unfinished/captures+b/*/0*.png")
    second = live("capture", site, "--again")
    second.until(lambda: list(site.glob("unfinished/captures+together/right/01-*.png")), LONG_S)
    second.process.kill()
    second.process.wait()
    assert "b: going on after" in second.said()
    assert not (site / "captures/together").exists()
    third = live("capture", site, "--again")
    assert third.ends(LONG_S) == 0, third.said()
    for number, camera in enumerate(("left", "right")):
        assert 0.4 < assert_shown_together(site, site / "captures/together" / camera, small_view(number)) < 0.95
    assert contents(site, "captures/a/*/*") == of_a
    assert contents(site, "captures/b/*/0*.png") == of_b
    assert not (site / "unfinished").exists()
    assert "exposure" not in first.said() + second.said()  # left automatic, or at its first setting, it would burn out
    assert seam_px(site) < 0.15


@pytest.mark.slow
def test_one_camera_at_a_station_needs_no_board(live, tmp_path):
    (site := tmp_path / "site").mkdir()
    projectors = [{"name": name, "size": [512, 384], "display": [512 * n, 0]} for n, name in enumerate("ab")]
    stations = [{"name": name} for name in ("north", "south", "east")]
    tables = {"camera": [{"name": "left", "source": 0}], "projector": projectors, "station": stations}
    (site / "site.toml").write_text(tomlkit.dumps(tables))
    shoot = live("capture", site, "--station", "south", "--projector", "a")
    assert shoot.ends(LONG_S) == 0, shoot.said()
    assert len(list(site.glob("captures/a/south/left/*"))) == 34
    assert "board" not in shoot.said().replace(str(site), "")
    assert not (site / "captures/together").exists()  # one projector has nothing to be tied to
    shutil.copytree(site / "captures/a", site / "captures/b")
    assert live("capture", site, "--station", "south").ends(LONG_S) == 0
    assert_shown_together(site, site / "captures/together/south/left", small_view(0))


@pytest.mark.slow
def test_cameras_that_will_not_leave_auto_exposure(site, live):
    old = contents(site, "captures/a/*/*")
    capture = live("capture", site, "--again", webcams="stubborn")
    assert capture.ends(LONG_S) == 0, capture.said()
    assert "its exposure cannot be set" in capture.said()
    assert contents(site, "earlier/*+a/*/*") == old
    assert_shown_together(site, site / "captures/together/left", small_view(0))
    assert seam_px(site) < 0.15


@pytest.mark.slow
def test_the_morning_check_finds_a_knock_and_one_capture_mends_it(site, live):
    def verify(room):
        check = live("verify", site, "--json", room=room)
        return check.ends(LONG_S), json.loads(check.said()[check.said().index("{") :])

    code, figures = verify(RIG)
    assert (code, figures["knocked"]) == (0, [])
    code, figures = verify(knocked(6))
    assert (code, figures["knocked"]) == (1, ["b"])
    before, of_a = (site / "site.bundle").read_bytes(), contents(site, "captures/a/*/*")
    assert live("capture", site, "--projector", "b", room=knocked(6)).ends(LONG_S) == 0
    assert seam_px(site, knocked(6)) < 0.15
    assert contents(site, "captures/a/*/*") == of_a
    (earlier,) = site.glob("earlier/*.bundle")
    assert earlier.read_bytes() == before
    then, now = (
        expected_frame(b.projectors[0], b.mapping, waves((900, 400), 50))
        for b in map(read_bundle, (earlier, site / "site.bundle"))
    )
    assert shift_px(now, then) < 0.1
    assert verify(knocked(6))[0] == 0


@pytest.mark.slow
def test_a_projector_that_stays_dark_is_named_and_keeps_its_old_photos(site, live):
    away = RIG.projector[1].model_copy(update={"aim_mm": (0, 0, 9000)})
    old = contents(site, "captures/b/*/*")
    capture = live(
        "capture", site, "--projector", "B", room=RIG.model_copy(update={"projector": [RIG.projector[0], away]})
    )
    assert capture.ends(LONG_S) == 1
    assert "b: the projector is not seen by camera left or right" in capture.said()
    assert contents(site, "captures/b/*/*") == old


@pytest.mark.slow
def test_guided_board_capture_keeps_only_still_poses(site, live, desktop):
    shutil.rmtree(site / "boards")
    guide = live("capture", site, "--boards", webcams="board")

    def red_share():
        shot = desktop.screenshot()
        return np.mean(shot[..., 0] > shot[..., 1] + 60)

    guide.until(lambda: red_share() > 0.2)
    guide.until(lambda: len(list(site.glob("boards/right/*.png"))) >= 10, LONG_S)
    assert red_share() < 0.3
    desktop.press("q")
    assert guide.ends() == 0
    assert seam_px(site) < 0.15
    assert not [code for code in codes(read_bundle(site / "site.bundle").findings) if code.startswith("board")]


@pytest.mark.slow
def test_the_aiming_view_shows_both_cameras(site, live, desktop):
    view = live("aim", site)
    view.until(lambda: (np.abs(desktop.screenshot()[:, 700:] - [40, 255, 40]) < 50).all(axis=2).sum() > 200)
    desktop.press("Escape")
    assert view.ends() == 0


@pytest.mark.slow
def test_doctor_passes_a_whole_site_and_names_what_is_missing(site, live, desktop):
    well = live("doctor", site)
    assert well.ends() == 0
    assert "Camera right: 560 x 400" in well.said()
    replace_text(site / "site.toml", "source = 0", 'source = "no-such-device"')
    replace_text(site / "site.toml", "source = 1", "")
    replace_text(site / "site.toml", "display = [512, 0]", "display = 3")
    ill = desktop.start("doctor", site, "--json")
    assert ill.ends() == 1
    opengl, displays, camera, untethered = json.loads(ill.said())["checks"]
    assert (opengl["good"], displays["good"], camera["good"], untethered["good"]) == (True, False, False, False)
    assert "b: monitor 3 is missing" in displays["words"]
    assert "Camera left gives no picture" in camera["words"]


@pytest.mark.slow
def test_one_laptop_captures_a_projector_on_another_machine(site, live, desktop):
    port = free_port(socket.SOCK_STREAM)
    desktop.start("serve", "--listen", port).says("Waiting")
    replace_text(site / "site.toml", 'name = "b"', f'name = "b"\nmachine = "127.0.0.1:{port}"')
    capture = live("capture", site, "--projector", "b")
    assert capture.ends(LONG_S) == 0, capture.said()
    assert_shown_together(site, site / "captures/together/right", small_view(1))
    assert seam_px(site) < 0.15


@pytest.mark.slow
def test_outdated_frames_shown_together_are_set_aside_when_another_machine_is_off(site, live):
    (site / "captures/together/left").mkdir(parents=True, exist_ok=True)
    (site / "captures/together/left/old.png").write_bytes(b"outdated")
    old = contents(site, "captures/together/*/*")
    with socket.socket() as deaf:  # it holds a port on which nothing listens
        deaf.bind(("127.0.0.1", 0))
        replace_text(site / "site.toml", 'name = "b"', f'name = "b"\nmachine = "127.0.0.1:{deaf.getsockname()[1]}"')
        capture = live("capture", site, "--projector", "a")
        assert capture.ends(LONG_S) == 0, capture.said()
    assert "were not shot: b cannot be shown from here" in capture.said()
    assert contents(site, "earlier/*+together/*/*") == old
    assert not (site / "captures/together").exists()
    assert not (site / "unfinished").exists()


@pytest.mark.slow
def test_ramps_from_a_webcam_match_the_light(site, live, tmp_path):
    room = RIG.model_copy(
        update={"projector": [p.model_copy(update=light) for p, light in zip(RIG.projector, UNEVEN, strict=False)]}
    )
    capture = live("capture", site, "--light", room=room, webcams="ramps")
    assert capture.ends(2 * LONG_S) == 0, capture.said()
    assert calibrate(site, site / "site.bundle") == []
    # This camera flickers by 3% from frame to frame.
    assert worst_step(profile(room, plain_frames(site / "site.bundle", (128,) * 3, tmp_path), 28)) < 0.05
