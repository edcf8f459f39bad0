"""Head tracking, the layout of windows, and the public warper."""

from contextlib import closing

import moderngl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.desktop import free_port
from helpers.frames import expected_frame, shift_px, waves
from helpers.scenes import frame_from
from seamwright import SeamwrightError, Warper
from seamwright.model.site import Tracker
from seamwright.player.control.network import Listener, osc_messages
from seamwright.player.control.tracking import Head, HeadFilter
from seamwright.player.output.layout import place_outputs
from seamwright.player.output.windows import Monitor

MONITORS = [Monitor(1, "Laptop", (0, 0, 1440, 900), 60), Monitor(2, "EPSON", (1440, 0, 960, 540), 60)]


def test_a_walking_head_is_smoothed_and_predicted():
    rng, head, errors = np.random.default_rng(0), HeadFilter(), []
    for time in np.arange(0, 5, 1 / 120):
        head.add(time, np.array([500 * time, 0, 0]) + rng.normal(0, 2, 3), 0.04)
        errors.append(head.at(time, 0.02) - [500 * (time + 0.02), 0, 0])
    assert np.abs(np.mean(errors[120:], axis=0)).max() < 0.3  # unpredicted, it would trail by 10 mm
    assert np.std(errors[120:]) < 1.6
    assert head.at(9, 0.02)[0] == pytest.approx(2500, abs=10)  # a silent tracker leaves it standing


def test_the_trackers_frame_becomes_the_rooms():
    head = Head("osc", Tracker(unit="m", axes=["X", "z", "-y"], yaw=90, at_mm=(10, 20, 30)))
    assert head.position_mm(0, 0, np.zeros(3)) is None
    head.hear([0, 1, 2])  # a metre ahead of a tracker that faces right, and two up
    np.testing.assert_allclose(head.position_mm(0, 0, np.zeros(3)), [1010, 2020, 30], atol=1e-9)


def test_a_recording_is_interpolated_and_repeats(tmp_path):
    (tmp_path / "head.csv").write_text("Walk 1\nT (s)\tX\tY\tZ\n10\t0\t0\t0\n12\t100\t0\t-50\n", encoding="utf-16")
    head = Head(str(tmp_path / "head.csv"), Tracker())
    np.testing.assert_allclose(head.position_mm(0, 2.5, np.zeros(3)), [25, 0, -12.5])


@given(st.binary(max_size=60), st.sampled_from([b"", b"/seamwright/eye\0,fff\0\0\0\0", b"#bundle\0"]))
def test_any_packet_is_read_or_ignored(tail, start):
    assert all(isinstance(name, str) and isinstance(values, list) for name, values in osc_messages(start + tail))


def test_a_listener_keeps_to_loopback_and_names_a_busy_port():
    port = str(free_port())
    with closing(Listener(port, "OSC")) as listener:
        assert listener._socket.getsockname()[0] == "127.0.0.1"
        with pytest.raises(SeamwrightError, match=f"Cannot listen for OSC on {port}"):
            Listener(port, "OSC")


def test_windows_by_name_number_and_place_and_on_a_hidpi_monitor():
    projectors = dict.fromkeys("abcde", (256, 128))
    displays = {"a": "epson", "b": 2, "c": (0, 0), "d": (256, 100), "e": (5000, 0)}
    (whole, spanned), problems = place_outputs(projectors, displays, MONITORS)
    assert whole.viewports((1920, 1080)) == {"a": (0, 0, 1920, 1080)}
    assert spanned.viewports((512, 228)) == {"c": (0, 100, 256, 128), "d": (256, 0, 256, 128)}
    assert problems == [
        "b: monitor 2 already shows another projector.",
        "e: no monitor lies at 5000, 0 on the desktop.",
    ]


def drawn(context, warper, texture, **more):
    return frame_from(context, warper.projectors["p1"], lambda: warper.draw("p1", texture, **more))


def test_someone_elses_texture_is_warped(context, calibrated, bundle):
    picture, warper = waves((1200, 480), 48), Warper(context, calibrated / "site.bundle")
    texture = context.texture((1200, 480), 3, picture[::-1].tobytes())
    assert (
        shift_px(drawn(context, warper, texture), expected_frame(bundle.projectors[0], bundle.mapping, picture)) < 0.1
    )
    with pytest.raises(SeamwrightError, match="has no eye"):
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
