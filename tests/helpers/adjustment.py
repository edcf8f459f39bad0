"""Two cameras and two projectors in a dome, with exact corners made by OpenCV's projection."""

from dataclasses import replace

import numpy as np

from helpers.geometry import device_at, lattice_px, on_ellipsoid, scan_of
from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import Noise
from seamwright.fit.adjustment.solve import Estimate
from seamwright.fit.adjustment.state import State
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.viewpoints import View, Viewpoints

CENTRE, RADIUS = np.array([0, 0, -500.0]), 2000.0
CAMERAS = [device_at(at, [0, 0, -2500], (800, 600), 0.8, distortion=[-0.05]) for at in ([0, 0, 0], [500, 100, 0])]
PROJECTORS = [device_at([-x, 600, 0], [x, 0, -2500], throw=1.6) for x in (-450, 450)]


def prior_of(lens):
    sigmas = {"focal": 0.3, "aspect": 0.001, "shift": (0.01, 0.01), "distortion": (0.1, 0.02, 1e-4, 1e-4, 1e-3)}
    return LensPrior.around(lens.size, lens.focal_px, **sigmas)


def true_estimate(noise_px=0.0, seed=0, surface=None, projector_px=1e-2):
    pixels, rng, scans = lattice_px((1024, 768), 96), np.random.default_rng(seed), []
    for projector in PROJECTORS:
        scan = scan_of(pixels, on_ellipsoid(projector.position_mm, projector.rays(pixels), CENTRE, RADIUS), CAMERAS)
        scans.append(replace(scan, camera_px=scan.camera_px + rng.normal(0, noise_px, scan.camera_px.shape)))
    views = [View("a", 0, 0), View("b", 1, 1)]
    viewpoints = Viewpoints([Device(c.lens, UNMOVED) for c in CAMERAS], [c.device_from_room for c in CAMERAS], views)
    priors = Priors([prior_of(p.lens) for p in PROJECTORS], cameras=[prior_of(c.lens) for c in CAMERAS])
    return Estimate.of(State(viewpoints, PROJECTORS, surface), scans, Noise([projector_px] * 2, 1.0), priors)
