"""A wall 1 m away, whose model goes on beyond a camera's photo at x = 0."""

from dataclasses import replace

import numpy as np

from helpers.geometry import device_at, wall_map
from seamwright.fit.relief.model_points import completed_by_model
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.raycast import RayCaster

CAMERA, MOVED = device_at([-200, 0, 0], [-200, 0, -1], (400, 400), throw=2.5), Pose(np.eye(3), np.array([50.0, 0, 7]))
TRUE = wall_map().points_mm
X = TRUE[..., 0]


def completed(points, measured):
    model = RayCaster()
    corners = np.array([[-900, -900, -1000], [150, -900, -1000], [150, 900, -1000], [-900, 900, -1000]])
    model.add(MOVED.apply(corners), np.array([[0, 1, 2], [0, 2, 3]]))
    found = replace(wall_map(), points_mm=points.astype(np.float32), measured=measured)
    return completed_by_model(found, measured, [CAMERA], model, MOVED, rms_mm=0.5)


def test_what_no_camera_saw_gets_the_models_points_and_is_lit_as_far_as_the_model_goes():
    found, unseen = completed(np.where(X[..., None] < 0, TRUE, 1.3 * TRUE), X < 0)
    np.testing.assert_allclose(found.points_mm[X < 148], TRUE[X < 148], atol=0.01)
    assert unseen[(X > 2) & (X < 148)].all() and not unseen[(X < -2) | (X > 152)].any()


def test_a_part_in_clear_view_keeps_its_dents_and_stays_dark_if_no_light_was_seen_there():
    found, unseen = completed(1.004 * TRUE, X < -100)
    np.testing.assert_allclose(found.points_mm[X < -100], 1.004 * TRUE[X < -100], atol=0.01)
    assert not unseen[X < -2].any()


def test_light_that_was_measured_on_something_else_is_not_put_on_the_model():
    found, unseen = completed(TRUE / 2, np.ones(X.shape, bool))
    assert not unseen.any() and np.array_equal(found.points_mm, TRUE / 2)
