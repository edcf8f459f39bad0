"""A run is skipped only when nothing that it reads or writes has changed."""

import json
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from helpers import append, replace_text
from seamwright import calibrate


def paint(path, grey):
    cv2.imwrite(str(path), np.pad(np.full((60, 60), grey, np.uint8), ((0, 540), (0, 740)), constant_values=255))


def skipped(outcome):
    return "Nothing has changed" in outcome.err


@pytest.fixture(scope="module")
def masked(calibrated, tmp_path_factory):
    folder = shutil.copytree(calibrated, tmp_path_factory.mktemp("masked") / "site")
    paint(folder / "mask.png", 0)
    replace_text(folder / "site.toml", 'name = "p1"', 'name = "p1"\nmask = "mask.png"')
    calibrate(folder, folder / "site.bundle")
    return folder


CHANGES = {
    "a setting": lambda site: append(site / "site.toml", "[content]\nroll = 5"),
    "a mask": lambda site: paint(site / "mask.png", 255),
    "a lost photo": lambda site: (site / "captures/p2/left/04-checker1.jpg").unlink(),
    "a new lens file": lambda site: ((site / "lenses").mkdir(), (site / "lenses/p1.toml").write_text("?")),
    "an empty folder of ramps": lambda site: (site / "Light/p1").mkdir(parents=True),
    "other patterns": lambda site: (
        (site / "patterns/p1").mkdir(parents=True),
        paint(site / "patterns/p1/02-checker0.png", 0),
    ),
    "the bundle": lambda site: (site / "site.bundle").write_bytes(b"damaged"),
    "a lost result": lambda site: (site / "results/seams.zip").unlink(),
    "the record": lambda site: replace_text(site / "results/last-run.json", '"good": true', '"good": false'),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_noticed(masked, command, tmp_path, change):
    site = shutil.copytree(masked, tmp_path / "site")
    (site / "captures/p1/left/notes.txt").write_text("This is no input.")
    assert skipped(command("run", site))
    CHANGES[change](site)
    assert not skipped(command("run", site))


def test_a_skipped_run_reports_the_same_and_loads_no_numpy(masked, command):
    code = "import sys; sys.modules['numpy'] = None; from seamwright.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "run", masked, "--json"], capture_output=True, check=True)
    assert json.loads(done.stdout) == json.loads(command("info", masked / "site.bundle", "--json").out)


@pytest.mark.slow
def test_half_shot_ramps_stop_no_other_stage(site, command):
    (site / "light/p1").mkdir(parents=True)
    assert command("blend", site).code == 0
    assert "no ramps" in command("light", site).err


def test_the_record_is_the_same_whether_the_stages_were_done_or_read(masked, tmp_path):
    site = shutil.copytree(masked, tmp_path / "site")
    (site / "results/last-run.json").unlink()
    calibrate(site, site / "site.bundle")
    assert (site / "results/last-run.json").read_bytes() == (masked / "results/last-run.json").read_bytes()
