from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, device_at, lattice_px, scan_of, wall_map, wall_points
from seamwright.fit.projector.single_views import locate_on_surface, locate_with_projector
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.shapes import Plane

CAMERAS = [device_at([x, 0, 0], [0, 0, -1000], throw=0.8) for x in (-300, 300)]
WALL = DentedShape.undented(Plane(np.array([0, 0, -1000.0]), np.eye(3)[2]))
CORNERS = lattice_px(WALL_SIZE, 16)
SINGLE, SPILLED, DIM = CORNERS[:, 0] > 250, CORNERS[:, 0] > 340, (CORNERS[:, 0] > 250) & (CORNERS[:, 1] > 250)


@pytest.mark.parametrize(
    "locate", [lambda *views: locate_on_surface(*views, WALL), locate_with_projector], ids=["surface", "projector"]
)
def test_corners_that_one_camera_saw_are_added_unless_they_are_dim_or_behind_the_screen(locate):
    true = wall_points(CORNERS) * np.where(SPILLED, 1.5, 1)[:, None]
    scan = scan_of(CORNERS, true.copy(), CAMERAS, pitch=16, brightness=np.where(DIM, 0.2, 1))
    scan.camera_px[SINGLE, 1], scan.sigma_px[SINGLE, 1], scan.points_mm[SINGLE] = np.nan, np.inf, np.nan
    scan.seen_from_mm[:] = CAMERAS[0].position_mm
    found = locate(replace(scan, on_screen=~SINGLE), wall_map().device, CAMERAS)
    np.testing.assert_array_equal(found.on_screen, ~SPILLED & ~DIM)
    np.testing.assert_allclose(found.points_mm[found.on_screen], true[found.on_screen], atol=1e-3)
