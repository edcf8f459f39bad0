import base64
import io
import os
import re
import shutil

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By

from helpers import append, replace_text
from helpers.rigs import CURVE, SIDE_BY_SIDE, SMALL_RIG, calibrated_rig, rig, stereo_pair
from helpers.truth import Truth
from seamwright.model.bundle import read_bundle

NAME = "{{7}} &amp; 'é' `x`"


def test_the_predicted_seam_is_within_a_factor_of_two(bundle, truth, small_calibrated):
    for calibration, room in ((bundle, truth), (read_bundle(small_calibrated / "site.bundle"), Truth(SMALL_RIG))):
        assert 0.5 < calibration.predicted_seam_px / room.measure(calibration).seam_rms_px < 2


@pytest.mark.slow
def test_a_doubt_comes_first_and_an_input_is_never_replaced(site, command):
    append(site / "site.toml", "[surface]\nkind = 'plane'")
    command("run", site)
    assert command("report", site).code == 0
    text = re.sub("<[^>]*>", "", (site / "report.html").read_text(encoding="utf-8").partition("<body>")[2]).strip()
    assert text.startswith("The calibration is doubtful")
    assert text.index("not a plane") < text.index("Rig and screen")
    assert command("report", site, "--out", site / "site.bundle").code == 1


@pytest.mark.slow
def test_what_a_post_hides_is_drawn_as_extrapolated(tmp_path, command):
    post = {"kind": "wall", "at_mm": [-180, 0, -500], "aim_mm": [-180, 0, 0], "width_mm": 115, "height_mm": 900}
    projectors = [plan | {"at_mm": [plan["at_mm"][0], 100, -600], "throw_ratio": 1.1} for plan in SIDE_BY_SIDE]
    cameras = [plan | {"at_mm": [plan["at_mm"][0] / 3, 0, 0]} for plan in stereo_pair(0, [0, 0, -2500], 0.75)]
    calibrated_rig(rig([CURVE], projectors, cameras, obstacle=[post]), tmp_path)
    command("report", tmp_path)
    maps = re.findall(
        'class="coverage" src="data:image/png;base64,([^"]*)', (tmp_path / "report.html").read_text(encoding="utf-8")
    )
    hidden, clear = (np.mean(np.asarray(Image.open(io.BytesIO(base64.b64decode(data))))[..., 0] > 200) for data in maps)
    assert hidden > 0.03
    assert clear < 0.01  # only its frame's corners


@pytest.fixture
def browser(tmp_path):
    driver, options = shutil.which("chromedriver"), ChromeOptions()
    assert driver, "this test needs Chromium and its driver"
    quiet = "disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    as_root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in ("headless", "disable-gpu", f"user-data-dir={tmp_path / 'profile'}", *quiet.split(), *as_root):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with Chrome(options, ChromeService(driver)) as chrome:
        chrome.set_window_size(1200, 900)
        yield chrome


@pytest.mark.slow
def test_in_a_browser(site, command, browser, tmp_path):
    replace_text(site / "site.toml", '"p2"', f'"{NAME}"')
    (site / "captures/p2").rename(site / "captures" / NAME)
    site = site.rename(site.with_name("<b>hall" if os.name == "posix" else "hall"))
    command("run", site)
    assert command("report", site, "--out", tmp_path / "alone/report.html").code == 0
    browser.get((tmp_path / "alone/report.html").as_uri())
    verdict, canvas = browser.find_element(By.TAG_NAME, "h1"), browser.find_element(By.ID, "rig")
    assert (verdict.text, verdict.rect["y"] < 100) == ("The calibration is good", True)
    assert site.name in browser.find_element(By.ID, "verdict").text
    assert f"p1 and {NAME}" in browser.find_element(By.ID, "seams").text
    assert (
        browser.execute_script("return [...document.querySelectorAll('figure img')].map(i => i.naturalWidth)")
        == [1080] + [320] * 8  # the outline on a photo, then four maps of each projector
    )
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0

    def drawn():
        return np.asarray(Image.open(io.BytesIO(canvas.screenshot_as_png)).convert("RGB")).max(axis=2) > 50

    before = drawn()
    ActionChains(browser).drag_and_drop_by_offset(canvas, 150, 40).perform()
    assert before.mean() > 0.04
    assert np.mean(before != drawn()) > 0.02
    browser.set_window_size(400, 800)
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    assert browser.get_log("browser") == []
