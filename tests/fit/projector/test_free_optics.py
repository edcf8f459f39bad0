import numpy as np
import pytest

from helpers.geometry import device_at, lattice_px, on_fold, scan_of
from seamwright.fit.projector.free_optics import fit_free_optics


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_crease_shows_where_warped_light_comes_from(mirrored):
    true, pixels = device_at([150, 100, -100], [0, 0, -3000], roll=30, mirrored=mirrored), lattice_px((1024, 768), 48)
    points = on_fold(true.position_mm, true.rays(pixels + 15 * np.sin(pixels[:, ::-1] / 300)))
    found, summary = fit_free_optics(scan_of(pixels, points), (1024, 768), None)
    assert np.abs(found.position_mm - true.position_mm)[0] < 10  # from 150; along the crease, nothing tells
    assert found.lens.mirrored == mirrored
    assert np.median(np.abs(found.project(points) - pixels)) < 15
    assert not summary.stalled
