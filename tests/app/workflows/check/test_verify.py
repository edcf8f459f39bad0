"""The morning check, on photos of a simulated room; and mending what it finds."""

import shutil

import numpy as np
import pytest

from helpers.rigs import SMALL_RIG, knocked
from helpers.truth import Truth
from seamwright.model.bundle import read_bundle
from seamwright.simulate.camera import SimulatedCamera
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom
from seamwright.workflows.check.verify import card_frames, check_seams
from seamwright.workflows.simulate import simulate_site


@pytest.fixture(scope="module")
def checked(small_calibrated):
    bundle = read_bundle(small_calibrated / "site.bundle")
    card, frames = card_frames(bundle, 24)

    def run(room):
        cameras, rng = (
            {c.name: SimulatedCamera(SimulatedOptics(c), SimulatedRoom(room)) for c in room.camera},
            np.random.default_rng(1),
        )

        def shoot(name, shown):
            assert len(shown) <= 4
            lamp = SimulatedOptics(next(plan for plan in room.projector if plan.name == name))
            return {c: list(camera.photograph(lamp, shown, room.photos, rng)) for c, camera in cameras.items()}

        return check_seams(bundle, card, frames, bundle.cameras, shoot, 0.5), Truth(room).measure(bundle).seam_rms_px

    return run


def test_an_untouched_rig_passes(checked):
    result, _ = checked(SMALL_RIG)
    assert (result.good, result.remarks) == (True, [])
    assert result.seams[0]["error_px"] < 0.1


@pytest.mark.parametrize(("right", "up", "number"), [(1, 0, 1), (0, -1, 0), (3, 2, 1)])
def test_a_knock_is_measured_and_its_projector_named(checked, right, up, number):
    result, true_px = checked(knocked(right, up, number=number))
    assert (result.good, result.knocked) == (False, ["ab"[number]])
    assert result.seams[0]["error_px"] == pytest.approx(true_px, rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [12, 24, 48])
def test_a_knock_of_whole_cells_is_not_mistaken_for_none(checked, pixels):
    assert checked(knocked(pixels))[0].knocked == ["b"]


def test_a_nudged_camera_does_not_fail_closed_seams(checked):
    result, _ = checked(knocked(1.5, part="camera"))
    assert result.good
    assert "Camera right has turned" in result.remarks[0]


@pytest.mark.slow
def test_shooting_one_projector_again_keeps_the_picture_unless_asked(small_site, tmp_path, command):
    path = small_site / "site.bundle"
    before = read_bundle(path)
    simulate_site(knocked(25), tmp_path / "later")
    shutil.copytree(tmp_path / "later/captures/b", small_site / "captures/b", dirs_exist_ok=True)
    assert "stays where it was" in command("run", small_site).out
    assert read_bundle(path).mapping.window == before.mapping.window
    command("run", small_site)
    (earlier,) = small_site.glob("earlier/*")
    assert repr(read_bundle(earlier)) == repr(before)
    assert "stays where it was" not in command("run", small_site, "--place-anew").out
    assert read_bundle(path).mapping.window != pytest.approx(before.mapping.window, rel=0.01)
