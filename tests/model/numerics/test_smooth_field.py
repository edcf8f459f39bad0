import numpy as np
import pytest

from seamwright.model.numerics.smooth_field import SmoothField, blank_field, fit_field, systematic_rms


def test_a_field_finds_the_signal_and_fades_away_from_it():
    rng = np.random.default_rng(0)
    places, others = rng.uniform(0, 1000, (2, 2000, 2))
    values = np.sin(places / 120) + rng.normal(0, 0.1, places.shape)
    values[:20] += 30
    field = fit_field(places, values)
    assert np.sqrt(np.mean((field.at(others) - np.sin(others / 120)) ** 2)) < 0.03
    assert np.abs(field.at(others + 5000)).max() < 1e-3


def test_a_field_takes_no_parameters_for_noise():
    rng = np.random.default_rng(0)
    assert len(fit_field(rng.uniform(0, 1000, (2000, 2)), rng.normal(size=(2000, 2))).centres) == 0


def test_the_basis_is_gaussian_and_its_centres_are_spread_out():
    field = blank_field(np.arange(101.0)[:, None], 3, 1)
    assert field.centres.ravel().tolist() == [0, 100, 50]
    assert field.basis(np.array([[field.width]]))[0, 0] == pytest.approx(np.exp(-0.5))


@pytest.mark.parametrize("systematic", [0, 0.5])
def test_the_error_that_neighbours_share_is_told_from_noise(systematic):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1000, (4000, 2))
    values = systematic * np.column_stack([np.sin(places[:, 0] / 200), np.cos(places[:, 0] / 200)])
    assert systematic_rms(places, values + rng.normal(0, 0.3, places.shape)) == pytest.approx(systematic, abs=0.06)


@pytest.mark.parametrize("count", [0, 9])
def test_at_places_and_on_a_grid_it_is_the_sum_of_its_gaussians(count):
    rng = np.random.default_rng(count)
    field = SmoothField(rng.uniform(0, 900, (count, 2)), 200.0, rng.normal(size=(count, 2)), 1.0)
    xs, ys = np.arange(0, 900, 100.0), np.arange(0, 500, 100.0)
    places = np.dstack(np.meshgrid(xs, ys))
    true = np.exp(-np.square(places[:, :, None] - field.centres).sum(axis=-1) / (2 * 200**2)) @ field.heights
    np.testing.assert_allclose(field.on_grid(xs, ys), true, atol=1e-12)
    np.testing.assert_allclose(field.at(places.reshape(-1, 2)), true.reshape(-1, 2), atol=1e-12)
