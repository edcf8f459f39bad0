"""The public warper, in someone else's context."""

import moderngl
import numpy as np

from helpers import refused
from helpers.frames import expected_frame, shift_px, waves
from helpers.scenes import frame_from
from seamwright import Warper


def drawn(context, warper, texture, **more):
    return frame_from(context, warper.projectors["p1"], lambda: warper.draw("p1", texture, **more))


def test_someone_elses_texture_is_warped(context, calibrated, bundle):
    picture, warper = waves((1200, 480), 48), Warper(context, calibrated / "site.bundle")
    texture = context.texture((1200, 480), 3, picture[::-1].tobytes())
    assert (
        shift_px(drawn(context, warper, texture), expected_frame(bundle.projectors[0], bundle.mapping, picture)) < 0.1
    )
    with refused("mapping-unsuited", "has no eye"):
        warper.draw("p1", texture, eye_mm=(0, 0, 0))


def test_a_point_drawn_with_the_warpers_camera_lies_on_the_line_of_sight(context, calibrated, truth):
    warper, eye = Warper(context, calibrated / "site.bundle", mapping="perspective"), np.array([400.0, -200, 300])
    pixel = np.array([[300.0, 250]])
    on_screen = truth.in_room(truth.scene.seen_by(truth.projectors["p1"], pixel).points)[0]
    clip = warper.camera(eye) @ [*(eye + 2.5 * (on_screen - eye)), 1]
    up, across = np.mgrid[:1000, :2000] + 0.5 - (clip[1::-1] / clip[3] + 1)[:, None, None] * [[[500]], [[1000]]]
    spot = np.exp(-(up**2 + across**2) / 200).astype(np.float32)
    red = drawn(context, warper, context.texture((2000, 1000), 1, spot, dtype="f4"), eye_mm=eye)[..., 0]
    assert abs(clip[2] / clip[3]) < 1
    np.testing.assert_allclose((np.indices(red.shape) * red).sum(axis=(1, 2))[::-1] / red.sum(), pixel[0], atol=0.3)


def test_a_cube_texture_is_looked_up_from_the_eye(context, calibrated, bundle):
    cube = context.texture_cube((4, 4), 3, np.repeat(np.arange(1, 7, dtype=np.uint8) * 40, 48).tobytes())
    cube.filter = moderngl.NEAREST, moderngl.NEAREST
    eye, projector = np.array([0, 0, -1500.0]), bundle.projectors[0]
    frame = drawn(context, Warper(context, calibrated / "site.bundle", mapping="cube"), cube, eye_mm=eye)
    x, y, z = np.moveaxis(np.nan_to_num(projector.pixel_points_mm()) - eye, -1, 0)
    expected, full = 40 * (np.argmax([x, -x, y, -y, z, -z], axis=0) + 1), projector.weights == 65535
    assert len(np.unique(expected[full])) > 1
    assert np.mean(frame[..., 0][full] == expected[full]) > 0.995
