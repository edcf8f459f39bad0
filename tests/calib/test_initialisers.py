"""Every initialiser on synthetic corners, against the scene that they were made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import coded, codes, refused
from helpers.corners import (
    ALONE,
    LEFT,
    PAIR,
    RIGHT,
    Scene,
    board_of,
    camera_at,
    on_cylinder,
    on_dome,
    on_wall,
    projector_at,
    seen_at,
    two_projectors,
    with_lens,
)
from helpers.geometry import device_at, on_fold
from seamwright.model.geometry.pose import Pose, looking_along
from seamwright.reconstruct.surfaces import SeenFromCamera
from seamwright.reconstruct.triangulate import triangulated

BOARD, KNOWN_LENS = board_of(**PAIR), board_of(**ALONE)
COMPACT = device_at([700, 150, 300], [0, 0, -3000], (1000, 700), 1.05, roll=3, distortion=[-0.05])


def claims(found):
    """Whether it is to scale, whether its shape is known, the surface's kind so far, and the findings."""
    return found.to_scale, found.shape_known, found.summary.kind, codes(found.findings)


def assert_true(scene, found, within_mm, to_scale=None):
    error_mm, scale = scene.error(found)
    assert error_mm < within_mm
    assert to_scale is None or scale == pytest.approx(1, abs=to_scale)


def focals(found):
    return [camera.lens.focal_px[1] for camera in found.viewpoints.cameras]


def test_a_calibrated_pair_is_taken_as_it_is():
    scene = Scene(on_cylinder, PAIR)
    found = scene.initialised(BOARD)
    assert claims(found) == (True, True, "mesh", [])
    assert found.calibration is BOARD
    np.testing.assert_allclose(found.viewpoints.named["right"].position_mm, [600, 50, 0], atol=1e-6)
    assert_true(scene, found, 1.5, to_scale=1e-3)


def test_a_pair_is_followed_to_a_second_station():
    carried = LEFT.device_from_room.inverse() @ camera_at([-500, 200, 300], roll=3).device_from_room
    views = {f"{n} at east": c for n, c in PAIR.items()} | {
        f"{n} at west": c.in_frame(carried) for n, c in PAIR.items()
    }
    scene = Scene(on_cylinder, views)
    found = scene.initialised(BOARD)
    assert claims(found) == (True, True, "mesh", [])
    np.testing.assert_allclose(found.viewpoints.named["left at west"].position_mm, [-500, 200, 300], atol=2)
    assert_true(scene, found, 1.5, to_scale=1e-3)


@pytest.mark.parametrize(
    ("views", "code", "words"),
    [
        (PAIR | {"right": camera_at([600, 50, 0], roll=0.5)}, "calibration-overruled", "cameras by 0.5"),
        (PAIR | {"right": camera_at([600, 50, 0], throw=0.832)}, "calibration-overruled", "differs by 4."),
        ({"left": RIGHT, "right": LEFT}, "cameras-swapped", "Only the scale"),
    ],
    ids=["knocked", "refocused", "swapped"],
)
def test_the_patterns_overrule_a_board_and_keep_its_scale(views, code, words):
    scene = Scene(on_cylinder, views, stated=False)
    found = scene.initialised(BOARD)
    assert claims(found) == (True, True, "mesh", [code])
    assert words in coded(found.findings, code)
    assert (found.calibration, found.projectors) == (None, {})
    assert_true(scene, found, 8, to_scale=0.01)


def test_two_different_cameras_of_which_nothing_is_known():
    scene = Scene(on_cylinder, {"left": LEFT, "compact": COMPACT}, stated=False)
    found = scene.initialised()
    assert claims(found) == (False, True, "mesh", [])
    assert focals(found) == pytest.approx([640, 1050], rel=0.02)
    assert found.projectors["b"].device.lens.throw_ratio == pytest.approx(1.6, rel=0.02)
    assert_true(scene, found, 10)


@settings(max_examples=2)
@given(st.integers(0, 10**6))
def test_one_camera_at_any_three_stations_finds_a_fold(seed):
    rng = np.random.default_rng(seed)
    west, east = (camera_at(rng.normal([x, 0, 200], 120), roll=rng.normal(0, 4)) for x in (-600, 600))
    scene = Scene(on_fold, {"cam at middle": LEFT, "cam at west": west, "cam at east": east}, seed=seed)
    found = scene.initialised()
    assert claims(found) == (False, True, "mesh", [])
    assert focals(found) == pytest.approx([640], rel=0.01)
    assert_true(scene, found, 4)


def test_a_projector_that_only_one_view_sees_is_placed_by_the_screens_shape():
    scene = Scene(on_cylinder, PAIR, hidden=[("b", "right")])
    found = scene.initialised()
    assert claims(found) == (False, True, "mesh", [])
    assert_true(scene, found, 15)


