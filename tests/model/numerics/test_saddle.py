import numpy as np
import pytest

from seamwright.model.numerics.saddle import correct_edge_curvature, find_saddles, smooth_for

PIXELS = np.mgrid[:200, :200].T.astype(float)
LATTICE = np.mgrid[-2:3, -2:3].reshape(2, -1).T
AXES, ORIGIN = np.array([[20.0, 5], [-3, 24]]), np.array([100.3, 99.6])
EACH_AXES = np.tile(AXES, (len(LATTICE), 1, 1))


def checkerboard(bow=0.0):
    """Return a slanted, blurred board, whose rows sag by `bow` u², and its true corners."""
    u, v = np.moveaxis((PIXELS - ORIGIN) @ np.linalg.inv(AXES).T, -1, 0)
    image = np.tanh(np.sin(np.pi * u) / 0.2) * np.tanh(np.sin(np.pi * (v - bow * u**2)) / 0.2)
    corners = (LATTICE + bow * LATTICE[:, :1] ** 2 * [0, 1]) @ AXES.T + ORIGIN
    return smooth_for((0.5 + 0.4 * image).astype(np.float32), 20), corners


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_corners_are_found_whatever_the_gamma(gamma):
    image, true = checkerboard()
    found = find_saddles(image**gamma, true + np.random.default_rng(0).uniform(-2, 2, true.shape), EACH_AXES)
    np.testing.assert_allclose(found.position_px, true, atol=0.03)
    np.testing.assert_array_equal(found.contrast > 0, LATTICE.sum(axis=1) % 2 == 0)
    assert found.asymmetry.max() < 0.02


def test_a_stained_corner_is_asymmetric_and_one_outside_the_image_is_unknown():
    image, _ = checkerboard()
    image[103:110, 104:111] = 0.1
    found = find_saddles(image, np.array([ORIGIN, [-50, 20]]), EACH_AXES[:2])
    assert found.asymmetry[0] > 0.1
    assert np.isnan(found.position_px[1]).all()


def test_the_shift_from_bowed_edges_is_taken_out():
    image, true = checkerboard(bow=0.05)
    axes = EACH_AXES + 0.1 * LATTICE[:, 0, None, None] * np.outer(AXES[:, 1], [1, 0])
    found = find_saddles(image, true, axes).position_px
    assert np.abs(found - true).max() > 0.05
    assert np.abs(correct_edge_curvature(LATTICE + 2, found, axes, 1) - true).max() < 0.02


def test_a_crease_does_not_shift_the_corners_beside_it():
    lattice = np.mgrid[:20, :5].reshape(2, -1).T
    true = (lattice / 2 + np.maximum(lattice[:, :1] - 3, 0) * [0, 0.2]) @ AXES.T
    corrected = correct_edge_curvature(lattice, true, np.tile(AXES, (len(true), 1, 1)), 2)
    assert np.abs(corrected - true)[lattice[:, 0] != 3].max() < 0.01


def test_a_wide_lens_does_not_make_a_crease_pass_for_a_curve():
    lattice = np.mgrid[:24, :5].reshape(2, -1).T
    bowed = lattice / 2 + (lattice[:, :1] / 2) ** 2 * [0, 0.01]
    corners = [(bowed + np.maximum(lattice[:, :1] - 3, 0) * [0, kink]) @ AXES.T for kink in (0, 0.1)]
    smooth, creased = (correct_edge_curvature(lattice, c, np.tile(AXES, (len(c), 1, 1)), 2) - c for c in corners)
    assert np.abs(creased - smooth).max() < np.abs(smooth).max() / 2
