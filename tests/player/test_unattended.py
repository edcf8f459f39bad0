"""A show from its file, as a process, with everything that can go wrong around it."""

import json
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from helpers import PROGRAM
from helpers.desktop import eventually, free_port
from helpers.frames import write_video
from helpers.shows import ask_status, level_at, osc, write_plain_bundle
from seamwright.player.control import watchdog
from seamwright.player.control.running_shows import shows_paused

pytestmark = pytest.mark.slow

# In the place of the real command, which a child finds through PYTHONPATH.
RECALIBRATE = """
import pathlib, sys
if sys.orig_argv[3:5] == ["seamwright", "recalibrate"]:
    import os, time
    from seamwright.player.control.running_shows import shows_paused
    site, bundle = pathlib.Path(sys.orig_argv[5]), pathlib.Path(sys.orig_argv[7])
    with shows_paused(bundle) as count:
        while not (site / "code").exists():
            time.sleep(0.05)
    print(count, "show was paused for", site.name, flush=True)
    os._exit(int((site / "code").read_text()))
"""


def greys(count, first=20):
    return [np.full((32, 64, 3), first + 2 * number, np.uint8) for number in range(count)]


def start_show(desktop, folder, playlist, more="", **variables):
    port = free_port()
    write_plain_bundle(folder / "b.bundle", [None])
    text = f"bundle = 'b.bundle'\nplaylist = {json.dumps(playlist)}\nosc = {port}\n{more}\n[displays]\np1 = [0, 0]"
    (folder / "hall.toml").write_text(text)
    return desktop.start("show", folder / "hall.toml", **variables), port


def test_a_paused_show_gives_up_its_display_and_resumes_in_place_with_the_new_bundle(desktop, tmp_path):
    write_video(tmp_path / "v.mp4", greys(30, 190)[:1] * 60, fps=1)
    show, port = start_show(desktop, tmp_path, ["v.mp4"])
    show.until(lambda: abs(level_at(desktop) - 190) < 3)
    with shows_paused(tmp_path / "b.bundle") as count:
        assert (count, level_at(desktop)) == (1, 0)
        paused = ask_status(port)
        late = desktop.start("play", tmp_path / "b.bundle", "card:white", "--display", "p1=200,0")
        late.says("The show is paused")
        assert level_at(desktop, 264) == 0
        assert (ask_status(port)["position_s"], paused["state"]) == (paused["position_s"], "suspended")
        write_plain_bundle(tmp_path / "b.bundle", [None], levels=[128])
    assert abs(show.until(lambda: level_at(desktop)) - 95) < 3
    assert ask_status(port)["position_s"] >= paused["position_s"] > 0
    late.until(lambda: level_at(desktop, 264) == 128)


def test_osc_starts_one_recalibration_at_a_time_and_its_outcome_is_reported(desktop, tmp_path):
    (tmp_path / "site é").mkdir()
    (tmp_path / "sitecustomize.py").write_text(RECALIBRATE)
    show, port = start_show(desktop, tmp_path, ["card:grey"], "site = 'site é'", PYTHONPATH=str(tmp_path))
    show.until(lambda: level_at(desktop) == 128)
    osc(port, "recalibrate")
    show.says("holds no site.toml")
    (tmp_path / "site é/site.toml").touch()
    for code, state in (("0", "done"), ("1", "failed")):
        osc(port, "recalibrate", 1)
        show.until(lambda: level_at(desktop) == 0)
        osc(port, "recalibrate")
        assert ask_status(port)["recalibration"]["state"] == "running"
        (tmp_path / "next").write_text(code)
        (tmp_path / "next").replace(tmp_path / "site é/code")
        show.until(lambda state=state: ask_status(port)["recalibration"]["state"] == state and level_at(desktop) == 128)
        assert ask_status(port)["recalibration"]["message"] == "1 show was paused for site é"
        (tmp_path / "site é/code").unlink()
    log = (tmp_path / "hall.log").read_text(encoding="utf-8")
    assert (log.count("already running"), log.count("1 show was paused")) == (2, 2)


def test_content_that_is_bad_or_late_is_logged_once_and_played_when_it_comes(desktop, tmp_path):
    (tmp_path / "junk.mp4").write_bytes(os.urandom(5000))
    cv2.imwrite(str(tmp_path / "wide.png"), np.zeros((1, 40_000), np.uint8))
    show, port = start_show(desktop, tmp_path, ["junk.mp4", "wide.png", "late.png", "gone.m3u"], "still_seconds = 0.2")
    show.until(lambda: len(ask_status(port)["items_skipped"]) == 4)
    time.sleep(2.5)
    assert ask_status(port)["state"] == "waiting"
    cv2.imwrite(str(tmp_path / "next.png"), greys(1, 77)[0])
    (tmp_path / "next.png").replace(tmp_path / "late.png")
    show.until(lambda: level_at(desktop) == 77)
    asked = subprocess.run([PROGRAM, "status", "--json"], capture_output=True, check=True)
    (status,) = json.loads(asked.stdout)["shows"]
    assert (status["state"], status["item"], status["item_number"]) == ("playing", str(tmp_path / "late.png"), 3)
    assert b"displays missing: none" in subprocess.run([PROGRAM, "status"], capture_output=True).stdout
    osc(port, "quit")
    assert show.ends() == 0
    log = (tmp_path / "hall.log").read_text()
    assert [log.count(name) for name in ("junk.mp4", "wide.png", "late.png", "gone.m3u", "has ended")] == [1] * 5
    assert subprocess.run([PROGRAM, "status"], capture_output=True).returncode == 1


def test_the_displays_do_not_blank(desktop, tmp_path):
    """The X server's own screen saver, set to a second."""
    subprocess.run(["xset", "s", "1", "s", "noblank"], env=desktop.environment, check=True)
    ask = "import ctypes as c; x, s = c.CDLL('libX11.so.6'), c.CDLL('libXss.so.1'); x.XOpenDisplay.restype = c.c_void_p"
    ask += "; d = c.c_void_p(x.XOpenDisplay(None)); i = (c.c_int * 16)()"
    ask += "; s.XScreenSaverQueryInfo(d, c.c_ulong(x.XDefaultRootWindow(d)), i); print(i[2])"

    def blanked():
        return subprocess.check_output([sys.executable, "-c", ask], env=desktop.environment).strip() == b"1"

    show, port = start_show(desktop, tmp_path, ["card:grey"])
    show.until(lambda: level_at(desktop) == 128)
    time.sleep(2.5)
    assert not blanked()
    osc(port, "quit")
    show.ends()
    eventually(blanked)


def test_a_hung_player_ends_so_that_it_can_be_restarted():
    hang = "from seamwright.player.control.watchdog import watched\nimport time\nwith watched(0.2): time.sleep(600)"
    done = subprocess.run([sys.executable, "-c", hang], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr[:7]) == (1, b"Timeout")


def test_a_watchdog_that_is_fed_is_put_off_long_before_it_is_due(monkeypatch):
    now, armed = [0], []
    monkeypatch.setattr(watchdog, "time", SimpleNamespace(monotonic=lambda: now[0]))
    handler = SimpleNamespace(dump_traceback_later=lambda after_s, **_: armed.append((now[0], after_s)))
    monkeypatch.setattr(watchdog, "faulthandler", handler)
    dog = watchdog.Watchdog(2, patience_s=20)
    for now[0] in range(20):
        dog.feed()
    assert armed == [(0, 20), (6, 20), (12, 20), (18, 20)]
