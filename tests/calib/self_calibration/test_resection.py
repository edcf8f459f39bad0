from dataclasses import replace

import numpy as np
import pytest

from helpers.geometry import device_at, lattice_px, on_ellipsoid, scan_of
from seamwright.calib.self_calibration.resection import FitError, looks_mirrored, resect

PIXELS = lattice_px((1024, 768), 128)


def lit_dome(projector):
    return on_ellipsoid(projector.position_mm, projector.rays(PIXELS), [0, 0, -1000], 2000)


def test_the_true_lens_is_chosen_and_its_pose_found():
    true = device_at([300, 500, -200], [0, 0, -3000], roll=170, shift=(0, 0.5))
    lenses = [replace(true.lens, focal_px=true.lens.focal_px * zoom) for zoom in (0.5, 1, 2)]
    found = resect(lenses, lit_dome(true), PIXELS)
    assert found.lens is lenses[1]
    np.testing.assert_allclose(found.position_mm, [300, 500, -200], atol=0.01)
    np.testing.assert_allclose(found.device_from_room.rotation, true.device_from_room.rotation, atol=1e-5)


def test_too_few_points_fit_nothing():
    true = device_at([0, 0, 0], [0, 0, -3000])
    with pytest.raises(FitError):
        resect([true.lens], lit_dome(true)[:3], PIXELS[:3])


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("roll", [0, 90, 180])
def test_a_mirrored_frame_is_told_from_a_turned_one(mirrored, roll):
    projector = device_at([300, 500, -200], [0, 0, -3000], roll=roll, mirrored=mirrored)
    assert looks_mirrored(scan_of(PIXELS, lit_dome(projector), [device_at([0, 0, 0], [0, 0, -1])], 128)) == mirrored
