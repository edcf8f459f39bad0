"""What goes wrong on site gets a message that names the cause, and costs nothing."""

import json
import shutil

import cv2
import numpy as np
import pytest

from helpers import append, codes, replace_text
from seamwright.model.bundle import read_bundle

PHOTO = "captures/p2/right/05-checker1-inverse.jpg"


def rewrite(paths, change):
    for path in paths:
        cv2.imwrite(str(path), change(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)), [cv2.IMWRITE_JPEG_QUALITY, 95])


def missing_photo(site):
    (site / PHOTO).unlink()
    return "p2, camera right", "29 photos for 30 patterns", "05-checker1-inverse"


def missing_numbered_photo(site):
    for number, path in enumerate(sorted((site / PHOTO).parent.iterdir())):
        path.rename(path.with_name(f"IMG_{408 + number:04}.JPG"))
    (site / PHOTO).with_name("IMG_0413.JPG").unlink()
    return "29 photos for 30 patterns; the gap follows IMG_0412.JPG.", "IMG_0412.JPG has no inverse beside it"


def photo_cut_short(site):
    (site / PHOTO).write_bytes((site / PHOTO).read_bytes()[:9000])
    return "05-checker1-inverse.jpg", "damaged"


def photo_damaged_inside(site):
    data = (site / PHOTO).read_bytes()
    (site / PHOTO).write_bytes(data[:9000] + data[13000:])
    return "05-checker1-inverse.jpg", "damaged"


def empty_board_photo(site):
    (site / "boards/left/03.jpg").write_bytes(b"")
    return "03.jpg", "damaged"


def photo_of_another_size(site):
    rewrite([site / PHOTO], lambda photo: photo[:, :600])
    return "05-checker1-inverse.jpg", "600 x 400"


def captures_of_another_size(site):
    rewrite((site / PHOTO).parent.iterdir(), lambda photo: cv2.resize(photo, (800, 500)))
    return "p2, camera right", "800 x 500", "640 x 400"


def unseen_projector(site):
    rng = np.random.default_rng(0)
    rewrite(site.glob("captures/p2/*/*"), lambda photo: rng.normal(30, 3, photo.shape).astype(np.uint8))
    return "p2", "not seen"


def unphotographed_projector(site):
    shutil.rmtree(site / "captures/p2")
    return "p2", "no photos"


def too_few_boards(site):
    for path in site.glob("boards/*/*"):
        if int(path.stem) > 2:
            path.unlink()
    return "too few boards", "3 of 3"


def corners_counted_for_squares(site):
    replace_text(site / "site.toml", "10,\n    7,", "12, 9")
    for path in site.glob("boards/*/*"):
        if int(path.stem) > 5:
            path.unlink()
    return "too few boards", "12 x 9", "count squares"


def inner_corners_given_as_squares(site):
    replace_text(site / "site.toml", "10,\n    7,", "9, 6")
    return "counts its inner corners", "squares = [10, 7]"


def swapped_photos(site):
    first, second = (site / PHOTO).with_name("10-column4.jpg"), (site / PHOTO).with_name("11-column4-inverse.jpg")
    data = first.read_bytes()
    second.replace(first)
    second.write_bytes(data)
    return "p2, camera right: 10-column4.jpg and 11-column4-inverse.jpg are swapped."


def mistyped_key(site):
    replace_text(site / "site.toml", "square_mm", "sqare_mm")
    return "site.toml", "'sqare_mm'", "Did you mean 'square_mm'?"


def picture_aimed_off_the_screen(site):
    append(site / "site.toml", "[content]\nyaw = 180")
    return "[content]", "no part of the picture"


def patterns_of_another_size(site):
    (site / "patterns/p1").mkdir(parents=True)
    cv2.imwrite(str(site / "patterns/p1/02-checker0.png"), np.zeros((600, 801), np.uint8))
    return "p1", "do not match the size"


FAULTS = [
    (missing_photo, "photo-count"),
    (missing_numbered_photo, "photo-count"),
    (photo_cut_short, "file-damaged"),
    (photo_damaged_inside, "file-damaged"),
    (empty_board_photo, "file-damaged"),
    (photo_of_another_size, "photos-unlike"),
    (captures_of_another_size, "photos-unlike"),
    (unseen_projector, "projector-not-seen"),
    (unphotographed_projector, "photos-missing"),
    (too_few_boards, "board-too-few"),
    (corners_counted_for_squares, "board-too-few"),
    pytest.param(inner_corners_given_as_squares, "board-size", marks=pytest.mark.slow),
    (swapped_photos, "photos-out-of-order"),
    (mistyped_key, "setting-invalid"),
    (picture_aimed_off_the_screen, "nothing-placed"),
    (patterns_of_another_size, "patterns-changed"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "code"), FAULTS)
