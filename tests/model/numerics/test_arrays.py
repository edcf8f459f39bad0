import numpy as np
import pytest

from seamwright.model.numerics.arrays import plane_normal, robust_sigma, sample, sample_indices, subsample


def test_sampling_interpolates_and_knows_outside():
    image = np.arange(100, dtype=np.float32).reshape(10, 10)
    found = sample(image, np.array([[1.5, 2], [1.01, 1], [20, 3], [np.nan, 1]]), np.nan)
    np.testing.assert_allclose(found, [21.5, 11.01, np.nan, np.nan], atol=1e-3)


def test_the_robust_sigma_is_that_of_normal_noise_despite_outliers():
    values = np.random.default_rng(0).normal(0, 2, 10_000)
    values[:100] = 1e6
    assert robust_sigma(values) == pytest.approx(2, rel=0.03)


def test_a_sample_is_sorted_repeatable_and_among_the_chosen():
    even = np.arange(100) % 2 == 0
    found = sample_indices(10, even)
    assert len(found) == 10 and even[found].all() and (np.diff(found) > 0).all()
    np.testing.assert_array_equal(sample_indices(10, even), found)
    np.testing.assert_array_equal(subsample(np.eye(5), 10), np.eye(5))


def test_the_normal_of_a_plane():
    points = np.random.default_rng(0).normal(size=(20, 2)) @ [[1, 0, 0], [0, 0.8, -0.6]] + 7
    np.testing.assert_allclose(np.abs(plane_normal(points)), [0, 0.6, 0.8], atol=1e-9)
