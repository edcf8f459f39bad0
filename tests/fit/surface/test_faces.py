"""Planes among triangulated corners: which screens are taken for them, and which are not."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import codes
from helpers.corners import PAIR, on_cylinder
from helpers.geometry import device_at, in_room, lattice_px, on_zigzag, scan_of
from seamwright.fit.surface.flat_parts import NO_PART, flat_parts
from seamwright.fit.surface.screen import choose_screen, planes_through
from seamwright.fit.surface.smear import smeared

PROJECTOR, PIXELS = device_at([-300, 700, 0], [0, 0, -3000], throw=1.2), lattice_px((1024, 768), 24)
ZIGZAG = on_zigzag([-1300, -600, 50, 700, 1300], [-2800, -3150, -2850, -3200, -2900])
PILASTER = on_zigzag([-2000, -300, -299, 200, 201, 2000], [-3000, -3000, -2800, -2800, -3000, -3000])
_ARC = np.linspace(-400, 400, 40)
ROUNDED = on_zigzag([-1400, -800, *_ARC, 1400], [-3100, -2720, *(-3200 + _ARC**2 / 1000), -2240])


def lit(screen, seed=0, rough_mm=0):
    rng = np.random.default_rng(seed)
    points = rng.normal(screen(PROJECTOR.position_mm, PROJECTOR.rays(PIXELS)), [0, 0, rough_mm])
    scan = scan_of(PIXELS, points, PAIR.values(), 24)
    return replace(scan, camera_px=rng.normal(scan.camera_px, 0.02), points_mm=rng.normal(points, [0.1, 0.1, 0.4]))


def planes_of(scan):
    return planes_through([scan], flat_parts([scan]))


@pytest.mark.parametrize(
    ("screen", "count"),
    [
        (ZIGZAG, 4),
        (in_room([[-1200, 0, -2400], [1500, 0, -2000], [0, -700, -50]]), 3),
        (in_room([[0, 0, -3000], [1130, 0, -30]]), 2),
    ],
    ids=["folding screen", "corner with a floor", "a strip of side wall"],
)
def test_the_faces_are_found_and_rays_land_on_them_out_to_the_frames_edge(screen, count):
    planes, rays = planes_of(lit(screen)), PROJECTOR.rays(lattice_px((1024, 768), 4))
    assert planes.describe() == f"{count} planes"
    points = PROJECTOR.position_mm + planes.ray_lengths(PROJECTOR.position_mm, rays, 1)[:, None] * rays
    assert np.linalg.norm(points - screen(PROJECTOR.position_mm, rays), axis=1).max() < 1.5


def test_a_smooth_curve_has_no_kinks():
    (parts,) = flat_parts([lit(on_cylinder)])
    assert len(np.unique(parts[parts != NO_PART])) == 1
    assert np.mean(parts != NO_PART) > 0.99


def test_a_folding_screen_is_chosen_before_a_mesh_and_only_corners_at_its_creases_lose_weight():
    scan = lit(ZIGZAG)
    screen = choose_screen({"p": scan}, "auto")
    assert (screen.summary.kind, screen.summary.quadric, screen.findings) == ("planes", None, [])
    assert screen.summary.description.startswith("4 planes, ")
    assert screen.scans["p"].on_screen.all()
    from_crease = np.abs(scan.points_mm[:, :1] - [-600, 50, 700]).min(axis=1)  # corners are 60 mm apart
    lighter = screen.scans["p"].sigma_px[:, 0] > 10 * scan.sigma_px[:, 0]
    assert lighter[from_crease < 40].all() and not lighter[from_crease > 110].any()
    assert not smeared(scan.where(from_crease > 110), screen.surface.shape).any()


@pytest.mark.parametrize(
    "scan", [lit(PILASTER), lit(ROUNDED), lit(ZIGZAG, rough_mm=8)], ids=["pilaster", "rounded corner", "rough"]
)
def test_other_screens_stay_a_mesh(scan):
    assert choose_screen({"p": scan}, "auto").summary.kind == "mesh"


def test_panels_that_a_floor_joins_but_a_depth_jump_parts_are_refused():
    def stepped(origin, rays):
        near, far = (in_room([[0, 0, z], [0, -500, 0]])(origin, rays) for z in (-2600, -3000))
        return np.where(near[:, :1] < 0, near, far)

    assert planes_of(lit(stepped)) is None


def test_planes_that_site_toml_names_are_doubted_if_they_leave_much_out():
    assert codes(choose_screen({"p": lit(ROUNDED)}, "planes").findings) == ["not-that-shape"]