def test_a_fault_is_named_and_the_bundle_survives(site, command, fault, code):
    before = (site / "site.bundle").read_bytes()
    expected = fault(site)
    outcome = command("run", site, "--json")
    assert (outcome.code, codes(json.loads(outcome.out)["findings"])[0]) == (1, code)
    for phrase in [expected] if isinstance(expected, str) else expected:
        assert phrase in outcome.err
    assert (site / "site.bundle").read_bytes() == before


def assert_mended(site, outcome, truth, cause):
    assert cause in " ".join(outcome.out.split())
    assert "is good" in outcome.out
    figures = truth.measure(read_bundle(site / "site.bundle"))
    assert figures.seam_rms_px < 0.05
    assert figures.similar_rms_mm < 3
    assert figures.scale == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_camera_knocked_after_the_board_is_found_again(site, command, truth):
    rewrite(site.glob("captures/*/right/*"), lambda photo: np.roll(photo, 1, axis=0))
    assert_mended(site, command("run", site), truth, "knocked")


@pytest.mark.slow
def test_a_camera_knocked_between_projectors_is_doubtful(site, command):
    rewrite(site.glob("captures/p2/right/*"), lambda photo: np.roll(photo, 1, axis=0))
    outcome = command("run", site)
    assert "knocked" in outcome.out
    assert "DOUBTFUL" in outcome.out


def test_a_doubled_photo_costs_only_itself(site, command, truth):
    shutil.copyfile(site / "captures/p2/right/04-checker1.jpg", site / PHOTO)
    figures = json.loads(command("run", site, "--json").out)
    assert figures["good"] and "photo-spoilt" in codes(figures["findings"])
    assert truth.measure(read_bundle(site / "site.bundle")).seam_rms_px < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("projector", ["p1", "p2"])
def test_one_projectors_exchanged_folders_are_named(site, command, projector):
    for old, new in (("left", "spare"), ("right", "left"), ("spare", "right")):
        (site / "captures" / projector / old).rename(site / "captures" / projector / new)
    found = json.loads(command("run", site, "--json").out)["findings"][0]
    assert (found["code"], found["projectors"], found["views"]) == ("cameras-exchanged", [projector], ["left", "right"])


@pytest.mark.slow
def test_swapped_cameras_are_found_again(site, command, truth):
    for folder in site.glob("captures/*"):
        for old, new in (("left", "spare"), ("right", "left"), ("spare", "right")):
            (folder / old).rename(folder / new)
    assert_mended(site, command("run", site), truth, "swapped")


@pytest.mark.slow
def test_the_wrong_surface_is_not_called_good(site, command):
    append(site / "site.toml", "[surface]\nkind = 'plane'")
    outcome = command("run", site)
    assert "not a plane" in outcome.out
    assert "DOUBTFUL" in outcome.out


@pytest.mark.parametrize("target", ["site.toml", PHOTO, "captures"])
def test_an_output_never_replaces_an_input(site, command, target):
    before = (site / "site.toml").read_bytes(), (site / PHOTO).read_bytes()
    assert command("run", site, "--out", site / target).code == 1
    assert ((site / "site.toml").read_bytes(), (site / PHOTO).read_bytes()) == before


def test_export_never_replaces_its_bundle(site, command):
    path = site / "site.bundle"
    assert "is an input" in command("export", path, "--format", "mpcdi-a3", "--out", path).err
    assert command("info", path).code == 0


def test_a_wrong_call_exits_with_two(command, tmp_path):
    assert command("run").code == 2
    assert command("export", "x", "--format", "dwg", "--out", "y").code == 2
    assert command("init", tmp_path, "--size", "large").code == 2
    assert command("info", tmp_path / "none.bundle").code == 1


def test_a_site_and_its_files_taken_for_each_other_are_told_apart(calibrated, command, tmp_path):
    assert "Name the site's folder" in command("run", calibrated / "site.toml").err
    assert "site.bundle" in command("info", calibrated).err
    assert (
        "describes a site"
        in command("render", calibrated / "site.bundle", calibrated / "site.toml", "--out", tmp_path).err
    )


def test_thumbnails_are_refused(site, command):
    for path in site.glob("captures/p1/left/*"):
        cv2.imwrite(str(path), cv2.imread(str(path))[:2, :2])
    assert "too small" in command("run", site).err
