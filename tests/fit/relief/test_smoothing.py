"""Noisy samples of known functions, on 200 x 150 pixels."""

import numpy as np
import pytest

from seamwright.fit.relief.smoothing import Samples, smoothed
from seamwright.model.geometry.nodes import node_pixels

SIZE, NOISE = (200, 150), 0.1
NODES = node_pixels(SIZE, 2)[:-1, :-1]


def result(function, seed=0, per_pixel=1.0, unread=lambda pixels: np.zeros(len(pixels), bool), spoilt=0.0):
    rng = np.random.default_rng(seed)
    pixels = rng.uniform(-0.5, np.subtract(SIZE, 0.5), (int(per_pixel * 30000), 2))
    pixels = pixels[~unread(pixels)]
    values = rng.normal(function(pixels), NOISE) + 30 * (rng.random(len(pixels)) < spoilt)
    found = smoothed(Samples(pixels, values[:, None], *np.full((2, len(pixels)), NOISE)), SIZE, 2)
    return np.abs(found.values[:-1, :-1, 0] - function(NODES)), found


def slope(pixels):
    return pixels @ [0.7, -0.2]


def past_a_line(pixels, seed):
    turn = np.random.default_rng(seed).uniform(0, np.pi)
    return (pixels - [101, 75]) @ [np.cos(turn), np.sin(turn)]


@pytest.mark.parametrize("per_pixel", [1, 0.1])
def test_a_plane_loses_nearly_all_its_noise_and_says_how_much_is_left(per_pixel):
    errors, found = result(slope, per_pixel=per_pixel)
    assert np.sqrt(np.mean(errors**2)) < NOISE / 8
    assert 0.3 < np.sqrt(np.mean(errors**2) / np.mean(found.errors**2)) < 2
    assert found.measured.mean() > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_a_crease_stays_sharp_and_a_jump_is_placed_to_within_a_pixel(seed):
    crease = result(lambda pixels: 0.5 * np.abs(past_a_line(pixels, seed)), seed)[0]
    assert np.percentile(crease[np.abs(past_a_line(NODES, seed)) > 2], 99.5) < NOISE
    assert crease.max() < 0.7  # the smallest window is four pixels wide, so it rounds the crease itself by 0.5
    jump = result(lambda pixels: slope(pixels) + 20 * (past_a_line(pixels, seed) > 0), seed)[0]
    assert np.mean(jump[np.abs(past_a_line(NODES, seed)) > 1] > 0.5) < 0.001


def test_a_tight_curve_is_followed():
    assert np.sqrt(np.mean(result(lambda pixels: 3 * np.sin(pixels[..., 0] / 8))[0] ** 2)) < NOISE


def test_misread_samples_leave_no_specks():
    assert result(slope, spoilt=0.005)[0].max() < 0.5


def test_a_hole_is_filled_from_its_sides_and_is_not_called_measured():
    errors, found = result(slope, unread=lambda pixels: np.linalg.norm(pixels - [100, 75], axis=1) < 30)
    assert errors.max() < 0.1
    assert not found.measured[30:45, 42:58].any() and found.errors[37, 50] > 5 * np.median(found.errors)


def test_samples_that_make_no_surface_give_nothing():
    pixels = np.random.default_rng(0).uniform(0, SIZE, (5000, 2))
    assert smoothed(Samples(pixels, np.sin(1e3 * pixels[:, :1]) * 100, *np.full((2, 5000), NOISE)), SIZE, 2) is None
