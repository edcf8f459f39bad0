"""A projector's intrinsics and pose, from points that a known one lights."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import device_at, lattice_px, on_ellipsoid, on_plane, scan_of
from seamwright.fit.projector.pose import ProjectorPrior, find_optics
from seamwright.model.site import ProjectorEntry

SIZE = (1024, 768)
PIXELS = lattice_px(SIZE)
seeds = st.integers(0, 10**6)


def random_projector(seed, widest=0.6):
    rng = np.random.default_rng(seed)
    shift = rng.uniform(-1, 1, 2) * [0.2, 0.7]
    optics = {"throw": rng.uniform(widest, 2.5), "roll": rng.uniform(0, 360), "shift": shift, "mirrored": seed % 2}
    return device_at(rng.uniform(-500, 500, 3), [0, 0, -3000], SIZE, **optics), rng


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


@pytest.mark.slow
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
