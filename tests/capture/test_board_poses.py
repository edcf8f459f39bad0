import json
import shutil
from pathlib import Path

import pytest

from seamwright import calibrate
from seamwright.capture.board_poses import pair_poses
from seamwright.model.bundle import read_bundle


def paired(left, right):
    """Return the names that came out as one pose, by that pose, and the notes."""
    given = {"a": left, "b": right}
    poses, notes = pair_poses({camera: {n: Path(f"{n}.jpg") for n in names} for camera, names in given.items()})
    assert [len(poses["a"]), len(poses["b"])] == [len(left), len(right)]
    return {pose: (path.stem, poses["b"][pose].stem) for pose, path in poses["a"].items() if pose in poses["b"]}, notes


@pytest.mark.parametrize(
    "forms",
    [
        ("left{:02}", "right{:02}"),
        ("l_{}", "r_{:03}"),
        ("{:02}-left", "{:02}-right"),
        ("cam0_{:04}", "cam1_{:04}"),
        ("img{}_cam1", "img{}_cam2"),
        ("{:02}", "{:02}_r"),
        ("1{:02}", "r1{:02}"),
    ],
)
def test_names_that_differ_by_a_cameras_mark_are_one_pose_even_with_gaps(forms):
    left, right = [1, 2, 3, 9, 10, 11], [2, 3, 4, 9, 10, 11, 12]
    poses, notes = paired([*map(forms[0].format, left), "test shot"], list(map(forms[1].format, right)))
    assert sorted(poses.values()) == sorted((forms[0].format(n), forms[1].format(n)) for n in (2, 3, 9, 10, 11))
    assert f"{forms[0].format(2)}.jpg with {forms[1].format(2)}.jpg" in notes[0].sentence


def test_equal_names_stay_as_they_are_beside_spare_photos():
    names = ["01", "02", "03", "04", "screen"]
    poses, notes = paired([*names, "a1", "a2"], [*names, "b1", "b2"])
    assert (poses, notes) == ({name: (name, name) for name in names}, [])


@pytest.mark.parametrize("screens", [("screen", "screen"), ("left_screen", "right_screen")])
def test_the_pose_on_the_screen_keeps_its_name(screens):
    poses, _ = paired(["left1", "left2", "left3", screens[0]], ["right1", "right2", "right3", screens[1]])
    assert poses["screen"] == screens


def test_a_paired_pose_does_not_take_the_name_of_another():
    poses, _ = paired(["left1", "left2", "left3", "1"], ["right1", "right2", "right3", "1"])
    assert sorted(poses.values()) == [("1", "1"), *((f"left{n}", f"right{n}") for n in (1, 2, 3))]


def test_a_number_that_one_camera_has_twice_pairs_nothing():
    assert paired(["left1", "left01", "left2", "left3"], ["right1", "right2", "right3"]) == ({}, [])


@pytest.mark.slow
@pytest.mark.parametrize("slip", [0, 1])
def test_renamed_photos_give_the_same_cameras_even_with_counters_that_only_overlap(site, command, slip):
    before = json.loads(command("cameras", site, "--json").out)
    for camera, offset in (("left", 0), ("right", slip)):
        for path in list((site / "boards" / camera).iterdir()):
            shutil.move(path, path.with_stem(f"{camera}{int(path.stem) + offset:02}"))
    after = command("cameras", site, "--json")
    assert "Paired the board's photos" in after.out + after.err
    assert ("in the order shot" in after.out) == bool(slip)
    assert json.loads(after.out)["cameras"].keys() == before["cameras"].keys()
    for name, figures in json.loads(after.out)["cameras"].items():
        assert figures["focal_px"] == pytest.approx(before["cameras"][name]["focal_px"], rel=1e-4)
    if slip:  # with a photo lost, the order is no guide either
        (site / "boards/left/left00.jpg").unlink()
        assert "too few boards" in command("cameras", site).err


@pytest.mark.slow
def test_boards_from_cameras_with_other_counters_are_paired_in_the_order_shot(site, bundle):
    for camera, first in (("left", 9994), ("right", 0)):
        for number, path in enumerate(sorted(site.glob(f"boards/{camera}/*")), first):
            path.rename(path.with_name(f"IMG_{number % 9999 + 1:04}.jpg"))
    assert calibrate(site, site / "site.bundle") == []
    again = read_bundle(site / "site.bundle")
    assert "in the order shot, such as IMG_9995.jpg with IMG_0001.jpg" in again.findings[0].sentence
    assert again.cameras["right"].position_mm == pytest.approx(bundle.cameras["right"].position_mm, abs=0.2)
