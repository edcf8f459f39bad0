import numpy as np
import pytest

from helpers.geometry import device_at, on_ellipsoid, on_plane
from seamwright.fit.content.placement import place_content
from seamwright.model.bundle import Projector
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import Cylinder, Plane, Sphere
from seamwright.model.site import ContentSettings

SIZE = (640, 480)
AHEAD = np.array([0, 0, -3000.0])
UP = np.array([0, 1.0, 0])
WALL = Plane(AHEAD, np.array([0, 0, 1.0])), lambda o, r: on_plane(o, r, AHEAD, [0, 0, 1])
DOME = Sphere(AHEAD / 2, 1500.0), lambda o, r: on_ellipsoid(o, r, AHEAD / 2, [1500] * 3)
BALL = Sphere(AHEAD * 2, 3000.0), lambda o, r: on_ellipsoid(o, r, AHEAD * 2, [3000] * 3, far=False)
RING = Cylinder(np.zeros(3), -UP, 3000.0), lambda o, r: on_ellipsoid(o, r, [0, 0, 0], [3000, np.inf, 3000])
PILLAR = Cylinder(AHEAD * 2, UP, 3000.0), lambda o, r: on_ellipsoid(o, r, AHEAD * 2, [3000, np.inf, 3000], far=False)


def place(screen, aims=(AHEAD,), hung=0, throw=1.25, **content):
    projectors = []
    for aim in aims:
        device, pixels = device_at([0, 0, 0], aim, SIZE, throw, hung), node_pixels(SIZE, 2)
        points = screen[1](device.position_mm, device.rays(pixels.reshape(-1, 2))).reshape(*pixels.shape[:2], 3)
        projectors.append(Projector("p", SIZE, 2.2, 2, points, np.ones(SIZE[::-1], np.uint16), None, None, None))
    return place_content(ContentSettings(**content), screen[0], projectors)


def at(mapping, screen, x=0.0, y=0.0):
    """Return the place in the picture that a viewer at the origin sees in a direction."""
    return mapping.places(screen[1](np.zeros(3), np.array([[x, y, -1]])))[0]


SCREENS = {"wall": WALL, "dome": DOME, "ball": BALL, "ring": RING, "pillar": PILLAR}


@pytest.mark.parametrize("kind", ["auto", "flat", "cylindrical", "fisheye", "equirectangular", "perspective"])
@pytest.mark.parametrize("name", SCREENS)
def test_every_mapping_is_centred_upright_and_unmirrored_on_every_screen(name, kind):
    screen = SCREENS[name]
    mapping, _ = place(screen, hung=180, kind=kind)
    middle = at(mapping, screen)
    right, up = at(mapping, screen, x=0.1) - middle, at(mapping, screen, y=0.1) - middle
    np.testing.assert_allclose(middle, 0.5, atol=0.02)
    assert right[0] > 20 * abs(right[1])
    assert -up[1] > 20 * abs(up[0])


@pytest.mark.parametrize("screen", [DOME, BALL], ids=["dome", "ball"])
def test_aiming_moves_the_picture_the_same_way_inside_and_out(screen):
    assert at(place(screen, kind="fisheye", yaw=18)[0], screen) == pytest.approx([0.4, 0.5], abs=0.005)
    assert at(place(screen, kind="fisheye", pitch=18)[0], screen) == pytest.approx([0.5, 0.6], abs=0.005)
    # Turned clockwise, the picture's top lies to the viewer's right.
    u, v = at(place(screen, kind="fisheye", roll=90)[0], screen, x=0.1)
    assert u == pytest.approx(0.5, abs=0.005)
    assert v < 0.48


def test_a_wall_is_filled_pixel_for_pixel():
    mapping, size = place(WALL)
    assert (mapping.kind, size) == ("flat", SIZE)
    assert at(mapping, WALL, -0.399, 0.299) == pytest.approx([0, 0], abs=0.005)


def test_mirror_margins_and_crop():
    assert at(place(WALL, mirror=True)[0], WALL, x=0.2)[0] == pytest.approx(0.25, abs=0.005)
    assert at(place(WALL, margins=(0.5, 0, 0, 0))[0], WALL, x=0.2)[0] == pytest.approx(0.5, abs=0.005)
    cropped, _ = place(WALL, crop=(0.3, 0, 0, 0))
    assert np.isnan(at(cropped, WALL, x=-0.2)).all()
    assert at(cropped, WALL, x=0.2)[0] == pytest.approx(0.75, abs=0.005)


def test_inside_shows_the_whole_picture_at_its_aspect():
    left, top, right, bottom = place(WALL, hung=10, fit="inside", aspect=2)[0].window
    # The widest 2:1 rectangle in a 2400 x 1800 frame that is turned by 10 degrees.
    assert right - left == pytest.approx(2400 / (np.cos(np.radians(10)) + np.sin(np.radians(10)) / 2), rel=0.02)
    assert (right - left) / (top - bottom) == pytest.approx(2)


def test_a_closed_ring_wraps_and_an_open_one_breaks_at_its_gap():
    aims = [[np.sin(a), 0, -np.cos(a)] for a in np.radians(np.arange(0, 360, 60))]
    assert place(RING, aims, throw=0.7)[0].wraps
    mapping, _ = place(RING, aims[1:5], throw=0.7)
    assert not mapping.wraps
    assert np.all(np.diff(mapping.places(3000 * np.array(aims[1:5]))[:, 0]) > 0.15)


def test_a_perspective_follows_its_eye():
    mapping, _ = place(WALL, kind="perspective", eye_mm=(0, 0, -2000), fov=90, aspect=1)
    assert mapping.places(np.array([500, -500, -3000.0])) == pytest.approx([0.75, 0.75], abs=0.005)
