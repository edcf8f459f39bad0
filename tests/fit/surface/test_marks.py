import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import refused
from helpers.geometry import device_at, lattice_px, opencv_pixels, scan_of, wall_points
from seamwright.fit.surface.marks import frame_from_marks, judge_marks, locate_marks
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.viewpoints import View, Viewpoints
from seamwright.model.site import Mark

CAMERAS = [device_at([x, 0, 0], [0, 0, -1000]) for x in (0, 300)]
VIEWPOINTS = Viewpoints(CAMERAS, [UNMOVED], [View("left", 0, 0), View("right", 1, 0)])
CORNERS = lattice_px((400, 300), 16)
SCANS = {"p": scan_of(CORNERS, wall_points(CORNERS), CAMERAS, pitch=16)}
STATED = np.array([[0.0, 0, 0], [2000, 0, 0], [0, 1000, 0], [2000, 1000, 300]])
FOUND = Rotation.from_rotvec([0.2, 1, -0.4]).apply(STATED) + 500


def locate(**pixels):
    return locate_marks([Mark(at_mm=(0, 0, 0), **pixels)], SCANS, VIEWPOINTS, None)[0]


def test_a_mark_is_located_from_two_cameras_from_one_or_from_the_projector():
    point = np.array([-76.5, 49.5, -1000])
    left, right = (tuple(opencv_pixels(camera, point[None])[0].tolist()) for camera in CAMERAS)
    np.testing.assert_allclose(locate(camera_px={"left": left, "right": right}), point, atol=1e-4)
    np.testing.assert_allclose(locate(camera_px={"right": right}), point, atol=0.1)
    np.testing.assert_allclose(locate(projector_px={"p": (123, 100)}), point, atol=1e-4)


def test_a_mark_far_from_the_lit_screen_needs_two_cameras():
    with refused("marks-unusable", "mark number 1 is not on the lit screen"):
        locate(camera_px={"left": (5, 5)})


def test_the_frame_follows_from_the_marks_and_a_misplaced_one_is_named():
    pose = frame_from_marks(FOUND, STATED)
    np.testing.assert_allclose(pose.apply(FOUND), STATED, atol=1e-9)
    assert judge_marks(pose, FOUND, STATED).code == "marks-used"
    found = judge_marks(pose, FOUND, STATED + np.outer([0, 0, 1, 0], [0, 30, 40]))
    assert found.code == "marks-disagree" and "mark number 3 is 50.0 mm" in found.sentence


@pytest.mark.parametrize(("factors", "message"), [(0.1, "0.1 times as far"), ([1, 0, 0], "lie in a line")])
def test_marks_in_a_wrong_unit_or_in_a_line_are_refused(factors, message):
    with refused("marks-unusable", message):
        frame_from_marks(FOUND, STATED * factors)
