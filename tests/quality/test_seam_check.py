from dataclasses import replace

import cv2
import numpy as np
import pytest

from helpers.geometry import WALL_SIZE, device_at, opencv_pixels, wall_map
from seamwright.model.bundle import Projector
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.mapping import Mapping
from seamwright.quality.seam_check import CardObservation, CheckCard, movements_px, observe_card, seam_errors_px

CAMERA = device_at([0, 0, 0], [0, 0, -1], WALL_SIZE, throw=2.5)  # it sees the wall just as the projector lights it
PROJECTOR = Projector("p", WALL_SIZE, 2.2, 4, wall_map().points_mm, np.ones((300, 400), np.uint16), None, None, None)
MAPPING, CARD = Mapping("flat", UNMOVED, (-200, 150, 200, -150), (0, 0, 0, 0)), CheckCard((16, 12), 25)
CORNERS = np.mgrid[:12, :10].reshape(2, -1).T


def observe(shift_px):
    motion = np.column_stack([np.eye(2), shift_px])
    photos = [cv2.warpAffine(picture[..., 0], motion, WALL_SIZE) for picture in CARD.pictures()]
    return observe_card(CARD, PROJECTOR, MAPPING, CAMERA, photos)


def test_a_shift_of_the_card_is_measured_at_every_corner():
    found = observe([1.5, -0.75])
    assert len(found.corners) == 15 * 11
    np.testing.assert_allclose(found.shift_px - [1.5, -0.75], 0, atol=0.05)
    np.testing.assert_allclose(found.to_projector - np.eye(2), 0, atol=1e-3)


def test_a_shift_by_whole_cells_is_not_taken_for_none():
    assert observe([50, 0]) is None


def observation(first_column, shift_px=(0, 0), camera=CAMERA):
    """Return a projector's corners, shifted in a camera that may have moved. A camera pixel is two of its own."""
    corners = CORNERS + np.array([first_column, 0])
    points = np.column_stack([10.0 * corners - [150, 50], np.full(len(corners), -1000)])
    shifts = opencv_pixels(camera, points) - opencv_pixels(CAMERA, points) + shift_px
    noise = np.random.default_rng(first_column).normal(0, 0.05, shifts.shape)
    return {"camera": CardObservation(corners, points, shifts + noise, np.tile(2 * np.eye(2), (len(corners), 1, 1)))}


def test_a_seams_error_is_the_difference_of_its_sides_in_projector_pixels():
    observations = {"a": observation(0, (1, 1)), "b": observation(8, (1, 1)), "c": observation(16, (1.3, 1.4))}
    assert seam_errors_px(observations) == pytest.approx({("a", "b"): 0, ("b", "c"): 1}, abs=0.08)


def test_a_knocked_camera_is_told_from_a_knocked_projector():
    knocked = replace(CAMERA, device_from_room=Pose.from_vector(0.004 * np.eye(6)[1]) @ CAMERA.device_from_room)
    shifts = {"a": (0, (0, 0)), "b": (8, (0, 0)), "c": (16, (0, 1.5))}
    observations = {name: observation(*shift, knocked) for name, shift in shifts.items()}
    projectors, cameras = movements_px(observations, {"camera": CAMERA})
    assert projectors == pytest.approx({"a": 0, "b": 0, "c": 3}, abs=0.15)
    assert cameras == pytest.approx({"camera": 4}, abs=0.1)
