from dataclasses import dataclass, replace

import numpy as np
import pytest

from helpers.geometry import device_at, lattice_px, on_ellipsoid, on_plane, scan_of
from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.priors import CameraPrior
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.viewpoints import View, Viewpoints
from seamwright.model.site import ProjectorEntry


@dataclass
class StereoScene:
    """Two cameras that watch two projectors, as self-calibration is given them."""

    cameras: dict
    projectors: list

    def empty(self, flat=False, measured=None):
        """Return a candidate with nothing registered. The cameras' lenses are known to be those of `measured`."""
        rng, scans, priors = np.random.default_rng(0), [], []
        for number, projector in enumerate(self.projectors):
            pixels = lattice_px(projector.lens.size, 64)
            rays = projector.position_mm, projector.rays(pixels)
            points = on_plane(*rays, [0, 0, -3000], [0.2, 0, 1]) if flat else on_ellipsoid(*rays, [0, 0, -1000], 2000)
            scan = scan_of(pixels, points, self.cameras.values(), 64)
            scans.append(replace(scan, camera_px=rng.normal(scan.camera_px, 0.03), points_mm=np.nan * points))
            priors.append(ProjectorPrior(ProjectorEntry(name=f"p{number}", size=projector.lens.size)))
        cameras = measured or self.cameras
        facts = [CameraPrior(name, camera.lens.size, measured=camera.lens) for name, camera in cameras.items()]
        views = [View(name, number, number) for number, name in enumerate(cameras)]
        return Candidate(Evidence.of(scans, facts, priors), Viewpoints([*cameras.values()], [UNMOVED] * 2, views))


@pytest.fixture
def scene():
    left, right = device_at([0, 0, 0], [0, 0, -1], throw=0.9), device_at([600, 50, 0], [0, 0, -3000], throw=0.9)
    projectors = [device_at([x, 500, -300], [-x, 0, -3000]) for x in (-400, 400)]
    return StereoScene({"left": left, "right": right}, projectors)
