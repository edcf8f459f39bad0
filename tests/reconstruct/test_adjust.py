from dataclasses import replace

import numpy as np

from helpers.adjustment import CENTRE, PROJECTORS, RADIUS, true_estimate
from helpers.geometry import on_ellipsoid
from seamwright.fit.adjustment.residuals import rough_noise
from seamwright.fit.projector.pose import ProjectorOptics, ProjectorPrior
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import Sphere
from seamwright.model.site import ProjectorEntry
from seamwright.reconstruct.adjust import adjust
from seamwright.reconstruct.reconstruction import Reconstruction
from seamwright.reconstruct.surfaces import SimpleSurface


def test_rough_projectors_and_a_rough_dome_give_true_point_maps():
    true, names = true_estimate(), ["a", "b"]
    surface = SimpleSurface(fitted=DentedShape.undented(Sphere(CENTRE, RADIUS + 2)), summary=None)
    optics = {n: ProjectorOptics(p.moved(np.eye(15)[3] * 3), False) for n, p in zip(names, PROJECTORS, strict=True)}
    priors = [ProjectorPrior(ProjectorEntry(name=name, size=(1024, 768))) for name in names]
    rough = Reconstruction(true.state.viewpoints, {}, dict(zip(names, true.scans, strict=True)), optics, surface)
    adjusted = adjust(rough, priors, keep_all=False, views_of=lambda found, name: [])
    rays = PROJECTORS[1].rays(node_pixels((1024, 768), 4)[::8, ::8].reshape(-1, 2))
    expected = on_ellipsoid(PROJECTORS[1].position_mm, rays, CENTRE, RADIUS)
    np.testing.assert_allclose(adjusted.maps["b"].points_mm[::8, ::8].reshape(-1, 3), expected, atol=0.1)
    assert adjusted.solves["bundle adjustment"].converged
    assert adjusted.scaled(2).surface.summary.description.startswith("sphere, radius 4000 mm")


def test_a_projector_whose_stereo_corners_all_miss_the_screen_gets_its_noise_from_the_others():
    true = true_estimate()
    scan = true.scans[0].where(np.arange(300) % len(true.scans[0].points_mm))
    alone = np.arange(len(scan.points_mm)) % 3 == 0
    sigma_px = np.where(alone[:, None], [0.03, np.inf], 0.03)
    shifted_px = PROJECTORS[0].project(scan.points_mm) + 0.1
    scan = replace(scan, sigma_px=sigma_px, on_screen=alone, projector_px=shifted_px)
    noise = rough_noise(true.state, [scan, true.scans[1]], [False, False])
    np.testing.assert_allclose(noise.projectors_px[0], 0.148, atol=0.01)
