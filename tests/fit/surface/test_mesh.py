"""The mesh for screens that have no simple shape."""

import numpy as np
import pytest

from helpers.geometry import device_at, lattice_px, on_fold, on_step, scan_of
from helpers.rigs import CORNER, PILLAR, SIDE_BY_SIDE, calibrated_rig, rig, stereo_pair
from seamwright.fit.surface.mesh import Mesh


@pytest.mark.slow
@pytest.mark.parametrize(("x", "radius", "reflectance"), [(150, 45, 0.3), (-290, 60, 0.45)], ids=["dim", "bright"])
def test_a_lit_post_in_the_overlap_of_a_corner_spoils_no_seam(tmp_path, x, radius, reflectance):
    post = PILLAR | {"at_mm": [x, 0, -1200], "radius_mm": radius, "reflectance": reflectance}
    plan = rig(CORNER, SIDE_BY_SIDE, stereo_pair(0, [0, 0, -2500], 0.7), obstacle=[post])
    bundle, truth = calibrated_rig(plan, tmp_path)
    figures = truth.measure(bundle)
    assert bundle.surface.kind == "mesh"
    assert figures.seam_rms_px < 0.25
    assert figures.coverage > 0.9
    assert [seam.projectors for seam in bundle.seams] == [("a", "b")]


SIZE = (480, 360)
PROJECTOR, CORNERS = device_at([100, 0, 0], [0, 0, -3000], SIZE), lattice_px(SIZE, 16)
PIXELS = np.random.default_rng(0).uniform(0, SIZE, (3000, 2))


def mesh_errors_mm(surface, kept=slice(None)):
    """Return how far each of the pixels lands from its true point, on a mesh through corners with slight noise."""
    origin, rays = PROJECTOR.position_mm, PROJECTOR.rays(PIXELS)
    points = surface(origin, PROJECTOR.rays(CORNERS)) + np.random.default_rng(0).normal(0, 0.1, (len(CORNERS), 3))
    mesh = Mesh([scan_of(CORNERS, points, pitch=16).where(kept)], [PROJECTOR], [np.zeros((23, 31), bool)])
    return np.linalg.norm(mesh.hit(origin, rays, points) - surface(origin, rays), axis=1)


def test_a_fold_is_followed_to_the_frames_edge_across_a_hole_and_into_the_crease():
    errors = mesh_errors_mm(on_fold, kept=np.abs(CORNERS - [100, 100]).max(axis=1) > 20)
    assert np.isfinite(errors).all()
    assert np.median(errors) < 0.15
    assert np.median(errors[np.abs(PIXELS[:, 0] - 239.5) < 4]) < 0.5  # corners are 67 mm apart


def test_no_triangle_spans_a_depth_jump():
    errors = mesh_errors_mm(on_step)
    assert np.isfinite(errors).mean() > 0.9
    assert not ((errors > 100) & (errors < 900)).any()  # the two sides are 1000 mm apart
