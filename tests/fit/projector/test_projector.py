"""Pose and transfer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import device_at, lattice_px, on_ellipsoid, on_plane, scan_of
from seamwright.fit.projector.pose import ProjectorPrior, find_optics
from seamwright.fit.projector.transfer import fit_transfer, linear_transfer
from seamwright.model.geometry.shapes import Cylinder, Plane, Sphere
from seamwright.model.site import ProjectorEntry

SIZE = (1024, 768)
PIXELS = lattice_px(SIZE)
seeds = st.integers(0, 10**6)


def random_projector(seed, widest=0.6):
    rng = np.random.default_rng(seed)
    shift = rng.uniform(-1, 1, 2) * [0.2, 0.7]
    looks = {"throw": rng.uniform(widest, 2.5), "roll": rng.uniform(0, 360), "shift": shift, "mirrored": seed % 2}
    return device_at(rng.uniform(-500, 500, 3), [0, 0, -3000], SIZE, **looks), rng


@settings(max_examples=25)
@given(seeds, st.booleans(), st.sampled_from([4000, 15000]))
def test_a_pose_from_a_gently_curved_screen(seed, with_throw, radius):
    true, rng = random_projector(seed)
    points = on_ellipsoid(true.position_mm, true.rays(PIXELS), [0, 0, radius - 3000], [radius] * 3)
    entry = ProjectorEntry(name="p", size=SIZE, throw_ratio=true.lens.throw_ratio * 1.15 if with_throw else None)
    found = find_optics(scan_of(PIXELS + rng.normal(0, 0.05, PIXELS.shape), points), None, ProjectorPrior(entry)).device
    assert found.lens.mirrored == true.lens.mirrored
    assert np.linalg.norm(found.position_mm - true.position_mm) < 100
    assert np.abs(found.project(points) - PIXELS).max() < 0.2


@settings(max_examples=25)
@given(seeds, st.booleans())
def test_a_pose_from_a_plane_explains_it_from_the_front(seed, with_throw):
    true, _ = random_projector(seed)
    points = on_plane(true.position_mm, true.rays(PIXELS), [0, 0, -3000], [0, 0, 1])
    entry = ProjectorEntry(name="p", size=SIZE, throw_ratio=true.lens.throw_ratio * 0.87 if with_throw else None)
    found = find_optics(scan_of(PIXELS, points), None, ProjectorPrior(entry)).device
    assert found.lens.mirrored == true.lens.mirrored
    assert found.position_mm[2] > -2500
    assert np.abs(found.project(points) - PIXELS).max() < 0.1


SHAPES = {
    "plane": (Plane(np.array([0, 0, -3000.0]), np.array([0, 0, 1.0])), None),
    "inside a dome": (Sphere(np.array([0, 0, -500.0]), 2500.0), ([2500] * 3, True)),
    "before a dome": (Sphere(np.array([0, 0, -5000.0]), 4500.0), ([4500] * 3, True)),
    "ball": (Sphere(np.array([0, 0, -22000.0]), 20000.0), ([20000] * 3, False)),
    "cylinder": (Cylinder(np.array([0, 0, -500.0]), np.array([0, 1.0, 0]), 2500.0), ([2500, np.inf, 2500], True)),
}


def lit_points(name, projector, pixels):
    shape, round_one = SHAPES[name]
    if not round_one:
        return on_plane(projector.position_mm, projector.rays(pixels), shape.point_mm, shape.normal)
    centre = shape.centre_mm if isinstance(shape, Sphere) else shape.point_mm
    return on_ellipsoid(projector.position_mm, projector.rays(pixels), centre, *round_one)


@pytest.mark.parametrize("name", SHAPES)
@given(seed=seeds)
def test_the_linear_transfer_is_exact_on_exact_data(name, seed):
    projector, _ = random_projector(seed, widest=1.5)
    points = lit_points(name, projector, PIXELS)
    np.testing.assert_allclose(linear_transfer(SHAPES[name][0], projector, points).pixels(points), PIXELS, atol=1e-5)


@pytest.mark.parametrize("name", SHAPES)
@settings(max_examples=3)
@given(seed=seeds)
def test_nelder_mead_comes_down_to_the_noise(name, seed):
    true, rng = random_projector(seed, widest=1.5)
    scan = scan_of(PIXELS + rng.normal(0, 0.05, PIXELS.shape), lit_points(name, true, PIXELS))
    rough = true.moved(rng.normal(size=15) * ([0.003] * 3 + [15] * 7 + [0] * 5))
    fitted = fit_transfer(SHAPES[name][0], rough, scan)
    assert fitted.linear_px > 2
    assert fitted.nelder_mead_px < 0.1


@settings(max_examples=4)
@given(seeds)
def test_barrel_distortion_and_oblong_pixels_are_found(seed):
    true, rng = random_projector(seed, widest=1.1)
    lens = replace(
        true.lens, focal_px=np.sign(true.lens.focal_px) * [1100, 880], distortion=np.r_[-0.2, 0.1, np.zeros(6)]
    )
    true = replace(true, lens=replace(lens, centre_px=np.array([512.0, 400])))
    points = true.position_mm + true.rays(PIXELS) * rng.uniform(2000, 3000, (len(PIXELS), 1))
    found = find_optics(scan_of(PIXELS, points), None, ProjectorPrior(ProjectorEntry(name="p", size=SIZE)))
    assert not found.free
    assert np.abs(found.device.project(points) - PIXELS).max() < 0.5
    assert np.linalg.norm(found.device.position_mm - true.position_mm) < 5


@settings(max_examples=10)
@given(seeds)
def test_a_measured_lens_fixes_the_pose_on_a_plane_even_through_a_mirror(seed):
    true, _ = random_projector(seed)
    points = on_plane(true.position_mm, true.rays(PIXELS), [0, 0, -3000], [0, 0, 1])
    measured = replace(true.lens, focal_px=np.abs(true.lens.focal_px))
    found = find_optics(scan_of(PIXELS, points), None, ProjectorPrior(ProjectorEntry(name="p", size=SIZE), measured))
    assert np.linalg.norm(found.device.position_mm - true.position_mm) < 1
