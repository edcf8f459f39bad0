"""Interpolating one camera's corners, against warps that are known at every pixel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.geometry import lattice_px, scan_of
from seamwright.fit.unknown_shape.lattice import Lattice
from seamwright.reconstruct.image_patches import image_patches, is_spill

SIZE, PITCH = (640, 480), 16
CORNERS = lattice_px(SIZE, PITCH)
PIXELS = np.mgrid[20:620:3, 20:460:3].reshape(2, -1).T.astype(float)


def warp(seed, fold=0.0, jump_px=0.0, at_px=390, slants=0.3):
    """From projector to camera: turned, bent, and folded or torn along a slanting line."""
    rng = np.random.default_rng(seed)
    turn, bend, slant = rng.uniform(0, 2 * np.pi), rng.uniform(-3e-4, 3e-4), rng.uniform(-slants, slants)
    linear = 0.7 * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])

    def beyond(pixels):
        return pixels[:, :1] - at_px - slant * (pixels[:, 1:] - 240)

    def seen(pixels):
        x = pixels - [320, 240]
        x = (
            x
            + bend * x[:, ::-1] ** 2
            + (fold * np.maximum(beyond(pixels), 0) + jump_px * (beyond(pixels) > 0)) * [1, 0.2]
        )
        return x @ linear + 500

    return seen, beyond


def scan_through(seen, noise_px=0.03, kept=slice(None)):
    camera_px = seen(CORNERS) + np.random.default_rng(0).normal(0, noise_px, CORNERS.shape)
    scan = scan_of(CORNERS, np.zeros((len(CORNERS), 3)), pitch=PITCH)
    return replace(scan, camera_px=camera_px[:, None], sigma_px=scan.sigma_px[:, :1]).where(kept)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_a_smooth_warp_is_followed_better_than_its_noise_despite_holes_and_misread_corners(seed):
    seen, rng = warp(seed)[0], np.random.default_rng(seed)
    scan = scan_through(seen, kept=rng.random(len(CORNERS)) > 0.01)
    scan.camera_px[::97, 0] += 30
    errors = np.linalg.norm(Lattice.of(scan, SIZE).at(PIXELS) - seen(PIXELS), axis=1)
    assert np.median(errors) < 0.03
    assert errors.max() < 0.5


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([-0.3, 0.3]))
def test_a_crease_stays_sharp_and_parts_nothing(seed, fold):
    seen, beyond = warp(seed, fold)
    lattice, near = Lattice.of(scan_through(seen), SIZE), np.abs(beyond(PIXELS)[:, 0]) < 3
    errors = np.linalg.norm(lattice.at(PIXELS) - seen(PIXELS), axis=1)
    assert np.median(errors[near]) < 0.2  # straight lines between corners are off by 0.5
    assert not lattice.torn.any()
    assert len(set(image_patches(scan_through(seen)))) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_row_of_corners_that_a_shadows_edge_has_shifted_is_left_out(seed):
    seen, columns = warp(seed)[0], np.rint(CORNERS[:, 0] / PITCH)
    scan = scan_through(seen)
    scan.camera_px[columns == 21, 0] += 3
    lattice = Lattice.of(scan.where(columns != 20), SIZE)
    assert np.linalg.norm(lattice.at(PIXELS) - seen(PIXELS), axis=1).max() < 0.5


@pytest.mark.parametrize("at_px", [44, 50, 56])
def test_a_crease_is_followed_with_two_corners_past_it_even_if_the_nearest_is_lost(at_px):
    seen, _ = warp(at_px, 0.4, at_px=at_px, slants=0.005)
    strip = np.mgrid[0:80:2, 20:460:3].reshape(2, -1).T.astype(float)
    lattice = Lattice.of(scan_through(seen, kept=(CORNERS[:, 0] != 47.5) | (CORNERS[:, 1] > 240)), SIZE)
    assert np.sqrt(np.mean(np.sum((lattice.at(strip) - seen(strip)) ** 2, axis=1))) < 0.12


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([-10, 10, 40]))
def test_a_jump_parts_two_surfaces_and_the_far_one_is_spill_only_if_it_is_dim(seed, jump_px):
    seen, beyond = warp(seed, jump_px=jump_px)
    side, clear = beyond(CORNERS)[:, 0] > 0, np.abs(beyond(CORNERS)[:, 0]) > 2 * PITCH
    scan = scan_through(seen)
    scan = replace(scan, patch=image_patches(scan))
    assert not set(scan.patch[side & clear]) & set(scan.patch[~side & clear])
    assert not is_spill(scan).any()
    np.testing.assert_array_equal(is_spill(replace(scan, brightness=np.where(side, 0.2, 1)))[clear], side[clear])
