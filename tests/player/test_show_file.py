"""A show's file, its log, and the files that start it at login."""

import configparser
import plistlib
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest

from helpers import ROOT, refused
from helpers.shows import write_plain_bundle
from seamwright.player.control.log import ShowLog
from seamwright.player.show_file import read_show

LEAST = "bundle = 'b.bundle'\nplaylist = ['card:grid']\n"


@pytest.fixture
def show(tmp_path):
    folder = tmp_path / "展厅 100% $HOME & co"
    folder.mkdir()
    write_plain_bundle(folder / "b.bundle")
    (folder / "hall.toml").write_text(LEAST)
    return folder / "hall.toml"


def test_the_first_version_of_the_format_is_read():
    folder = ROOT / "tests/frozen/v1"
    bundle, playlist, options = read_show(folder / "show.toml")
    assert (bundle, options.site, options.log) == (folder / "site.bundle", folder, folder / "logs/hall.log")
    assert playlist[1:] == ["card:grid", "rtsp://127.0.0.1:8554/stage", str(folder / "films/süd.mp4")]
    assert (options.displays, options.machine, options.osc) == ({"b": (1920, 0)}, "node2", "9000")
    assert (options.still_s, options.live_s, options.fps, options.start_unix_s) == (2.5, 60, 12, 1777665600)
    assert (options.sound_device, options.sound_channels, options.track) == ("HDMI", 6, "opentrack:4243")
    assert (options.mapping, options.stereo, options.layout) == ("fisheye", "anaglyph", "top-bottom")
    assert (options.filtering, options.bits, list(options.eye_mm)) == ("fast", 10, [0, 100, 2000])
    assert not (options.loop or options.blend or options.hardware_decoding)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bundle = 'b'", "playlist is missing"),
        (LEAST + "version = 2", "upgrade it"),
        (LEAST + "sound_devise = 'x'", "Did you mean 'sound_device'"),
        (LEAST + 'site = "halls\\new"', "backslash"),
        (LEAST + "[displays]\np1 = 1\nosc = 9000", "put that above"),
        (LEAST + "osc = 90000", "should be a port"),
        (LEAST + "track = 'osc'", "needs a port"),
        (LEAST + "[displays]\np9 = 1", "has no projector 'p9'"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(command, show, text, message):
    show.write_text(text)
    outcome = command("autostart", show)
    assert (outcome.code, message in outcome.err) == (1, True), outcome.err
    assert len(list(show.parent.iterdir())) == 2


def test_a_show_that_cannot_start_says_why_in_its_log(command, show):
    for text, message in ((LEAST + "lop = true", "unknown key 'lop'"), (LEAST.replace("b.b", "x.b"), "x.bundle")):
        show.write_text(text)
        assert command("show", show).code == 1
        assert message in show.with_suffix(".log").read_text(encoding="utf-8")


def written(command, show, system):
    outcome = command("autostart", show, "--system", system)
    assert "Nothing is installed" in outcome.out
    (path,) = show.parent.glob("seamwright-hall.*")
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="its paths are not systemd's")
def test_the_systemd_unit(command, show, tmp_path):
    path, unit = written(command, show, "linux"), configparser.RawConfigParser()
    unit.read(path, encoding="utf-8")
    assert unit["Service"]["ExecStart"].endswith(f'"show" "{tmp_path}/展厅 100%% $$HOME & co/hall.toml"')
    assert (unit["Service"]["Restart"], unit["Unit"]["StartLimitIntervalSec"]) == ("always", "0")
    if shutil.which("systemd-analyze"):
        checked = subprocess.run(["systemd-analyze", "verify", "--man=no", path], capture_output=True, text=True)
        assert (checked.returncode, path.name in checked.stderr) == (0, False), checked.stderr


def test_the_launchd_agent_runs_the_show_command(command, show):
    agent = plistlib.loads(written(command, show, "macos").read_bytes())
    assert (agent["RunAtLoad"], agent["KeepAlive"]) == (True, {"SuccessfulExit": False})
    assert agent["ProgramArguments"][-2:] == ["show", str(show)]
    helped = subprocess.run([*agent["ProgramArguments"], "--help"], input=b"", capture_output=True, check=True)
    assert b"show SHOW" in helped.stdout


def test_the_windows_task_never_times_out_and_is_tried_each_minute(command, show):
    task = ElementTree.parse(written(command, show, "windows"))
    assert task.findtext(".//{*}Arguments").endswith(f'show "{show}"')
    assert Path(task.findtext(".//{*}Command").strip('"')).exists()
    names = "LogonTrigger/{*}Repetition/{*}Interval", "MultipleInstancesPolicy", "ExecutionTimeLimit"
    assert [task.findtext(".//{*}" + name) for name in names] == ["PT1M", "IgnoreNew", "PT0S"]


@pytest.mark.slow
def test_the_log_rotates_also_under_a_viewer_and_takes_no_other_files_place(show):
    folder = show.parent / "logs"
    with closing(ShowLog(folder / "hall.log")) as log:
        log.write("rtsp://me:secret@camera/ 100%s")
        with (folder / "hall.log").open(encoding="utf-8") as viewer:
            assert viewer.read().endswith(" rtsp://camera 100%s\n")
            for number in range(30):
                log.write(f"{number} 展{'x' * 100_000}")
        assert "29 展" in (folder / "hall.log").read_text(encoding="utf-8")
        for number in range(30, 100):
            log.write(f"{number} 展{'x' * 100_000}")
    assert sorted(path.name for path in folder.iterdir()) == ["hall.log", *(f"hall.log.{n}" for n in range(1, 6))]
    assert max(path.stat().st_size for path in folder.iterdir()) <= 1_000_000
    with refused("output-in-the-way"):
        ShowLog(show)
