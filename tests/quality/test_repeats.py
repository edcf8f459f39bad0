"""Photos that stand in two folders, and those that only look as if they did."""

import shutil
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest

from helpers import coded, codes, refused
from helpers.recordings import photograph, view
from helpers.rigs import CURVE, calibrated_rig, projector, rig, stereo_pair
from seamwright import SeamwrightError, calibrate
from seamwright.patterns.checkerboard import CodedCheckerboard
from seamwright.patterns.sequence import frame_images
from seamwright.quality.repeats import PhotoSet, find_repeats

SEQUENCE = CodedCheckerboard((360, 200), 20)


@cache
def corners(seed=0, turn=0.1, centre=(180, 100)):
    frames = [frame.astype(np.float32) / 255 for frame in frame_images(SEQUENCE)]
    return SEQUENCE.decode(photograph(frames, view(turn, centre=centre), seed))


def photo_set(name, seen_by, seen, files=None):
    folder = Path(name, seen_by)
    digests = [f"{files or folder} {n}" for n in range(4)]
    return PhotoSet(name, seen_by, seen_by.split()[0], [folder / f"{n}.jpg" for n in range(4)], digests, seen)


def test_a_projector_shot_twice_is_a_doubt_and_a_close_stack_is_none():
    first = photo_set("a", "left", corners())
    assert codes(find_repeats([first, photo_set("b", "left", corners(1))])["b"]) == ["photos-repeated"]
    for stacked in (corners(1, turn=0.103), corners(1, centre=(181, 100))):
        assert find_repeats([first, photo_set("b", "left", stacked)]) == {}


@pytest.mark.parametrize(("name", "seen_by"), [("a", "right at north"), ("b", "left at south")])
def test_another_view_cannot_show_the_same(name, seen_by):
    with refused("photos-repeated", f"{name}, camera {seen_by}: .* the same as those of a, camera left at n"):
        find_repeats([photo_set("a", "left at north", corners()), photo_set(name, seen_by, corners(1))])


def test_a_station_that_repeats_another_is_refused_once_the_camera_is_seen_to_have_moved():
    sets = [photo_set("a", "cam at north", corners()), photo_set("a", "cam at south", corners(1))]
    assert "not moved between the stations" in coded(find_repeats(sets)["a"], "photos-repeated")
    sets += [
        photo_set("b", "cam at north", corners(0, 0.5)),
        photo_set("b", "cam at south", corners(0, 0.5, (150, 90))),
    ]
    with refused("photos-repeated", "a, camera cam at south"):
        find_repeats(sets)


def test_darkness_may_be_copied():
    dark = [photo_set(name, "right", None, files="dark") for name in "ab"]
    assert find_repeats([photo_set("a", "left", corners()), *dark]) == {}


@pytest.mark.slow
@pytest.mark.parametrize("count", [30, 12])
def test_copied_files_are_named_whatever_they_are_called(site, count):
    sources, targets = (sorted((site / "captures" / name / "left").iterdir()) for name in ("p1", "p2"))
    for source, target in zip(sources[-count:], targets[-count:], strict=True):
        shutil.copyfile(source, target)
    for number, target in enumerate(targets):
        target.rename(target.with_name(f"DSC{number}.jpg"))
    with pytest.raises(
        SeamwrightError, match=f"p2, camera left: {count} of its 30 photos are identical to those of p1"
    ):
        calibrate(site, site / "site.bundle")


def save_again(source, target):
    for path in source.iterdir():
        cv2.imwrite(str(target / path.name), cv2.imread(str(path), 0), [cv2.IMWRITE_JPEG_QUALITY, 70])


@pytest.mark.slow
def test_photos_that_were_saved_again_are_never_called_good(site):
    save_again(site / "captures/p1/left", site / "captures/p2/left")
    with refused("photos-repeated", "p2, camera left: its photos show the same as those of p1, camera left"):
        calibrate(site, site / "site.bundle")
    save_again(site / "captures/p1/right", site / "captures/p2/right")
    assert "p2, camera left: its photos show the same" in " ".join(calibrate(site, site / "site.bundle"))


@pytest.mark.slow
def test_stacked_projectors_are_good(tmp_path):
    stack = [projector(name, [0, y, 0], [0, 0, -2500]) for name, y in (("upper", 60), ("lower", -60))]
    bundle, truth = calibrated_rig(rig([CURVE], stack, stereo_pair(0, [0, 0, -2500])), tmp_path)
    assert bundle.doubts == []
    assert truth.measure(bundle).seam_rms_px < 0.1


@pytest.mark.slow
def test_one_cameras_boards_in_both_folders_are_refused(site):
    save_again(site / "boards/left", site / "boards/right")
    with refused("board-repeated", "those of camera left"):
        calibrate(site, site / "site.bundle")
