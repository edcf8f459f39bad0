"""The bundle adjustment on exact corners, made by OpenCV's projection."""

from dataclasses import replace

import numpy as np
import pytest

from helpers.adjustment import CENTRE, RADIUS, true_estimate
from seamwright.fit.adjustment.residuals import Noise
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.pose import align
from seamwright.model.geometry.shapes import Plane, Sphere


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
    start = Estimate.of(start.state, start.scans, replace(start.noise, surface_mm=200.0), start.priors)
    start = start.moved(random_step(start, 0, 3))
    for seed in (1, 2, 3):
        step = random_step(start, seed, 1e-2)
        derivative = (start.moved(step).cost() - start.moved(-step).cost()) / 2
        assert derivative == pytest.approx(2 * start.normal_equations()[1] @ step, rel=0.02)


def test_wrong_lenses_and_poses_are_put_right_and_the_scale_stays():
    true = true_estimate(projector_px=0.1)
    cameras = [replace(c, lens=replace(c.lens, focal_px=c.lens.focal_px * 1.1)) for c in true.state.viewpoints.cameras]
    room = replace(true.state, viewpoints=replace(true.state.viewpoints, cameras=cameras))
    start = Estimate.of(room, true.scans, Noise([10.0, 10.0], 1.0, 100.0), true.priors)
    rough = bundle_adjust(start, 30)
    solved = bundle_adjust(Estimate.of(rough.state, rough.scans, true.noise, true.priors), 30)
    assert shape_error(start) > 0.005
    assert shape_error(solved) < 1e-4
    assert solved.state.viewpoints.cameras[1].lens.focal_px[0] == pytest.approx(640, rel=5e-3)
    assert np.median(solved.scans[0].points_mm[:, 2]) == pytest.approx(
        np.median(start.scans[0].points_mm[:, 2]), rel=0.03
    )


def test_the_predicted_uncertainty_covers_repeated_noisy_trials():
    trials = [bundle_adjust(true_estimate(0.03, seed)) for seed in range(12)]
    # Each point's own noise is no error of the shape, so the devices found are tried on exact corners.
    exact = true_estimate()
    errors = [shape_error(Estimate.of(trial.state, exact.scans, exact.noise, exact.priors)) for trial in trials]
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) / trials[0].shape_uncertainty() < 1.3
