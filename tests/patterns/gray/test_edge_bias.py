import numpy as np

from helpers.geometry import lattice_px
from seamwright.model.observations import Correspondences
from seamwright.patterns.gray.edge_bias import remove_edge_bias


def test_the_shift_of_a_whole_edge_is_taken_out():
    pixels = lattice_px((256, 256), 8)
    true, ones = pixels @ [[0.9, 0.2], [-0.1, 1.1]], np.ones(len(pixels))
    shifted = true + np.outer(pixels[:, 0] == 127.5, [0.9, 0.2]) + np.random.default_rng(0).normal(0, 0.01, true.shape)
    found = remove_edge_bias(Correspondences(8, pixels, shifted, ones, ones, None))
    np.testing.assert_allclose(found.camera_px, true, atol=0.06)
