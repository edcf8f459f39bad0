"""Cameras that shake, sink or are knocked, with and without the frames that all projectors show together."""

import os
import shutil

import cv2
import numpy as np
import pytest

from helpers import coded, codes, refused
from helpers.rigs import SMALL_RIG, calibrated_rig
from helpers.truth import assert_seamless
from seamwright import calibrate
from seamwright.model.bundle import read_bundle
from seamwright.simulate.rig import Knock

pytestmark = pytest.mark.slow


def unsteady(knocks=(), **photos):
    photos = SMALL_RIG.photos.model_copy(update={"together": True} | photos)
    return SMALL_RIG.model_copy(update={"photos": photos, "knock": [Knock(**knock) for knock in knocks]})


@pytest.fixture(scope="module")
def sinking(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sinking") / "site"
    return folder, *calibrated_rig(unsteady(sag_px=0.6, shake_px=0.3, auto_exposure=True, sharpen=1, seed=2), folder)


@pytest.fixture
def site(sinking, tmp_path):
    return shutil.copytree(sinking[0], tmp_path / "site")


def rerun(site):
    calibrate(site, site / "site.bundle")
    return read_bundle(site / "site.bundle")


def test_shake_and_sag_are_taken_out(sinking):
    _, bundle, truth = sinking
    true_px = assert_seamless(bundle, truth, seam_px=0.05).seam_rms_px
    assert 0.5 < true_px / bundle.predicted_seam_px < 2
    assert "drift-corrected" in codes(bundle.findings) and "drift-unchecked" not in codes(bundle.findings)


def test_without_the_shared_frames_the_same_photos_are_doubted(sinking, site):
    shutil.rmtree(site / "captures/together")
    bundle = rerun(site)
    true_px = sinking[2].measure(bundle).seam_rms_px
    assert true_px > 0.5 and 0.4 < true_px / bundle.predicted_seam_px < 2.5
    assert bundle.doubts[-1].code == "seam-off" and "patterns/together" in bundle.doubts[-1].remedy


def test_a_steady_camera_without_them_gets_only_a_note(small_calibrated):
    bundle = read_bundle(small_calibrated / "site.bundle")
    assert "drift-unchecked" in codes(bundle.findings) and not bundle.doubts


def test_photos_that_bear_a_cameras_numbers_give_the_same_result(sinking, site):
    for number, path in enumerate(sorted(site.glob("captures/together/*/*"))):
        path.rename(path.with_name(f"IMG_{95 + number}.PNG"))
    assert rerun(site).seams == sinking[1].seams


def test_a_missing_photo_and_one_of_another_size_are_named(site):
    path = site / "captures/together/left/03-marks1-inverse.png"
    cv2.imwrite(str(path), np.zeros((100, 120), np.uint8))
    with refused("photos-unlike", r"03-marks1-inverse\.png is 120 x 100"):
        rerun(site)
    path.unlink()
    with refused("photo-count", "7 photos for the 8 frames"):
        rerun(site)


def test_exchanged_folders_are_named(site):
    for old, new in (("a", "spare"), ("b", "a"), ("spare", "b")):
        (site / "captures" / old).rename(site / "captures" / new)
    assert "a, camera left: its folder holds photos of b" in coded(rerun(site).doubts, "projectors-exchanged")


def test_shared_frames_that_are_older_than_a_projectors_photos_are_doubted(site):
    for path in site.glob("captures/a/*/*"):
        os.utime(path, (path.stat().st_mtime + 3600,) * 2)
    shutil.rmtree(site / "results")
    assert rerun(site).doubts[0].code == "together-outdated"


def test_a_small_knock_of_one_camera_is_taken_out(tmp_path):
    plan = unsteady([{"name": "right", "before": "b", "right": 0.3, "up": -0.2}])
    assert_seamless(*calibrated_rig(plan, tmp_path), seam_px=0.05)


@pytest.mark.parametrize(("degrees", "phrase"), [(1.2, "was knocked in between"), (-5, "do not show it where")])
def test_a_projector_that_was_knocked_after_its_photos_is_doubted(tmp_path, degrees, phrase):
    knocks = [{"name": "a", "before": "b", "up": degrees}] * (1 if degrees > 0 else 3)
    doubts = calibrated_rig(unsteady(knocks), tmp_path)[0].doubts
    assert (doubts[0].projectors, doubts[0].views) == (("a",), ("left",)) and phrase in doubts[0].sentence
