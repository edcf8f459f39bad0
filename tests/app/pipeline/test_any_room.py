"""Odd optics, depth jumps, single cameras and rooms that one view cannot cover, from photos to bundle."""

import cv2
import numpy as np
import pytest

from helpers import DATASETS, coded, codes
from helpers.rigs import SIDE_BY_SIDE, calibrated_rig, projector, rig, stereo_pair, wall
from helpers.truth import assert_seamless, assert_seamless_but_for_edges, look_up
from seamwright import calibrate
from seamwright.export.surface import screen_mesh
from seamwright.model.bundle import read_bundle
from seamwright.model.files.settings import read_settings
from seamwright.model.geometry.pose import Pose
from seamwright.simulate.boards import light_from_board
from seamwright.simulate.camera import SimulatedCamera, develop
from seamwright.simulate.rig import Rig

DOME = {"kind": "sphere", "at_mm": [0, 0, 0], "aim_mm": [0, 0, -9000], "radius_mm": 2000, "dent_mm": 3}
FILL_IN = projector("b", [300, 200, 0], [700, 0, -2000], 1.0, pixel_aspect=1.25)


def fisheye_pair(side):
    return [c | {"lens": "fisheye", "barrel": 0, "size": [side, side]} for c in stereo_pair(600, [0, 0, -2000], 0.31)]


@pytest.mark.slow
def test_a_fisheye_projector_before_fisheye_cameras(tmp_path):
    fisheye = projector("a", [-100, -300, 200], [0, 0, -2000], 0.33, lens="fisheye", barrel=0, size=[640, 640])
    bundle, truth = calibrated_rig(rig([DOME], [fisheye, FILL_IN], fisheye_pair(720)), tmp_path)
    assert assert_seamless(bundle, truth).shape_rms_mm < 3
    lenses = [p.device.lens for p in bundle.projectors] + [camera.lens for camera in bundle.cameras.values()]
    assert [lens.kind for lens in lenses] == ["fisheye", "pinhole", "fisheye", "fisheye"]
    assert lenses[1].focal_px[1] / lenses[1].focal_px[0] == pytest.approx(1.25, rel=0.01)


@pytest.mark.slow
def test_a_projector_bounced_off_a_spherical_mirror(tmp_path):
    mirror = {"at_mm": [0, -250, 200], "radius_mm": 330}
    bounced = projector("a", [500, -250, -450], [60, -150, -100], 2.1, bounce=mirror, roll=4, size=[800, 450])
    bundle, truth = calibrated_rig(rig([DOME], [bounced, FILL_IN], fisheye_pair(800)), tmp_path)
    assert assert_seamless(bundle, truth).shape_rms_mm < 3
    assert bundle.projectors[0].device is None
    assert "no-lens" in codes(bundle.findings)


@pytest.mark.slow
def test_a_ring_of_eight_from_four_stations_closes(tmp_path):
    bundle, truth = calibrated_rig(read_settings(DATASETS / "rigs/ring.toml", Rig), tmp_path)
    pairs = {(a, b) for a, b, pixels, *_ in truth.overlaps() if len(pixels) > 500}
    assert {("p8", "p1"), *((f"p{n}", f"p{n + 1}") for n in range(1, 8))} <= pairs
    assert assert_seamless(bundle, truth, 0.25).shape_rms_mm < 3
    assert bundle.mapping.wraps


@pytest.mark.slow
def test_a_set_piece_before_a_wall_is_not_joined_to_it(tmp_path):
    plan = rig([wall(-2800), wall(-2300, 700, 600)], SIDE_BY_SIDE, stereo_pair(700, [0, 0, -2500], 0.85))
    bundle, truth = calibrated_rig(plan, tmp_path)
    assert_seamless_but_for_edges(bundle, truth)
    assert bundle.doubts == []
    assert screen_mesh(bundle).edges_unique_length.max() < 400  # the piece stands 500 mm before the wall
    for p in bundle.projectors:
        pixels, hits, _ = truth.samples(p.name, step=2 * p.step_px)  # a pixel between two nodes may straddle the edge
        found = look_up(p.pixel_points_mm(), pixels)
        depths = (found * [1, -1, -1] @ truth.first_camera.axes + truth.first_camera.position_mm)[:, 2]
        assert np.mean((depths > -2750) & (depths < -2350)) < 0.001
        assert np.mean(np.linalg.norm(found - truth.in_room(hits.points), axis=1) < 4) > 0.96


@pytest.mark.slow
def test_one_camera_closes_the_seams_of_a_flat_screen_and_a_board_on_it_gives_its_shape(tmp_path):
    camera = stereo_pair(700, [0, 0, -2500])[0] | {"at_mm": [-700, -400, 700]}
    board = {"squares": [10, 7], "square_mm": 110}
    plan = rig([wall(-2500, 2700, 1200)], SIDE_BY_SIDE, [camera], obstacle=[wall(-3200, reflectance=0.15)], board=board)
    bundle, truth = calibrated_rig(plan, tmp_path)
    assert assert_seamless(bundle, truth).shape_rms_mm > 50
    assert "not-to-scale" in codes(bundle.findings)
    on_screen = Pose(np.diag([1.0, -1, -1]), np.array([0, 0, -2500.0]))
    light = next(light_from_board(plan.board, SimulatedCamera(truth.first_camera, truth.scene), [on_screen]))
    cv2.imwrite(str(tmp_path / "boards/left/Screen.png"), develop(light, plan.photos, np.random.default_rng(0)))
    calibrate(tmp_path, tmp_path / "site.bundle")
    bundle = read_bundle(tmp_path / "site.bundle")
    assert assert_seamless(bundle, truth).shape_rms_mm < 5
    assert "come from the board" in coded(bundle.findings, "taken-as-flat")
