import numpy as np

from seamwright.model.references import DepthImage, Reference


def test_a_depth_buffer_becomes_disparities_that_survive_packing():
    # OpenGL's matrix for planes at 100 and 300 mm, from an eye at z = 50. Halfway, at 200 mm, the depth is 0.75.
    clip = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, -2, -200], [0, 0, -1, 50]])
    image = DepthImage.drawn_with(clip, np.zeros((1, 3, 3), np.uint8), np.float32([[0, 0.75, 1]]))
    np.testing.assert_allclose(image.eye_mm, [0, 0, 50])
    for disparity in (image.disparity, Reference.packed(image, 100).unpacked().disparity):
        np.testing.assert_allclose(disparity, [[1 / 100, 1 / 200, 0]], atol=2e-7)
