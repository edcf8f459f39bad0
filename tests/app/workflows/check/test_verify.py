"""The morning check, on photos of a simulated room; and mending what it finds."""

import shutil
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from helpers import coded, codes
from helpers.arrangements import ONE_CAMERA_ON_A_CURVE
from helpers.rigs import SMALL_RIG, calibrated_rig, knocked
from helpers.truth import Truth
from seamwright.model.bundle import read_bundle
from seamwright.simulate.camera import SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom
from seamwright.workflows.check.verify import card_frames, check_seams
from seamwright.workflows.simulate import simulate_site


def checker(bundle):
    """Return a function that checks the bundle in a room, and gives the result and the seams' true error."""
    (card, frames), known = card_frames(bundle, 24), {}

    def photos_of(room):
        cameras = {c.name: SimulatedCamera(SimulatedOptics(c), SimulatedRoom(room)) for c in room.camera}
        rng, lamps = np.random.default_rng(1), {plan.name: SimulatedOptics(plan) for plan in room.projector}
        return {
            name: {c: list(camera.photograph(lamp, frames[name], room.photos, rng)) for c, camera in cameras.items()}
            for name, lamp in lamps.items()
        }

    def run(room, spoil=lambda name, photos: photos, bundle=bundle, devices=None):
        if repr(room) not in known:
            known[repr(room)] = photos_of(room), Truth(room).measure(bundle).seam_rms_px
        photos, true_px = known[repr(room)]

        def shoot(name, shown):
            assert shown is frames[name]
            assert len(shown) <= 4
            return spoil(name, deepcopy(photos[name]))

        result = check_seams(bundle, card, frames, devices or bundle.cameras, shoot, 0.5)
        return result, true_px

    return run


@pytest.fixture(scope="module")
def small_bundle(small_calibrated):
    return read_bundle(small_calibrated / "site.bundle")


@pytest.fixture(scope="module")
def checked(small_bundle):
    return checker(small_bundle)


def hide_the_seam(name, by_camera):
    for photo in (*by_camera["left"], *by_camera["right"]):
        photo[:, 215:345] = 0
    return by_camera


@pytest.mark.slow
def test_a_hidden_seam_fails_and_is_named(checked):
    result, _ = checked(SMALL_RIG, hide_the_seam)
    assert (result.good, result.knocked, result.unmeasured) == (False, [], [("a", "b")])
    assert "it is hidden" in coded(result.findings, "seam-unchecked")


@pytest.mark.parametrize(("length_share", "good"), [(0.05, True), (0.7, False)], ids=["corners", "long and narrow"])
def test_corners_that_touch_need_not_be_measured(checked, small_bundle, length_share, good):
    seams = [replace(small_bundle.seams[0], area_px=2000, width_share=0.02, length_share=length_share)]
    assert checked(SMALL_RIG, hide_the_seam, replace(small_bundle, seams=seams))[0].good == good


def test_a_projector_that_is_off_fails_and_is_not_sent_to_be_captured(checked):
    result, _ = checked(SMALL_RIG, lambda name, photos: photos if name == "a" else {})
    assert (result.good, result.unmeasured) == (False, [("a", "b")])
    assert (result.findings[0].code, result.findings[0].projectors) == ("projector-dark", ("b",))
    assert "mendable" not in codes(result.findings)


def test_a_projector_out_of_view_fails_and_a_camera_that_sees_it_is_named(checked, small_bundle):
    left = small_bundle.cameras["left"]
    cropped = {"left": replace(left, lens=replace(left.lens, size=(250, 400)))}
    result, _ = checked(
        SMALL_RIG,
        lambda name, photos: {"left": [photo[:, :250].copy() for photo in photos["left"]]},
        replace(small_bundle, cameras=small_bundle.cameras | cropped),
        cropped,
    )
    assert (result.good, result.knocked, result.out_of_view) == (False, [], ["b"])
    assert (
        coded(result.findings, "projector-unchecked")
        == "b is out of view, so it was not checked. It is in view of camera right."
    )


@pytest.mark.slow
def test_one_camera_and_no_board_are_enough(tmp_path):
    rig = ONE_CAMERA_ON_A_CURVE
    check = checker(calibrated_rig(rig, tmp_path)[0])
    result, _ = check(rig)
    assert (result.good, result.findings) == (True, [])
    assert result.seams[0]["error_px"] < 0.15
    result, true_px = check(knocked(2, plan=rig))
    assert (result.good, result.knocked) == (False, ["b"])
    assert result.seams[0]["error_px"] == pytest.approx(true_px, rel=0.15)
    result, _ = check(knocked(1.5, part="camera", number=0, plan=rig))
    assert (result.good, codes(result.findings)) == (True, ["camera-turned"])


def test_an_untouched_rig_passes(checked):
    result, _ = checked(SMALL_RIG)
    assert (result.good, result.findings) == (True, [])
    assert result.seams[0]["error_px"] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("right", "up", "number"), [(1, 0, 1), (0, -1, 0), (3, 2, 1)])
def test_a_knock_is_measured_and_its_projector_named(checked, right, up, number):
    result, true_px = checked(knocked(right, up, number=number))
    assert (result.good, result.knocked) == (False, ["ab"[number]])
    assert result.seams[0]["error_px"] == pytest.approx(true_px, rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [12, 24, 48])
def test_a_knock_of_whole_cells_is_not_mistaken_for_none(checked, pixels):
    assert checked(knocked(pixels))[0].knocked == ["b"]


@pytest.mark.slow
def test_a_nudged_camera_does_not_fail_closed_seams(checked):
    result, _ = checked(knocked(1.5, part="camera"))
    assert result.good
    assert (result.findings[0].code, result.findings[0].views) == ("camera-turned", ("right",))


@pytest.mark.slow
def test_shooting_one_projector_again_keeps_the_picture_unless_asked(small_site, tmp_path, command):
    path = small_site / "site.bundle"
    before = read_bundle(path)
    simulate_site(knocked(25), tmp_path / "later")
    shutil.copytree(tmp_path / "later/captures/b", small_site / "captures/b", dirs_exist_ok=True)
    assert "stays where it was" in command("run", small_site).out
    assert read_bundle(path).mapping.window == pytest.approx(before.mapping.window, rel=1e-4)
    command("run", small_site)
    (earlier,) = small_site.glob("earlier/*")
    assert repr(read_bundle(earlier)) == repr(before)
    assert "stays where it was" not in command("run", small_site, "--place-anew").out
    assert read_bundle(path).mapping.window != pytest.approx(before.mapping.window, rel=0.01)
