import cv2
import numpy as np
import pytest

from helpers import DATASETS


@pytest.mark.slow
def test_the_demo_shows_a_dome_before_and_after(command, tmp_path):
    outcome = command("demo", tmp_path)
    assert outcome.code == 0
    assert "sphere, radius 1650 mm, 3 mm out of true" in outcome.out
    assert "The calibration is good." in outcome.out
    before, after = np.hsplit(cv2.imread(str(tmp_path / "before-after.png"))[200:600], 2)
    # Unblended overlaps burn out, and overshooting light falls on the wall.
    assert np.mean(before.max(axis=2) == 255) > 0.1
    assert np.mean(after.max(axis=2) == 255) < 0.01
    assert before[:30, :20].mean() > 2 * after[:30, :20].mean()


def test_simulate_fills_its_own_gaps_and_replaces_nothing(site, command):
    lost, changed = site / "captures/p1/left/07-checker2-inverse.jpg", site / "captures/p1/left/00-white.jpg"
    lost.unlink()
    changed.write_bytes(b"mine")
    assert command("simulate", site / "simulated.toml", site).code == 0
    assert cv2.imread(str(lost)).shape == (400, 640, 3)
    assert changed.read_bytes() == b"mine"


def test_simulate_keeps_out_of_another_site(site, command):
    before = sorted(site.rglob("*"))
    assert "another site" in command("simulate", DATASETS / "rigs/wall.toml", site).err
    assert sorted(site.rglob("*")) == before
