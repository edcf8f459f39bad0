import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import device_at, lattice_px, on_ellipsoid, on_plane, scan_of
from seamwright.fit.surface.screen import choose_screen
from seamwright.model.numerics.smooth_field import fit_field

PIXELS = lattice_px((1024, 768), 24)


def lit(seed, surface):
    rng = np.random.default_rng(seed)
    projector = device_at(rng.uniform(-200, 200, 3), [0, 0, -3000], throw=1.3, roll=rng.uniform(0, 360))
    points = surface(projector.position_mm, projector.rays(PIXELS))
    return points * (1 + rng.normal(0, 2e-4, (len(points), 1)))


def fold(origin, rays):
    left, right = (on_plane(origin, rays, [0, 0, -3000], [x, 0, 1]) for x in (0.5, -0.5))
    return np.where(left[:, :1] < 0, left, right)


def waves(origin, rays):
    points = on_plane(origin, rays, [0, 0, -3000], [0, 0, 1])
    return points + np.sin(points[:, :1] / 150) * [0, 0, 90]


SURFACES = {
    "plane": lambda o, r: on_plane(o, r, [0, 0, -3000], [0.2, 0.1, 1]),
    "sphere, radius 1600 mm": lambda o, r: on_ellipsoid(o, r, [0, 0, -1400], [1600] * 3),
    "sphere, radius 4000 mm": lambda o, r: on_ellipsoid(o, r, [0, 0, -5500], [4000] * 3, far=False),
    "cylinder, radius 1800 mm": lambda o, r: on_ellipsoid(o, r, [0, 0, -1200], [1800, np.inf, 1800]),
    "cylinder, radius 2000 mm": lambda o, r: on_ellipsoid(o, r, [0, 0, -1000], [np.inf, 2000, 2000]),
    "ellipsoid": lambda o, r: on_ellipsoid(o, r, [0, 0, -1500], [2200, 1300, 1600]),
    "free-form mesh, folded": fold,
    "free-form mesh, wavy": waves,
}


@pytest.mark.parametrize("words", SURFACES)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_the_simplest_true_surface_is_chosen(words, seed):
    found = choose_screen(
        {"p": scan_of(PIXELS, lit(seed, SURFACES[words]), pitch=24)}, "auto"
    ).summary.description.split()
    assert found[0].strip(",") == words.split()[0].strip(",")
    if "radius" in words:
        assert int(found[2]) == pytest.approx(int(words.split()[2]), rel=0.005)


def test_a_bright_wall_behind_the_screen_is_spill():
    beyond = PIXELS[:, 0] > 700
    dome, wall = (
        lit(0, SURFACES["sphere, radius 1600 mm"]),
        lit(0, lambda o, r: on_plane(o, r, [0, 0, -3600], [0, 0, 1])),
    )
    scan = scan_of(PIXELS, np.where(beyond[:, None], wall, dome), pitch=24, patch=beyond.astype(int))
    screen = choose_screen({"p": scan}, "auto")
    assert screen.summary.kind == "sphere"
    np.testing.assert_array_equal(screen.scans["p"].on_screen, ~beyond)


def test_a_field_finds_the_signal_and_fades_away_from_it():
    rng = np.random.default_rng(0)
    places, others = rng.uniform(0, 1000, (2, 2000, 2))
    values = np.sin(places / 120) + rng.normal(0, 0.1, places.shape)
    values[:20] += 30
    field = fit_field(places, values)
    assert np.sqrt(np.mean((field.at(others) - np.sin(others / 120)) ** 2)) < 0.03
    assert np.abs(field.at(others + 5000)).max() < 1e-3


def test_a_field_takes_no_freedom_for_noise():
    rng = np.random.default_rng(0)
    assert len(fit_field(rng.uniform(0, 1000, (2000, 2)), rng.normal(size=(2000, 2))).centres) == 0
