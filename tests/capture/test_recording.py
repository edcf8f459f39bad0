import pytest

from helpers import refused
from seamwright.capture.brackets import bracket_photos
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
    with refused("photo-count", "no photo of 01-black"):
        found(tmp_path, "captures/p1/left", ["00-white.png", "02-checker0.png", "stray.png"])


@pytest.mark.parametrize(
    "names",
    [
        ["IMG_9998.JPG", "IMG_9999.JPG", "IMG_0001.JPG"],
        ["DSC09999.JPG", "DSC00001.JPG", "DSC00003.JPG"],
        ["PC249999.JPG", "PC240000.JPG", "PC240001.JPG"],
        ["shot999_2.png", "shot000_2.png", "shot001_2.png"],
        ["IMG_0001.JPG", "IMG_0002.JPG", "IMG_7000.JPG"],  # far from the counter's end, so as they stand
        ["100_9999.JPG", "101_0001.JPG", "101_0002.JPG"],
    ],
)
def test_a_counter_that_starts_again_keeps_the_order_shot(tmp_path, names):
    assert found(tmp_path, "captures/p1/left", sorted(names)) == names


def test_a_cards_folders_are_read_in_turn(tmp_path):
    shot = ["DCIM/100CANON/IMG_0412.JPG", "DCIM/101CANON/IMG_0001.JPG", "DCIM/101CANON/IMG_0002.JPG"]
    for name in [*shot, "rejects/IMG_0003.JPG"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert pattern_photos(tmp_path, [], "p1", FRAMES) == [tmp_path / name for name in shot]


def test_ramps_keep_the_order_shot(tmp_path):
    shot = {"1-60": ["IMG_9995", "IMG_9996", "IMG_9997"], "0.25": ["IMG_9998", "IMG_9999", "IMG_0001"]}
    for exposure, names in shot.items():
        (tmp_path / exposure).mkdir()
        for name in names:
            (tmp_path / exposure / f"{name}.JPG").touch()
    ramps = bracket_photos(tmp_path, [], "p1", FRAMES)
    assert [[path.stem for path in paths] for paths in ramps.values()] == list(shot.values())
