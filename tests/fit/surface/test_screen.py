from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import device_at, lattice_px, on_ellipsoid, on_fold, on_plane, scan_of
from seamwright.fit.surface import shape_fit
from seamwright.fit.surface.scale import radius_of
from seamwright.fit.surface.screen import choose_screen
from seamwright.model.geometry.shapes import SHAPES, Shape
from seamwright.model.geometry.shapes.base import translated

PIXELS = lattice_px((1024, 768), 24)


def lit(seed, surface):
    rng = np.random.default_rng(seed)
    projector = device_at(rng.uniform(-200, 200, 3), [0, 0, -3000], throw=1.3, roll=rng.uniform(0, 360))
    points = surface(projector.position_mm, projector.rays(PIXELS))
    return points * (1 + rng.normal(0, 2e-4, (len(points), 1)))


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
    "free-form mesh, folded": on_fold,
    "free-form mesh, wavy": waves,
}


@pytest.mark.slow
@pytest.mark.parametrize("description", SURFACES)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_the_simplest_true_surface_is_chosen(description, seed):
    screen = choose_screen({"p": scan_of(PIXELS, lit(seed, SURFACES[description]), pitch=24)}, "auto")
    found = screen.summary.description.split()
    assert found[0].strip(",") == description.split()[0].strip(",")
    if "radius" in description:
        assert int(found[2]) == pytest.approx(int(description.split()[2]), rel=0.005)


def test_part_of_a_fold_is_not_taken_for_a_wall():
    screen = choose_screen({"p": scan_of(PIXELS, lit(473701, on_fold), pitch=24)}, "auto")
    assert (screen.summary.kind, screen.findings) == ("mesh", [])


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


@dataclass(frozen=True)
class Spheroid(Shape):
    """A toy shape: an ellipsoid that is round when seen from above."""

    centre_mm: np.ndarray
    radii_mm: np.ndarray  # level, and upright
    kind: Literal["spheroid"] = "spheroid"
    parameter_count = 5

    @classmethod
    def fit(cls, points, normals):
        sphere = SHAPES["sphere"].fit(points, normals)
        return cls(sphere.centre_mm, np.full(2, sphere.radius_mm))

    def matrix(self):
        return translated(np.diag([*self.radii_mm[[0, 1, 0]] ** -2, -1]), self.centre_mm)

    def moved(self, step):
        return replace(self, centre_mm=self.centre_mm + 1000 * step[:3], radii_mm=self.radii_mm + 1000 * step[3:])

    def mean_radius_mm(self):
        return self.radii_mm[0]


def test_a_new_shape_needs_only_its_entry_in_the_registry(monkeypatch):
    scans = {"p": scan_of(PIXELS, lit(0, lambda o, r: on_ellipsoid(o, r, [0, 0, -1200], [1800, 1200, 1800])), pitch=24)}
    assert choose_screen(scans, "auto").summary.kind == "quadric"
    *simple, general = SHAPES.values()
    monkeypatch.setattr(shape_fit, "SHAPES", {shape.kind: shape for shape in (*simple, Spheroid, general)})
    screen = choose_screen(scans, "auto")
    assert screen.summary.description.startswith("spheroid, radius ")
    assert screen.solves["fit of the spheroid"].converged
    np.testing.assert_allclose(screen.surface.shape.radii_mm, [1800, 1200], rtol=0.002)
    assert radius_of(screen.surface.scaled(2).shape) == pytest.approx(3600, rel=0.002)


def test_held_out_corners_sway_neither_the_choice_of_shape_nor_its_fit():
    scan = scan_of(PIXELS, lit(0, SURFACES["cylinder, radius 1800 mm"]), pitch=24)
    spoiled = replace(scan, points_mm=np.where(scan.held_out[:, None], lit(0, on_fold), scan.points_mm))
    before, after = (choose_screen({"p": corners}, "auto").surface for corners in (scan, spoiled))
    assert before.shape.kind == after.shape.kind == "cylinder"
    assert after.distances(scan.points_mm) == pytest.approx(before.distances(scan.points_mm), abs=1e-9)
