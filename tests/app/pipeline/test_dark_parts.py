"""Each dark part of a frame gets its true cause, and `extent = "all"` lights what was left out."""

import json
import re

import cv2
import numpy as np
import pytest

from helpers import append, coded, codes
from helpers.rigs import calibrated_rig, projector, rig, stereo_pair, wall
from helpers.truth import look_up
from seamwright import calibrate
from seamwright.model.bundle import read_bundle

PROJECTOR = [projector("a", [-300, 150, 0], [0, 0, -2500])]
PAIR = stereo_pair(0, [0, 0, -2500])
FIGURE = {"kind": "sphere", "at_mm": [150, -100, -1900], "aim_mm": [0, 0, 9000], "radius_mm": 200, "span": 360}
ONE_PLACE = {"cameras": PAIR[1:], "photos": {"boards": False}}
ROUTES = {
    "stereo": {"cameras": PAIR},
    "one place": ONE_PLACE,
    "two places": ONE_PLACE | {"station": [{"name": "n"}, {"name": "s", "at_mm": [-800, 100, 0], "yaw": 15}]},
}


def told_shares(bundle):
    """The share of the first projector's frame that each finding gives, by its code."""
    pattern = rf"(\d+)% of {bundle.projectors[0].name}'s"
    told = {f.code: re.search(pattern, f.sentence) for f in bundle.findings if f.code.startswith("dark-")}
    return {code: int(match[1]) / 100 for code, match in told.items() if match}


def rerun(site, settings=""):
    append(site / "site.toml", settings)
    calibrate(site, site / "site.bundle")
    return read_bundle(site / "site.bundle")


def lit_share(bundle, pixels):
    return np.mean(look_up(bundle.projectors[0].weights, pixels) > 0)


def test_a_frame_that_is_all_on_the_screen_gets_no_note(small_calibrated):
    assert told_shares(read_bundle(small_calibrated / "site.bundle")) == {}


def test_the_shares_add_up_to_what_is_dark_in_the_rendered_frame(small_site, command, tmp_path):
    mask = "[[mask]]\ncamera = 'left'\npolygon = [[120, 160], [200, 160], [200, 240], [120, 240]]"
    bundle = rerun(small_site, f"[content]\ncrop = [0, 0.2, 0, 0]\n{mask}")
    cv2.imwrite(str(tmp_path / "white.png"), np.full((64, 64), 255, np.uint8))
    command("render", small_site / "site.bundle", tmp_path / "white.png", "--out", tmp_path / "frames", "--no-blend")
    shares, frame = told_shares(bundle), cv2.imread(str(tmp_path / "frames/a.png"), cv2.IMREAD_GRAYSCALE)
    assert set(shares) == {"dark-masked", "dark-outside-picture"}
    assert sum(shares.values()) == pytest.approx(np.mean(frame == 0), abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_a_figure_before_a_wall_is_named_and_can_be_lit(tmp_path, command, route):
    bundle, truth = calibrated_rig(rig([wall(-2500)], PROJECTOR, obstacle=[FIGURE], **ROUTES[route]), tmp_path)
    pixels, _, on_wall = truth.samples("a")
    assert told_shares(bundle)["dark-before-screen"] == pytest.approx(np.mean(~on_wall), abs=0.025)
    assert set(told_shares(bundle)) <= {"dark-before-screen", "dark-hidden"}
    assert 'extent = "all"' in coded(bundle.findings, "dark-before-screen")
    figures = json.loads(command("blend", tmp_path, "--json").out)["projectors"]["a"]
    assert sum(figures["dark"].values()) == pytest.approx(1 - figures["coverage"], abs=0.005)

    bundle = rerun(tmp_path, "[surface]\nextent = 'all'")
    assert lit_share(bundle, pixels[~on_wall]) > (0.55 if route == "one place" else 0.9)  # one camera misses a side
    assert lit_share(bundle, pixels[on_wall]) > 0.95
    assert "dark-before-screen" not in codes(bundle.findings)


@pytest.mark.slow
def test_leaving_out_most_of_what_was_read_is_a_doubt(tmp_path):
    plan = rig([wall(-2500, 1100, 800)], PROJECTOR, PAIR, obstacle=[wall(-3000, reflectance=0.25)])
    bundle, truth = calibrated_rig(plan, tmp_path)
    pixels, _, on_screen = truth.samples("a")
    assert told_shares(bundle) == {"dark-behind-screen": pytest.approx(np.mean(~on_screen), abs=0.02)}
    assert codes(bundle.doubts) == ["most-left-out"]

    bundle = rerun(tmp_path, "[surface]\nextent = 'all'")
    assert (lit_share(bundle, pixels) > 0.95, bundle.doubts) == (True, [])


@pytest.mark.slow
def test_light_that_passes_the_screen_unseen_is_no_doubt(tmp_path):
    bundle, truth = calibrated_rig(rig([wall(-2500, 1100, 800)], PROJECTOR, PAIR), tmp_path)
    assert told_shares(bundle)["dark-off-screen"] == pytest.approx(np.mean(~truth.samples("a")[2]), abs=0.02)
    assert bundle.doubts == []


@pytest.mark.slow
def test_a_patch_that_is_burnt_out_is_called_unreadable(small_site):
    for path in small_site.glob("captures/a/*/*"):
        photo = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE)
        photo[150:250, 70:230] = 255
        path.write_bytes(cv2.imencode(path.suffix, photo)[1])
    shares = told_shares(rerun(small_site))
    assert shares.pop("dark-unreadable") > 0.1
    assert sum(shares.values()) < 0.03