@pytest.mark.parametrize(("part", "camera_aspect"), [("views", 1.33), ("projectors", 1)])
def test_oblong_cameras_are_told_from_stretched_projectors(part, camera_aspect):
    devices = {"views": PAIR, "projectors": two_projectors()}
    devices[part] = {n: with_lens(d, focal_px=d.lens.focal_px * [1, 1.33]) for n, d in devices[part].items()}
    scene = Scene(on_dome, **devices)
    found = scene.initialised()
    assert np.divide(*found.viewpoints.cameras[0].lens.focal_px[::-1]) == pytest.approx(camera_aspect, rel=0.01)
    assert claims(found) == (False, True, "mesh", [])
    assert_true(scene, found, 60)  # nearly all in the cameras' distance, which trades against their focal lengths


def test_a_board_on_a_flat_screen_gives_one_camera_its_slant_and_size():
    on_screen = Pose(looking_along(np.array([0.2, 0.1, 1]) / np.sqrt(1.05)).T, np.array([0, 0, -3000.0]))
    scene = Scene(on_wall, ALONE)
    found = scene.initialised(board_of(on_screen, **ALONE))
    assert claims(found) == (True, True, "plane", ["taken-as-flat"])
    assert_true(scene, found, 0.5, to_scale=1e-3)


def test_with_a_known_lens_a_flat_screens_slant_is_guessed():
    scene = Scene(on_wall, ALONE)
    found = scene.initialised(KNOWN_LENS)
    assert claims(found) == (False, True, "plane", ["slant-guessed"])
    assert_true(scene, found, 25)


def test_with_nothing_known_a_flat_screens_slant_is_not_claimed():
    found = Scene(on_wall, ALONE, stated=False).initialised()
    assert claims(found) == (False, False, "plane", ["slant-unknown"])
    for scan in found.scans.values():
        np.testing.assert_allclose(seen_at(found.viewpoints.devices[0], scan.points_mm), scan.camera_px[:, 0], atol=0.3)


def test_one_camera_finds_a_cylinder_that_is_named():
    scene = Scene(on_cylinder, ALONE)
    found = scene.initialised(kind="cylinder")
    assert claims(found) == (False, True, "cylinder", [])
    assert found.surface.assumed
    assert_true(scene, found, 15)


def test_a_lone_camera_that_zoomed_after_the_board_is_overruled():
    scene = Scene(on_cylinder, ALONE)
    found = scene.initialised(board_of(cam=camera_at([0, 0, 0], throw=0.66)), "cylinder")
    assert claims(found) == (False, True, "cylinder", ["calibration-overruled"])
    assert focals(found) == pytest.approx([640], rel=0.02)
    assert_true(scene, found, 15)


def test_a_fisheye_finds_a_dome():
    wide = {n: projector_at([-900 * x, 700, -200], [1200 * x, 0, -2600], 1.0) for n, x in (("a", -1), ("b", 1))}
    scene = Scene(on_dome, {"cam": with_lens(camera_at([0, 0, 0], throw=0.35), kind="fisheye")}, wide)
    found = scene.initialised()
    assert claims(found) == (False, True, "sphere", [])
    assert found.viewpoints.cameras[0].lens.kind == "fisheye"
    assert_true(scene, found, 30)


@pytest.mark.parametrize(("kind", "doubts"), [("mesh", []), ("plane", ["not-that-shape"])])
def test_one_view_of_a_fold_claims_no_shape_and_doubts_one_that_is_named(kind, doubts):
    found = Scene(on_fold, ALONE).initialised(kind=kind)
    assert claims(found) == (False, False, "unknown", ["shape-unknown", *doubts])
    assert (found.surface, found.projectors) == (SeenFromCamera(), {})


def test_of_views_a_finger_apart_the_one_that_sees_everything_is_used():
    views = {"cam at here": LEFT, "cam at there": camera_at([10, 0, 0], [60, 0, -3000])}
    found = Scene(on_fold, views, hidden=[("b", "cam at here")]).initialised(kind="mesh")
    assert claims(found) == (False, False, "unknown", ["one-view-used", "shape-unknown"])
    assert list(found.viewpoints.named) == ["cam at there"]


def test_views_that_share_nothing_fit_no_arrangement():
    with refused("no-arrangement", "Cameras left, right"):
        Scene(on_fold, PAIR, hidden=[("a", "right"), ("b", "left")]).initialised(kind="mesh")


def test_a_view_that_shares_nothing_with_the_others_is_named():
    hidden = [("a", "compact"), ("b", "left"), ("b", "right")]
    with refused("views-share-too-little", "Camera compact shares"):
        Scene(on_fold, PAIR | {"compact": COMPACT}, hidden=hidden).initialised()


@pytest.mark.parametrize("board", [BOARD, None], ids=["board", "no board"])
def test_on_a_free_form_a_projector_that_only_one_view_sees_is_named(board):
    with refused("views-share-too-little", "^b: "):
        triangulated(Scene(on_fold, PAIR, hidden=[("b", "right")]).initialised(board, "mesh"))
