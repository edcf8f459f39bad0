"""Sharp filtering, against a supersampled reference."""

import numpy as np
import pytest

from helpers.filtering import SIDE, SLANTS, detail, error, supersampled, warped


@pytest.mark.slow
@pytest.mark.parametrize(("slant", "tracked"), [(name, name == "in perspective") for name in SLANTS])
def test_a_slanted_picture_is_near_its_supersampled_self(slant, tracked):
    sharp, fast = (error(detail(), SLANTS[slant], filtering, tracked) for filtering in ("sharp", "fast"))
    assert sharp < min(6, 0.5 * fast)


@pytest.mark.slow
def test_contrast_fades_with_no_step_between_levels():
    stripes = np.broadcast_to(np.rint(128 + 100 * np.sin(np.arange(SIDE) * np.pi / 8)), (SIDE, SIDE)).astype(np.uint8)
    receding = [[3.1, 0, 0], [0, 1, 0], [0, 0.01, 1]]  # from 2.1 to 6 texels a pixel
    steps = {
        kind: np.abs(np.diff(warped(stripes, receding, kind).std(axis=1)[::4])).max() for kind in ("sharp", "fast")
    }
    assert steps["sharp"] < 0.5 * steps["fast"]


def test_a_picture_that_is_not_reduced_is_left_as_it_was():
    slant = [[1.1, 0.1, 0], [0, 0.7, 0], [0, 0, 1]]
    np.testing.assert_array_equal(*(warped(detail(), slant, filtering) for filtering in ("sharp", "fast")))


@pytest.mark.slow
@pytest.mark.parametrize(("filtering", "limit"), [("sharp", 6), ("fast", 20)])
def test_a_picture_is_averaged_once_the_eye_comes_near(filtering, limit):
    """From a quarter of the distance, a pixel that covered 0.75 texels covers 3."""
    near = warped(detail(), np.diag([0.75, 0.75, 1]), filtering, tracked=True, head_mm=np.array([0, 0, -750.0]))
    assert np.sqrt(np.mean((near - supersampled(detail(), np.diag([3, 3, 1]))) ** 2)) < limit
