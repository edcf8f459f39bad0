import numpy as np

from helpers.geometry import device_at, lattice_px, on_plane, opencv_pixels
from seamwright.calib.board.detect import BoardView
from seamwright.calib.board.projector import board_in_projector
from seamwright.model.observations import Correspondences
from seamwright.model.site import ProjectorEntry


def test_the_boards_corners_are_found_in_the_projectors_pixels_despite_biased_neighbours(truth, board_mm):
    camera, pose = truth.cameras[0], truth.room_from_board["0"]
    projector = device_at([-200, 100, 0], pose.translation_mm)
    pixels = lattice_px(projector.lens.size, 16)
    lit = on_plane(projector.position_mm, projector.rays(pixels), pose.translation_mm, pose.rotation[:, 2])
    camera_px, ones = opencv_pixels(camera, lit), np.ones(len(lit))
    camera_px[::7] += 1
    view = BoardView(camera.lens.size, board_mm, opencv_pixels(camera, pose.apply(board_mm)))
    seen = Correspondences(16, pixels, camera_px, ones, ones, None)
    found = board_in_projector(view, seen, ProjectorEntry(name="p1", size=projector.lens.size))
    assert len(found.board_mm) > 0.8 * len(board_mm)
    np.testing.assert_allclose(found.camera_px, opencv_pixels(projector, pose.apply(found.board_mm)), atol=0.05)
