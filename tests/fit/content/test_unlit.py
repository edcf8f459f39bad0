from dataclasses import replace

import numpy as np
import pytest

from helpers import codes
from helpers.geometry import device_at, on_ellipsoid, on_plane, opencv_pixels
from helpers.placing import bundle_for, exact_room
from seamwright.fit.blend.mask_shapes import MaskShape
from seamwright.fit.content.light_limits import CameraMask
from seamwright.fit.content.unlit import coverage_of, gap_doubts
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.geometry.shapes import Plane, Sphere
from seamwright.model.mapping import Mapping

AHEAD, BACK = np.array([0, 0, -2000.0]), np.array([0, 0, 1.0])
CAMERA = device_at([0, 0, 0], AHEAD, (800, 600), 0.4)


def tiled(middles, on_screen=lambda points: np.isfinite(points[..., 0])):
    """A wall with a frame of 1000 x 750 around each middle."""
    devices = {f"p{n}": device_at([x, y, 0], [x, y, -2000], (96, 72), 2) for n, (x, y) in enumerate(middles, 1)}
    return exact_room(Plane(AHEAD, BACK), lambda o, r: on_plane(o, r, AHEAD, BACK), devices, CAMERA, on_screen)


def upright(aim, size, throw):
    """A projector at the dome's centre, with its frame's top towards the zenith."""
    forward = np.array(aim) / np.linalg.norm(aim)
    right = np.cross(forward, [0, 1e-6, -1])
    right /= np.linalg.norm(right)
    pose = Pose(np.array([right, np.cross(forward, right), forward]), np.zeros(3))
    return replace(device_at([0, 0, 0], AHEAD, size, throw), device_from_room=pose)


def dome(azimuths, zenith, size=(80, 80), throw=0.65):
    """A dome ahead, lit around its rim, and perhaps in its middle."""
    aims = [[1.4 * np.sin(a), 1.4 * np.cos(a), -1] for a in np.radians(azimuths)] + [[0, 0, -1]] * zenith
    devices = {f"p{n}": upright(aim, size, throw) for n, aim in enumerate(aims, 1)}
    cast = lambda o, r: on_ellipsoid(o, r, [0, 0, 0], [2000] * 3)  # noqa: E731
    return exact_room(Sphere(np.zeros(3), 2000.0), cast, devices, CAMERA, lambda points: points[..., 2] < 0)


RING = [(x, y) for y in (-650, 0, 650) for x in (-900, 0, 900) if x or y]


def test_a_hole_is_measured_and_its_neighbours_are_named():
    (doubt,) = map(str, bundle_for(tiled(RING)).doubts)
    share = int(doubt.partition("%")[0])
    assert share == pytest.approx(100 * 800 * 550 / (2800 * 2050), abs=1)
    assert "unlit, in its middle: a gap is left by p2, p4, p5 and p7." in doubt


def test_a_gap_between_two_groups_is_doubted():
    (doubt,) = map(str, bundle_for(tiled([(-1500, 0), (-600, 0), (600, 0), (1500, 0)])).doubts)
    assert "a gap is left by p2 and p3" in doubt


@pytest.mark.parametrize("kind", ["fisheye", "equirectangular"])
def test_a_dome_needs_its_zenith(kind):
    (doubt,) = map(str, bundle_for(dome(range(30, 360, 60), False), kind=kind).doubts)
    assert "in its middle (a dome's zenith): a gap" in doubt


def test_a_dome_with_a_sector_missing_is_doubted_but_not_one_that_is_lit_in_part():
    columns = dome(range(45, 360, 45), False, (64, 128), 1.0)
    sector = coverage_of(
        Mapping("fisheye", UNMOVED, (-1.57, 1.57, 1.57, -1.57), (0, 0, 0, 0)), columns.bundle.projectors
    )
    assert codes(gap_doubts(sector, is_round=True, smooth_screen=True))[0] == "gap"
    half = bundle_for(dome([120, 180, 240], False))
    assert (half.doubts, "picture-cut-off" in codes(half.findings)) == ([], True)
    assert bundle_for(dome(range(30, 360, 60), True)).doubts == []


def test_a_ragged_outline_and_the_shadow_of_a_post_are_only_noted():
    bundle = bundle_for(tiled([(-800, 150), (0, -100), (800, 100)], lambda p: np.abs(p[..., 0] + 700) > 60))
    assert (bundle.doubts, "picture-cut-off" in codes(bundle.findings)) == ([], True)


def test_a_large_dark_patch_is_doubted_unless_a_mask_covers_it():
    room = tiled([(0, 0)], lambda points: np.abs(points[..., :2]).max(axis=-1) > 150)
    assert bundle_for(room).doubts[0].code == "hole"
    window = opencv_pixels(CAMERA, AHEAD + 170 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]))
    bundle = bundle_for(room, masks=[CameraMask("left", MaskShape(window))])
    assert (bundle.doubts, bundle.findings[0].code) == ([], "picture-masked")


@pytest.mark.parametrize("fit", ["cover", "inside"])
def test_the_remedy_for_a_cut_off_picture_names_only_what_would_change(fit):
    bundle = bundle_for(tiled([(0, 0)]), kind="perspective", fov=60, fit=fit)
    (cut,) = (found for found in bundle.findings if found.code == "picture-cut-off")
    assert ("take fov out" in cut.remedy, "inside" in cut.remedy) == (True, fit == "cover")


@pytest.mark.parametrize(("middles", "width_mm"), [([(0, 0)], 1000), ([(0, 0), (800, 0)], 1800)])
def test_a_picture_fits_inside_the_light_of_frames_with_few_nodes(middles, width_mm):
    left, top, right, bottom = bundle_for(tiled(middles), kind="flat", fit="inside").mapping.window
    assert (right - left, top - bottom) == pytest.approx((width_mm, 750), rel=0.05)
