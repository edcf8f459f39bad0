"""The bundle adjustment on exact corners, made by OpenCV's projection."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import device_at, lattice_px, on_ellipsoid, scan_of
from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import Noise, Room, estimate_noise
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.scale import width_across
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import UNMOVED, Pose, align
from seamwright.model.geometry.shapes import Plane, Sphere
from seamwright.model.geometry.viewpoints import View, Viewpoints
from seamwright.model.mapping import Mapping

CENTRE, RADIUS = np.array([0, 0, -500.0]), 2000.0
CAMERAS = [device_at(at, [0, 0, -2500], (800, 600), 0.8, distortion=[-0.05]) for at in ([0, 0, 0], [500, 100, 0])]
PROJECTORS = [device_at([-x, 600, 0], [x, 0, -2500], throw=1.6) for x in (-450, 450)]


def prior_of(lens):
    spreads = {"focal": 0.3, "aspect": 0.001, "shift": (0.01, 0.01), "distortion": (0.1, 0.02, 1e-4, 1e-4, 1e-3)}
    return LensPrior.around(lens.size, lens.focal_px, **spreads)


def true_estimate(noise_px=0.0, seed=0, surface=None, projector_px=1e-2):
    pixels, rng, scans = lattice_px((1024, 768), 96), np.random.default_rng(seed), []
    for projector in PROJECTORS:
        scan = scan_of(pixels, on_ellipsoid(projector.position_mm, projector.rays(pixels), CENTRE, RADIUS), CAMERAS)
        scans.append(replace(scan, camera_px=scan.camera_px + rng.normal(0, noise_px, scan.camera_px.shape)))
    views = [View("a", 0, 0), View("b", 1, 1)]
    viewpoints = Viewpoints([Device(c.lens, UNMOVED) for c in CAMERAS], [c.device_from_room for c in CAMERAS], views)
    priors = Priors([prior_of(p.lens) for p in PROJECTORS], cameras=[prior_of(c.lens) for c in CAMERAS])
    return Estimate.of(Room(viewpoints, PROJECTORS, surface), scans, Noise([projector_px] * 2, 1.0), priors)


def shape_error(estimate):
    found, true = (np.vstack([scan.points_mm for scan in e.scans]) for e in (estimate, true_estimate()))
    pose, scale = align(found, true)
    residuals = (found - found.mean(axis=0)) @ pose.rotation.T * scale - (true - true.mean(axis=0))
    return np.sqrt(np.sum(residuals**2) / np.sum((true - true.mean(axis=0)) ** 2))


def random_step(estimate, seed, size):
    hessian = estimate.normal_equations()[0]
    return size * np.random.default_rng(seed).normal(size=len(hessian)) / np.sqrt(hessian.diagonal())


@pytest.mark.parametrize("shape", [None, Sphere(CENTRE, RADIUS + 1), Plane(np.array([0, 0, -2300.0]), np.eye(3)[2])])
def test_the_gradient_is_that_of_the_cost(shape):
    start = true_estimate(0.03, surface=DentedShape.undented(shape) if shape else None, projector_px=0.1)
    start = Estimate.of(start.room, start.scans, replace(start.noise, surface_mm=200.0), start.priors)
    start = start.moved(random_step(start, 0, 3))
    for seed in (1, 2, 3):
        step = random_step(start, seed, 1e-2)
        slope = (start.moved(step).cost() - start.moved(-step).cost()) / 2
        assert slope == pytest.approx(2 * start.normal_equations()[1] @ step, rel=0.02)


def test_wrong_lenses_and_poses_are_put_right_and_the_scale_stays():
    true = true_estimate(projector_px=0.1)
    cameras = [replace(c, lens=replace(c.lens, focal_px=c.lens.focal_px * 1.1)) for c in true.room.viewpoints.cameras]
    room = replace(true.room, viewpoints=replace(true.room.viewpoints, cameras=cameras))
    start = Estimate.of(room, true.scans, Noise([10.0, 10.0], 1.0, 100.0), true.priors)
    rough = bundle_adjust(start, 30)
    solved = bundle_adjust(Estimate.of(rough.room, rough.scans, true.noise, true.priors), 30)
    assert shape_error(start) > 0.005
    assert shape_error(solved) < 1e-4
    assert solved.room.viewpoints.cameras[1].lens.focal_px[0] == pytest.approx(640, rel=5e-3)
    assert np.median(solved.scans[0].points_mm[:, 2]) == pytest.approx(
        np.median(start.scans[0].points_mm[:, 2]), rel=0.03
    )


def test_the_predicted_uncertainty_covers_repeated_noisy_trials():
    trials = [bundle_adjust(true_estimate(0.03, seed)) for seed in range(12)]
    # Each point's own noise is no error of the shape, so the devices found are tried on exact corners.
    exact = true_estimate()
    errors = [shape_error(Estimate.of(trial.room, exact.scans, exact.noise, exact.priors)) for trial in trials]
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) / trials[0].shape_uncertainty() < 1.3


def test_the_noise_of_the_cameras_is_found():
    estimate = true_estimate(0.12)
    noise = Noise([1.0, 1.0], 1.0, 30.0)
    for _ in range(8):
        noise = estimate_noise(estimate.room, estimate.scans, noise)
    assert noise.cameras * 0.03 == pytest.approx(0.12, rel=0.15)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["flat", "cylindrical", "fisheye", "perspective"]))
def test_a_mapping_follows_its_room_through_a_similarity(seed, kind):
    rng = np.random.default_rng(seed)
    reach = 2000 if kind == "flat" else 1
    window = (
        -reach,
        2000 if kind in ("flat", "cylindrical") else 1,
        reach,
        -900 if kind in ("flat", "cylindrical") else -1,
    )
    mapping = Mapping(kind, Pose.from_vector(rng.normal(0, [0.1] * 3 + [50] * 3)), window, (0, 0, 0, 0))
    motion, factor = Pose.from_vector(rng.normal(0, [1] * 3 + [500] * 3)), rng.uniform(0.3, 3)
    points = rng.normal([0, 0, -2500], 200, (20, 3))
    assert np.isfinite(mapping.places(points)).any()
    np.testing.assert_allclose(
        mapping.in_room(motion, factor).places(motion.apply(factor * points)), mapping.places(points)
    )


@pytest.mark.parametrize(("half_angle", "height"), [(0.01, 1.0), (0.01, 3.0), (0.6, 0.4), (1.3, 0.3)])
def test_the_width_is_the_chord_however_the_camera_is_rolled(half_angle, height):
    chord = 2 * np.sin(half_angle)
    angle, up = (
        grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 60) * half_angle, np.linspace(0, height * chord, 40))
    )
    points = 4000 / chord * np.column_stack([np.sin(angle), up, -np.cos(angle)])
    assert width_across(Pose.from_vector(np.array([0.1, 0.2, 0.15, 0, 0, 0])).apply(points)) == pytest.approx(
        4000, rel=0.002
    )
