"""Each diagnosis is provoked, and comes alone."""

import cv2
import numpy as np
import pytest

from helpers import codes
from helpers.rigs import CURVE, SIDE_BY_SIDE, calibrated_rig, projector, rig, stereo_pair
from seamwright import SeamwrightError, calibrate
from seamwright.model.bundle import read_bundle

DIAGNOSES = (
    *("overexposed", "out-of-focus", "camera-jolted", "camera-moved", "drift-corrected"),
    *("dark-unseen", "baseline-short", "overlap-narrow"),
)


def diagnosed(findings):
    return [code for code in DIAGNOSES if code in codes(findings)]


def rewritten(site, pattern, change):
    for path in site.glob(pattern):
        # On Windows, OpenCV opens no path that is not ASCII.
        photo = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE)
        path.write_bytes(cv2.imencode(path.suffix, change(photo))[1])
    try:
        calibrate(site, site / "site.bundle")
    except SeamwrightError as error:
        return [error.finding, *error.related]
    return read_bundle(site / "site.bundle").findings


def shifted(right, down):
    return lambda photo: cv2.warpAffine(
        photo, np.array([[1.0, 0, right], [0, 1, down]]), photo.shape[::-1], borderMode=cv2.BORDER_REPLICATE
    )


def test_sound_sites_get_none(small_calibrated, bundle):
    for sound in (read_bundle(small_calibrated / "site.bundle"), bundle):
        assert diagnosed(sound.findings) == []


@pytest.mark.slow
def test_bright_soft_and_noisy_photos_get_none(small_site):
    rng = np.random.default_rng(0)
    found = rewritten(
        small_site,
        "captures/*/*/*",
        lambda p: np.clip(1.08 * cv2.GaussianBlur(p, (0, 0), 0.7) + rng.normal(0, 4, p.shape), 0, 255).astype(np.uint8),
    )
    assert diagnosed(found) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "change", "code", "where"),
    [
        ("captures/b/left/*", lambda photo: cv2.convertScaleAbs(photo, alpha=1.8), "overexposed", ("b", "left")),
        ("captures/a/right/*", lambda photo: cv2.GaussianBlur(photo, (0, 0), 2.3), "out-of-focus", ("a", "right")),
        ("captures/a/right/*", lambda photo: cv2.GaussianBlur(photo, (0, 0), 7), "out-of-focus", ("a", "right")),
    ],
)
def test_poor_photos(small_site, pattern, change, code, where):
    found = rewritten(small_site, pattern, change)
    assert diagnosed(found) == [code]
    assert [(*f.projectors, *f.views) for f in found if f.code == code] == [where]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "shift", "phrase"),
    [
        ("captures/b/left/[12]*", (1.2, 0.5), "A camera was unsteady"),
        ("captures/b/left/[12]*", (5, 1), "b, camera left: the camera moved during the capture, by 5.1 px, before 10-"),
        ("captures/b/left/[12]*", (-25, 14), "b, camera left: the camera moved during the capture"),
        ("captures/b/*/*", (0, 2), "Camera left moved by 2.0 px between the captures of a and b"),
    ],
)
def test_a_camera_that_moved_is_never_called_good(small_site, pattern, shift, phrase):
    found = rewritten(small_site, pattern, shifted(*shift))
    assert phrase in " ".join(str(finding) for finding in found if finding.severity != "note")


def pair(apart=360, throw=0.75, aim_x=0):
    cameras = stereo_pair(0, [aim_x, 0, -2500], throw)
    return [camera | {"at_mm": [side * apart / 2, 0, 0]} for camera, side in zip(cameras, (-1, 1), strict=True)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("projectors", "cameras", "code"),
    [
        (SIDE_BY_SIDE, pair(throw=1.0, aim_x=-500), "dark-unseen"),
        (SIDE_BY_SIDE, pair(apart=30), "baseline-short"),
        (
            [projector(n, [x * 500, 0, 0], [x * 842, 0, -2500]) for n, x in (("a", -1), ("b", 1))],
            pair(throw=0.6),
            "overlap-narrow",
        ),
    ],
)
def test_a_poor_rig(tmp_path, projectors, cameras, code):
    bundle, _ = calibrated_rig(rig([CURVE | {"span": 100}], projectors, cameras), tmp_path)
    assert diagnosed(bundle.findings) == [code]
    assert code != "baseline-short" or diagnosed(bundle.doubts)
