"""The pictures of a run that fails or is doubtful."""

import json

import cv2
import numpy as np
import pytest

from helpers import append, refused, replace_text
from seamwright import SeamwrightError, calibrate


def pictures(site):
    return sorted(path.relative_to(site / "diagnosis").as_posix() for path in site.glob("diagnosis/**/*.png"))


@pytest.mark.slow
def test_a_failed_decoding_is_drawn_until_it_is_put_right(site):
    (site / "diagnosis").mkdir()
    (site / "diagnosis/mine.png").write_bytes(b"the user's")
    path, other = site / "captures/p2/right/11-column4-inverse.jpg", site / "captures/p2/right/10-column4.jpg"
    sound, its = path.read_bytes(), other.read_bytes()
    path.write_bytes(its)
    other.write_bytes(sound)
    with pytest.raises(SeamwrightError) as error:
        calibrate(site, site / "site.bundle")
    assert str(error.value).endswith(f"See where: {site / 'diagnosis/p2/right.png'}")
    assert pictures(site) == ["mine.png", "p2/right.png"]
    path.write_bytes(sound)
    other.write_bytes(its)
    assert calibrate(site, site / "site.bundle") == []
    assert [path.name for path in (site / "diagnosis").iterdir()] == ["mine.png"]


def test_an_index_cannot_have_a_photo_deleted(site):
    (site / "diagnosis").mkdir()
    (site / "mask.png").touch()
    entries = [{"picture": name} for name in ("diagnosis/../mask.png", "mask.png", str(site / "mask.png"))]
    (site / "diagnosis/index.json").write_text(json.dumps(entries))
    calibrate(site, site / "site.bundle")
    assert (site / "mask.png").exists()


def test_an_error_outlives_pictures_that_cannot_be_written(site):
    (site / "diagnosis").write_text("a file is in the way")
    (site / "captures/p2/right/10-column4.jpg").unlink()
    with refused("photo-count", "29 photos for 30 patterns") as error:
        calibrate(site, site / "site.bundle")
    assert "See where" not in str(error.value)


@pytest.mark.slow
def test_doubts_are_listed_with_their_pictures_wherever_the_site_moves(site, command):
    for path in site.glob("captures/p2/right/*"):
        cv2.imwrite(str(path), np.roll(cv2.imread(str(path)), 1, axis=0))
    figures = json.loads(command("run", site, "--json").out)
    assert {message for entry in figures["diagnosis"] for message in entry["messages"]} == set(figures["doubts"])
    assert all(cv2.imread(entry["picture"]).shape[1] >= 900 for entry in figures["diagnosis"])
    moved, drawn = site.rename(site.with_name("moved")), pictures(site.with_name("moved"))
    outcome = command("run", moved)
    assert "Nothing has changed" in outcome.err
    assert f"See where: {moved / 'diagnosis' / drawn[0]}" in outcome.out
    (moved / "diagnosis" / drawn[0]).unlink()
    command("run", moved)
    assert pictures(moved) == drawn


@pytest.mark.slow
def test_a_late_failure_is_drawn_for_every_view(site, command):
    in_a_line = (f"[[mark]]\nat_mm = [{x}, 0, 0]\nprojector_px = {{ p1 = [{x}, 300] }}" for x in (200, 400, 600))
    append(site / "site.toml", "\n".join(in_a_line))
    assert command("run", site).code == 1
    assert pictures(site) == ["p1/left.png", "p1/right.png", "p2/left.png", "p2/right.png"]


@pytest.mark.slow
def test_boards_that_are_not_found_are_drawn(site, command):
    for path in sorted(site.glob("boards/left/*"))[3:]:
        cv2.imwrite(str(path), cv2.GaussianBlur(cv2.imread(str(path)), (0, 0), 15))
    assert "boards-left.png" in command("cameras", site).err
    assert pictures(site) == ["boards-left.png"]


@pytest.mark.slow
def test_a_wrong_size_is_named_and_drawn(site):
    replace_text(site / "site.toml", "800,", "760,")
    with refused("wrong-size", r"p1: the photos show 25 cells across .* site.toml is 760 x 600"):
        calibrate(site, site / "site.bundle")
    assert pictures(site) == ["p1/left.png", "p1/right.png"]
