import pytest

from seamwright import SeamwrightError
from seamwright.capture.recording import pattern_photos

FRAMES = ["00-white", "01-black", "02-checker0"]


def found(site, folder, names):
    (site / folder).mkdir(parents=True)
    for name in names:
        (site / folder / name).touch()
    return [path.name for path in pattern_photos(site, ["captures", "p1", "left"], "p1, camera left", FRAMES)]


def test_photos_count_in_natural_order_and_clutter_is_ignored(tmp_path):
    names = ["IMG_9.JPG", "IMG_10.JPG", "img_11.jpeg"]
    clutter = ["Thumbs.db", "._IMG_9.JPG", ".DS_Store", "IMG_9.CR2"]
    assert found(tmp_path, "captures/p1/left", names[::-1] + clutter) == names


def test_named_photos_are_picked_from_among_others_in_any_letter_case(tmp_path):
    names = ["00-White.PNG", "01-black.png", "02-checker0.png"]
    assert found(tmp_path, "Captures/P1/Left", [*names, "0-test-shot.png"]) == names


def test_a_stray_photo_does_not_stand_in_for_a_missing_one(tmp_path):
    with pytest.raises(SeamwrightError, match="no photo of 01-black"):
        found(tmp_path, "captures/p1/left", ["00-white.png", "02-checker0.png", "stray.png"])
