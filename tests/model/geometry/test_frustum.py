import numpy as np

from seamwright.model.geometry.frustum import Frustum, angles_towards, clip_from_view, middle_of, view_axes


def test_yaw_turns_right_pitch_up_and_roll_clockwise():
    np.testing.assert_allclose(-view_axes(np.radians([90, 30, 0]))[2], [np.sqrt(0.75), 0.5, 0], atol=1e-12)
    np.testing.assert_allclose(view_axes(np.radians([0, 0, 90]))[1], [1, 0, 0], atol=1e-12)
    right, _, back = view_axes(np.array([0.4, -0.7, 1.1]))
    np.testing.assert_allclose(angles_towards(-back, right), [0.4, -0.7, 1.1])


def test_the_frustums_corners_go_to_those_of_clip_space():
    clip = clip_from_view((-1, -0.5), (2, 0.25), 10, 1000) @ np.array([[-10, -5, -10, 1], [2000, 250, -1000, 1]]).T
    np.testing.assert_allclose((clip[:3] / clip[3]).T, [[-1, -1, -1], [1, 1, 1]])


def test_a_frustum_just_holds_its_points():
    points = np.array([[-200.0, 100, -100], [300, -150, -300]])
    frustum = Frustum.around(points, np.zeros(3))
    np.testing.assert_allclose(frustum.places(points), [[0.005, 0.005], [0.995, 0.995]], atol=1e-4)
    np.testing.assert_allclose(frustum.offsets(frustum.places(points)), [[-2, 1, -1], [1, -0.5, -1]], atol=1e-5)


def test_the_middle_of_an_outline_ignores_where_points_crowd():
    np.testing.assert_allclose(middle_of(np.array([[-1.0, 0, -1]] * 3 + [[1, 0, -1]])), [0, 0, -1], atol=1e-3)
