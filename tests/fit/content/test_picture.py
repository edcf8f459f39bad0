"""Pins and masks in rooms that have no errors, so that any in the picture are the placement's."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import codes, refused
from helpers.geometry import device_at, on_ellipsoid, on_plane, opencv_pixels
from helpers.placing import CORNERS, CURVED, DOME, FLAT, FlatPicture, bundle_for, exact_room
from seamwright.fit.blend.mask_shapes import MaskShape
from seamwright.fit.content.light_limits import CameraMask
from seamwright.model.findings import note
from seamwright.model.geometry.shapes import Cylinder, Plane, Sphere

SIZE, AHEAD, BACK = (160, 120), np.array([0, 0, -2500.0]), np.array([0, 0, 1.0])
CAMERA = device_at([0, 0, 0], AHEAD, (800, 600), 0.6)
PAIR = {
    "a": device_at([-450, 250, 0], [-520, 0, -2500], SIZE, 1.4, roll=4),
    "b": device_at([450, 250, 0], [520, 0, -2500], SIZE, 1.4, roll=183),
}
WALL = exact_room(Plane(AHEAD, BACK), lambda o, r: on_plane(o, r, AHEAD, BACK), PAIR, CAMERA)
UPRIGHT = Cylinder(np.zeros(3), np.array([0, 1.0, 0]), 2500.0)
GRID = np.mgrid[0.05:1:0.1, 0.05:1:0.1].reshape(2, -1).T
NINE = np.mgrid[0:1.1:0.5, 0:1.1:0.5].reshape(2, -1).T
RIM = np.array([[0.5, 1], [1, 0.5], [0.5, 0], [0, 0.5]])


def on_cylinder(origin, rays):
    return on_ellipsoid(origin, rays, [0, 0, 0], [2500, np.inf, 2500])


def pins(picture, places=CORNERS, camera=CAMERA):
    pixels = opencv_pixels(camera, picture.points(np.array(places, float)))
    return [{"place": tuple(at), "camera_px": {"left": tuple(px)}} for at, px in zip(places, pixels, strict=True)]


def worst_mm(bundle, picture, places=GRID):
    return np.abs((bundle.mapping.free_places(picture.points(places)) - places) * [picture.width, picture.height]).max()


class Moved:
    """The flat picture, with its points moved by a function of them."""

    width, height = FLAT.width, FLAT.height

    def __init__(self, move):
        self.points = lambda places: move(FLAT.points(places))


def test_four_pins_fix_a_flat_picture_even_outside_the_light():
    bundle = bundle_for(WALL, pins(FLAT))
    assert (worst_mm(bundle, FLAT) < 0.2, bundle.mapping.bend, bundle.doubts) == (True, None, [])
    assert bundle.content_size[0] / bundle.content_size[1] == pytest.approx(2400 / 1100, rel=0.03)
    wide = bundle_for(WALL, pins(FlatPicture(3100)))
    assert (worst_mm(wide, FlatPicture(3100)) < 0.2, wide.doubts) == (True, [])
    assert wide.findings[-1].code == "picture-cut-off"


def test_four_pins_fix_a_cylindrical_picture():
    bundle = bundle_for(exact_room(UPRIGHT, on_cylinder, PAIR, CAMERA), pins(CURVED))
    assert (bundle.mapping.kind, worst_mm(bundle, CURVED) < 0.3) == ("cylindrical", True)


@pytest.mark.parametrize("chosen", [[0], [0, 1], [0, 2], [0, 1, 2]])
def test_fewer_pins_are_met_and_do_not_bend_the_picture(chosen):
    mapping = (bundle := bundle_for(WALL, pins(FLAT, CORNERS[chosen]))).mapping
    assert worst_mm(bundle, FLAT, CORNERS[chosen]) < 0.5
    grid = mapping.free_places(FLAT.points(NINE)).reshape(3, 3, 2)
    assert np.abs(np.diff(grid, 2, axis=0)).max() + np.abs(np.diff(grid, 2, axis=1)).max() < 1e-3
    assert worst_mm(bundle, FLAT) < (0.5 if len(chosen) == 3 else 450)


def test_pins_by_projector_pixels_inside_and_outside_the_frames():
    picture = FlatPicture(2900, 1000)
    pixels = [
        opencv_pixels(PAIR[name], point[None])[0] for name, point in zip("abba", picture.points(CORNERS), strict=True)
    ]
    assert any((np.abs(pixel / SIZE - 0.5) > 0.5).any() for pixel in pixels)
    given = [
        {"place": tuple(at), "projector_px": {n: tuple(px)}} for at, n, px in zip(CORNERS, "abba", pixels, strict=True)
    ]
    assert worst_mm(bundle_for(WALL, given), picture) < 1


@pytest.mark.parametrize("turn", [[[0, 0.6], [-0.45, 0]], [[-1, 0], [0, -1]], [[-1, 0], [0, 1]]], ids=str)
def test_pins_may_turn_or_mirror_the_picture(turn):
    picture = Moved(lambda points: np.c_[points[:, :2] @ turn, points[:, 2]])
    bundle = bundle_for(WALL, pins(picture))
    assert (worst_mm(bundle, picture) < 0.5, bundle.doubts) == (True, [])
    assert ("pins-mirror" in codes(bundle.findings)) == (np.linalg.det(turn) < 0)


def test_further_pins_bend_the_picture_smoothly():
    sagging = Moved(lambda p: p + np.outer(1 - (p[:, 0] / 1200) ** 2, [0, -30, 0]))
    bundle = bundle_for(WALL, pins(sagging, NINE))
    assert (worst_mm(bundle, sagging, NINE) < 0.3, worst_mm(bundle, sagging) < 4, bundle.doubts) == (True, True, [])


def test_a_closed_ring_is_turned_and_bent_across_its_ends():
    aims = np.radians(np.arange(0, 360, 60))
    ring = {f"p{n}": device_at([0, 0, 0], [np.sin(a), 0, -np.cos(a)], (192, 64), 0.7) for n, a in enumerate(aims)}
    given = [
        {"place": ((n / 6 + 0.6) % 1, 0.5), "projector_px": {f"p{n}": (95.5 + 2 * (n == 2), 31.5)}} for n in range(6)
    ]
    mapping = bundle_for(exact_room(UPRIGHT, on_cylinder, ring, CAMERA), given).mapping
    turns = np.linspace(0, 2 * np.pi, 721)
    across = mapping.places(2500 * np.c_[np.sin(turns), 0 * turns, -np.cos(turns)])[:, 0]
    assert (mapping.wraps, mapping.bend is not None, across[0]) == (True, True, pytest.approx(0.6, abs=1e-4))
    np.testing.assert_allclose(np.diff(across) % 1, 1 / 720, rtol=0.05)


@pytest.mark.parametrize("count", [3, 4])
def test_pins_on_the_rim_fix_a_domes_front_tilt_and_field_of_view(count):
    camera = device_at(-1500 * DOME.zenith, [1, 1000, -100], (800, 800), 0.3, roll=140)
    lamp = {"a": device_at(-1500 * DOME.zenith, [300, 1000, 0], (200, 200), 0.45)}
    room = exact_room(Sphere(np.zeros(3), 2500.0), lambda o, r: on_ellipsoid(o, r, [0, 0, 0], [2500] * 3), lamp, camera)
    bundle = bundle_for(room, pins(DOME, RIM[:count], camera))
    assert (worst_mm(bundle, DOME, 0.5 + 0.7 * (GRID - 0.5)) < 1, bundle.doubts) == (True, [])


@pytest.mark.parametrize(("places", "number"), [(CORNERS, 3), (NINE, 5), (NINE, 1)])
def test_a_pin_that_contradicts_the_others_is_named(places, number):
    given = pins(FLAT, places)
    given[number - 1]["camera_px"]["left"] += np.array([25, -18])
    pair = dict.fromkeys(("left", "right"), CAMERA)  # a lone camera could not tell a keystone from a wrong pin
    bundle = bundle_for(replace(WALL, bundle=replace(WALL.bundle, cameras=pair)), given)
    (doubt,) = map(str, bundle.doubts)
    assert doubt.startswith(f"Pin number {number} contradicts the others")
    assert ("left out" in doubt) == (worst_mm(bundle, FLAT) < 0.5) == (len(places) > 4)


def test_swapped_and_stray_pins_are_named():
    given = pins(FLAT)
    given[0]["place"], given[1]["place"] = given[1]["place"], given[0]["place"]
    bundle = bundle_for(WALL, [*given, {"place": (0.5, 0.5), "camera_px": {"left": (-150, -100)}}])
    assert codes(bundle.doubts) == ["pin-off-screen", "pins-swapped"]
    assert worst_mm(bundle, FLAT) < 0.5
    with refused("pixel-off-image", r"pin number 1 is at \[4000, 30\], but left has only 800 x 600"):
        bundle_for(WALL, [{"place": (0, 0), "camera_px": {"left": (4000, 30)}}])


def test_pins_correct_the_slant_that_one_camera_has_guessed():
    normal = np.array([0.15, 0.1, 1]) / np.linalg.norm([0.15, 0.1, 1])

    def on_guessed_wall(origin, rays):
        return on_plane(0, on_plane(origin, rays, AHEAD, BACK), AHEAD, normal)

    guessed = note("slant-guessed", "Guessed.")
    room = exact_room(Plane(AHEAD, normal), on_guessed_wall, PAIR, CAMERA)
    bundle = bundle_for(replace(room, bundle=replace(room.bundle, findings=[guessed])), pins(FLAT))
    assert (bundle.doubts, bundle.mapping.bend, guessed in bundle.findings) == ([], None, False)
    for found, true in zip(bundle.projectors, WALL.bundle.projectors, strict=True):
        factor = np.mean(true.points_mm[..., 2] / found.points_mm[..., 2])
        np.testing.assert_allclose(factor * found.points_mm, true.points_mm, atol=0.5)
        np.testing.assert_allclose(factor * found.device.position_mm, true.device.position_mm, atol=5)


def test_a_mask_around_the_screen_sets_the_corners_and_a_door_only_darkens():
    turned = Moved(lambda points: points @ [[0.999, 0.045, 0], [-0.045, 0.999, 0], [0, 0, 1]] * [0.9, 0.9, 1])
    around = CameraMask("left", MaskShape(opencv_pixels(CAMERA, turned.points(CORNERS)), dark_inside=False))
    assert worst_mm(bundle_for(WALL, masks=[around]), turned) < 0.5
    door = FLAT.points(np.array([[0.45, 0.5], [0.55, 0.5], [0.55, 1.2], [0.45, 1.2]]))
    bundle = bundle_for(WALL, pins(FLAT), [CameraMask("left", MaskShape(opencv_pixels(CAMERA, door), soft_px=20))])
    assert bundle.findings == [note("picture-masked", "Masks hide 5% of the picture, at its bottom and middle.")]
    for found, whole in zip(bundle.projectors, WALL.bundle.projectors, strict=True):
        x, y, _ = np.moveaxis(whole.pixel_points_mm(), -1, 0)
        shares, beside_mm = (found.weights / whole.weights)[y < -100], np.abs(x[y < -100]) - 120
        assert (shares[beside_mm < -2].max(), shares[beside_mm > 110].min()) == (0, 1)
        assert 0.05 < shares[np.abs(beside_mm - 52) < 5].mean() < 0.4


def test_the_picture_is_fitted_to_what_masks_leave():
    right_half = CameraMask("left", MaskShape(np.array([[399.5, -9], [900, -9], [900, 700], [399.5, 700]])))
    bundle = bundle_for(WALL, masks=[right_half])
    assert bundle.mapping.free_places(AHEAD)[0] == pytest.approx(1, abs=0.04)
