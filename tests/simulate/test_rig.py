import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import DATASETS, refused
from helpers.rigs import SIDE_BY_SIDE, projector, rig, stereo_pair, wall
from helpers.truth import Truth
from seamwright.model.files.settings import read_settings
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import PlannedDevice, PlannedProjector, Rig
from seamwright.simulate.room import SimulatedRoom


@given(st.floats(-0.1, 0.2), st.floats(0, 360), st.booleans())
def test_pixels_undo_rays(barrel, roll, mirrored):
    plan = projector("p", [1, 2, 3], [0, 0, -900], barrel=barrel, roll=roll, mirrored=mirrored, shift=[0.1, 0.5])
    optics, pixels = SimulatedOptics(PlannedDevice(**plan)), np.mgrid[:512:50, :384:50].reshape(2, -1).T
    np.testing.assert_allclose(optics.pixels(optics.position_mm + 700 * optics.rays(pixels)), pixels, atol=1e-8)


def test_a_throw_ratio_is_distance_over_width():
    plan = rig([wall(-2800)], [projector("p", [0, 0, 0], [0, 0, -1], 1.4, barrel=0)], stereo_pair(0, [0, 0, -1]))
    corners = (
        SimulatedRoom(plan).seen_by(SimulatedOptics(plan.projector[0]), np.array([[-0.5, -0.5], [511.5, 383.5]])).points
    )
    np.testing.assert_allclose(corners, [[-1000, 750, -2800], [1000, -750, -2800]], atol=0.01)


def test_a_pixel_lights_more_of_a_slanted_wall():
    optics = SimulatedOptics(PlannedDevice(**projector("p", [0, 0, 0], [0, 0, -1], 1.0, barrel=0)))
    normals = np.array([[0, 0, 1], [np.sin(np.pi / 3), 0, 0.5]])
    areas = optics.footprints(np.array([[255.5, 191.5]] * 2), np.array([[0, 0, -1024.0]] * 2), normals)
    np.testing.assert_allclose(areas, [4, 8], rtol=0.01)  # 2 mm a side, over the cosine


def test_pixels_undo_rays_that_a_mirror_ball_reflects():
    plan = projector("p", [0, 0, 0], [0, 0, -1], 3.0, bounce={"at_mm": [0, -30, -1200], "radius_mm": 300})
    optics, pixels = SimulatedOptics(PlannedProjector(**plan)), np.array([[255.5, 191.5], [150, 100], [330, 280]])
    origins, directions = optics.sent(pixels)
    np.testing.assert_allclose(np.linalg.norm(origins - [0, -30, -1200], axis=1), 300)
    np.testing.assert_allclose(optics.pixels(origins + 2000 * directions), pixels, atol=0.01)


def test_an_obstacle_casts_a_shadow():
    plan = rig([wall(-2500)], SIDE_BY_SIDE, stereo_pair(0, [0, 0, -1]), obstacle=[wall(-1250, 1000, 1000)])
    pixels = SimulatedRoom(plan).pixels_reaching(
        SimulatedOptics(plan.projector[0]), np.array([[-300, 0, -2500.0], [-900, 0, -2500]])
    )
    assert np.isnan(pixels[:, 0]).tolist() == [True, False]


@pytest.mark.parametrize("path", sorted(DATASETS.glob("rigs/*.toml")), ids=lambda path: path.stem)
def test_example_rigs_light_their_screens_in_view_of_the_cameras(path):
    plan = read_settings(path, Rig)
    truth, first = Truth(plan), plan.camera[0]
    cameras = [SimulatedOptics(station.carried(first)) for station in plan.station] or [SimulatedOptics(first)]
    for name in truth.projectors:
        _, hits, on_screen = truth.samples(name, step=20)
        assert on_screen.mean() > 0.7
        seen = [truth.scene.pixels_reaching(camera, hits.points[on_screen]) for camera in cameras]
        assert np.isfinite(seen).any(axis=0).mean() > 0.95


def test_a_screen_without_its_measures_is_named(tmp_path):
    (tmp_path / "rig.toml").write_text((DATASETS / "rigs/wall.toml").read_text().replace("width_mm = 3400", ""))
    with refused("setting-invalid", "screen number 1 is a wall, which is measured by width_mm and height_mm"):
        read_settings(tmp_path / "rig.toml", Rig)
