import numpy as np

from seamwright.patterns.exposure import inverse_gains


def test_the_gain_between_a_pattern_and_its_inverse_is_recovered():
    rng = np.random.default_rng(0)
    stripes = rng.integers(0, 2, (8, 1, 2000)) ^ np.array([[0], [1]])
    gains = rng.uniform(0.75, 1.25, (8, 2, 1))
    samples = np.rint((0.15 + stripes) * rng.uniform(90, 160, 2000) * gains).astype(np.uint8).reshape(16, -1)
    np.testing.assert_allclose(inverse_gains(samples), gains[:, 1, 0] / gains[:, 0, 0], rtol=0.01)
