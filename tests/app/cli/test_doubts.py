"""A doubt reaches everyone who uses the calibration."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from helpers import append
from helpers.frames import all_round, bundle_of
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.model.findings import doubt
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping

GOOD = bundle_of([all_round()], Mapping("fisheye", UNMOVED, (-1.6, 1.6, 1.6, -1.6), (0, 0, 0, 0)))
DOUBTS = [doubt("corners-off", "p: its [corners] are off.", ""), doubt("seam-off", "The seam may show.", "")]


@pytest.mark.parametrize("call", ["export b.bundle --format mpcdi-2d --out x", "render b.bundle card:grid --out x"])
def test_doubts_are_repeated_on_stderr_and_stop_nothing(command, tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    write_bundle(tmp_path / "b.bundle", replace(GOOD, findings=DOUBTS))
    said = command(*call.split())
    assert (said.code, said.out, (tmp_path / "x").exists()) == (0, "", True)
    assert [said.err.count(f"Doubt: {found}") for found in DOUBTS] == [1, 1]
    write_bundle(tmp_path / "b.bundle", GOOD)
    assert "doubt" not in command(*call.split()).err.replace(str(tmp_path), "").lower()


@pytest.mark.slow
def test_the_player_repeats_them_at_the_start_and_at_a_reload(desktop, tmp_path):
    write_bundle(tmp_path / "b.bundle", replace(GOOD, findings=DOUBTS[:1]))
    show = desktop.start("play", tmp_path / "b.bundle", "card:grid", "--preview", "tiles", "--no-sound")
    show.says(DOUBTS[0].labelled)
    write_bundle(tmp_path / "b.bundle", replace(GOOD, findings=DOUBTS[1:]))
    show.says(DOUBTS[1].labelled)


def test_a_strict_run_passes_a_good_site(command, small_site):
    assert command("run", small_site, "--strict").code == 0


@pytest.mark.slow
def test_a_strict_run_fails_on_a_doubt_even_when_nothing_has_changed(command, small_site):
    mask = np.zeros((384, 512), np.uint8)
    mask[:, 400:] = 255  # which leaves a gap between the pictures
    (small_site / "mask.png").write_bytes(cv2.imencode(".png", mask)[1])
    append(small_site / "site.toml", 'mask = "mask.png"')
    fresh, again, lax = (command("run", small_site, *flags) for flags in (["--strict"], ["--strict", "--json"], []))
    assert (fresh.code, again.code, lax.code) == (1, 1, 0)
    assert "Nothing has changed" in again.err
    assert json.loads(again.out)["doubts"] == list(map(str, read_bundle(small_site / "site.bundle").doubts)) != []
    assert fresh.out == lax.out
