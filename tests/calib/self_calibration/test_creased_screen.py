"""One camera in one place before several planes, on synthetic corners, against the scene that they were made from."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import codes
from helpers.corners import ALONE, Scene, camera_at, on_cylinder, projector_at, with_lens
from helpers.geometry import in_room, on_fold, on_zigzag
from seamwright.calib.self_calibration import creased_screen
from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.creased_screen import creased_candidate
from seamwright.calib.self_calibration.photo_faces import with_faces
from seamwright.fit.surface.flat_parts import NO_PART
from seamwright.model.geometry.viewpoints import View

XS = [-1500, -800, -100, 600, 1500]
ZIGZAG = on_zigzag(XS, [-2800, -3150, -2850, -3200, -2900])


def searched(scene):
    evidence = replace(evidence := scene.evidence(), scans=with_faces(evidence.scans))
    return creased_candidate(Candidate.empty(evidence, [View("cam", 0, 0)]), evidence)


@pytest.mark.parametrize("second", [[500, 750, -300], [10, 10, 0]], ids=["apart", "one beside the camera"])
def test_each_panel_gets_one_label_in_all_pictures(second):
    projectors = {"a": projector_at([-400, 800, -300], [-200, 0, -3000], 1.2), "b": projector_at(second, [0, 0, -3000])}
    scene, pairs = Scene(ZIGZAG, ALONE, projectors), set()
    for name, scan in zip(projectors, with_faces(scene.evidence().scans), strict=True):
        x = scene.lit(name, scan.projector_px)[:, 0]
        clear = np.abs(x[:, None] - XS[1:-1]).min(axis=1) > 150
        assert np.mean(scan.patch[clear] != NO_PART) > 0.95
        clear &= scan.patch != NO_PART
        pairs |= set(zip(np.searchsorted(XS[1:-1], x[clear]), scan.patch[clear], strict=True))
    assert len(pairs) == len(dict(pairs)) == len({label for _, label in pairs}) == 4


@pytest.mark.parametrize("screen", [on_cylinder, ZIGZAG], ids=["no crease", "too many faces"])
def test_a_hopeless_screen_costs_no_adjustment(monkeypatch, screen):
    monkeypatch.delattr(Candidate, "refine")
    monkeypatch.setattr(creased_screen, "MOST_FACES", 2)
    assert searched(Scene(screen, ALONE)) is None


def test_a_folding_screen_that_is_named():
    scene = Scene(ZIGZAG, ALONE)
    found = scene.initialised(kind="planes")
    assert (found.summary.description, found.findings) == ("4 planes, not to scale", [])
    assert found.surface.shape is None
    assert scene.error(found)[0] < 10


def test_one_projector_in_a_corner_does_not_fix_its_angle():
    lone = {"a": projector_at([-400, 800, -300], [0, 0, -3000])}
    found = Scene(on_fold, ALONE, lone, stated=False).initialised(kind="planes")
    assert (found.summary.kind, found.shape_known, codes(found.findings)) == ("planes", False, ["shape-unknown"])


@pytest.mark.slow
def test_a_fisheye_of_which_nothing_is_known_finds_a_crooked_room():
    room = in_room([[-2400, 0, -500], [200, 0, -3000], [2300, 0, -700], [0, -1300, -60]])
    projectors = {
        "left": projector_at([700, 800, -300], [-2000, -300, -2100], 1.2),
        "front": projector_at([100, 900, 400], [0, -300, -3000], 0.9),
        "right": projector_at([-800, 800, -300], [1900, -300, -2100], 1.2),
    }
    scene = Scene(room, {"cam": with_lens(camera_at([0, 0, 0], throw=0.27), kind="fisheye")}, projectors, stated=False)
    found = scene.initialised()
    assert (found.summary.description, found.findings) == ("4 planes, not to scale", [])
    assert found.viewpoints.cameras[0].lens.kind == "fisheye"
    assert scene.error(found)[0] < 10


def test_a_pilaster_is_not_taken_for_planes():
    facade = on_zigzag([-2000, -300, -299, 200, 201, 2000], [-3000, -3000, -2800, -2800, -3000, -3000])
    assert searched(Scene(facade, ALONE)) is None
