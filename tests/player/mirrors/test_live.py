"""Mirror displays in the running show."""

import time
from dataclasses import replace

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pythonosc.osc_message_builder import build_msg

from helpers.desktop import free_port, send
from helpers.optics import DISPLAYS, GHOST, TABLE, WavySheet, mirror, normalised
from seamwright.model.bundle import read_bundle
from seamwright.model.geometry.pose import UNMOVED
from seamwright.player.mirrors import live
from seamwright.player.mirrors.live import LEAST_EFFORT, FrameRateControl

SMALL = TABLE | {"size": [640, 400], "display": [0, 0]}
# The pane, moved to (10, 160, 140) and pitched up by 5 degrees.
MOVED = [10.0, 160.0, 140.0, 0.0, 5.0, 0.0]
_NORMAL = np.array([0, -np.sin(np.radians(50)), np.cos(np.radians(50))])
PAD = replace(
    DISPLAYS["ghost"],
    file={"screen": SMALL, "element": [GHOST | {"tracked": True}]},
    turns=[mirror(lambda points: (points - MOVED[:3]) @ _NORMAL)],
)
BUDGET_S = 1 / 50


def error_mm(display, sheet, frame, eye):
    return np.median(sheet.errors_mm(eye, *display.look(frame, eye, 70, 80)))


def show_until_true(desktop, display, folder, steps, *arguments, **changes):
    port, sheet = free_port(), WavySheet.behind(display.middle, display.eyes[0])
    bundle = display.bundle(folder, **changes)
    show = desktop.start("play", bundle, sheet.write(folder), "--osc", port, *arguments)
    for address, values, eye in steps:

        def true(address=address, values=values, eye=eye):
            send(port, build_msg(f"/seamwright/{address}", values).dgram)
            return error_mm(display, sheet, desktop.screenshot(size=(640, 400)), eye) < 0.2

        show.until(true)
    return show, port


@pytest.mark.slow
def test_a_cone_follows_the_head_and_is_refined_when_it_stops(desktop, tmp_path):
    """No machine reaches that frame rate, so only a still picture can be true."""
    cone, eye = replace(DISPLAYS["cone"], file=DISPLAYS["cone"].file | {"screen": SMALL}), [250.0, 300.0, 750.0]
    arguments = "--track", "osc", "--target-fps", 1000, "--threshold", 0.3
    show, port = show_until_true(desktop, cone, tmp_path, [("eye", eye, eye)], *arguments)

    def told_inside():
        # The filter follows only part of a jump that comes soon after a reading, so each one comes after a pause.
        time.sleep(0.4)
        send(port, build_msg("/seamwright/eye", [0.0, 200.0, 0.0]).dgram)
        return 'is inside "cone"' in show.said()

    show.until(told_inside)
    desktop.press("q")
    assert show.ends() == 0


@pytest.mark.slow
def test_a_second_viewer_is_followed(desktop, tmp_path):
    pyramid, eye = replace(DISPLAYS["pyramid"], middle=(0, 125, 0)), [800.0, 250.0, 200.0]
    pyramid.file, viewers = pyramid.file | {"screen": SMALL}, [{"eye_mm": [0, 350, 800]}, {"eye_mm": [800, 350, 0]}]
    pyramid.eyes = [[500, 300, 500]]  # which the sheet faces
    show_until_true(desktop, pyramid, tmp_path, [("viewer", [2, *eye], eye)], viewer=viewers)


@pytest.mark.slow
def test_a_hand_held_mirror_is_followed(desktop, tmp_path):
    show_until_true(desktop, PAD, tmp_path, [("mirror", MOVED, PAD.eyes[0])], "--track-mirror", "osc")


def test_a_recorded_mirror_is_rendered(command, tmp_path):
    sheet, track = WavySheet.behind(PAD.middle, PAD.eyes[0]), tmp_path / "pad.csv"
    track.write_text("t,x,y,z,yaw,pitch,roll\n0,0,150,150,0,0,0\n0.1,10,160,140,0,365,0\n0.2,10,160,140,0,5,0\n")
    arguments = sheet.write(tmp_path), "--track-mirror", track, "--out", tmp_path
    assert "no mirror to track" in command("render", DISPLAYS["ghost"].bundle(tmp_path), *arguments).err
    assert command("render", PAD.bundle(tmp_path), *arguments).code == 0
    with av.open(tmp_path / "p1.mp4") as video:
        first, *_, last = (frame.to_ndarray(format="rgb24") for frame in video.decode(video=0))
    assert error_mm(PAD, sheet, last, PAD.eyes[0]) < 0.4 < error_mm(PAD, sheet, first, PAD.eyes[0])


def test_jitter_counts_as_standing_still_and_eyes_are_level(tmp_path, monkeypatch):
    bundle, clock, rng = read_bundle(DISPLAYS["cone"].bundle(tmp_path)), [0.0], np.random.default_rng(0)
    monkeypatch.setattr(live.time, "perf_counter", lambda: clock[0])
    optics = live.LiveOptics(bundle.optics, bundle.tracker, None, 60)

    def frame(x):
        clock[0] += 1 / 60
        now = optics.now(np.array([x, 350, 800]) + rng.uniform(-0.3, 0.3, 3), UNMOVED, 0)
        optics.record_frame_time(1)
        return now

    assert [frame(3.0 * n)[1] for n in range(20)][-1] == LEAST_EFFORT
    still = [frame(100.0) for _ in range(40)]
    assert (len({held.key for held, _ in still}), still[-1][1], frame(103.0)[1]) == (1, 1, LEAST_EFFORT)
    aside = bundle.optics.seen_from(np.array([800.0, 350, 0]))
    np.testing.assert_allclose(normalised(aside.for_eye(30).eyes_mm[0] - aside.eyes_mm[0]), [0, 0, -1], atol=0.01)


def run(control, load, rng, frames, noise=0.03):
    """Return the efforts of so many frames, and the share of the budget that the last one takes.

    A load is the shares of the budget that are spent regardless and at full effort, and how the latter grows.
    """
    fixed, full, power = load
    efforts = []
    for _ in range(frames):
        efforts.append(control.effort)
        control.record_frame_time(BUDGET_S * (fixed + full * control.effort**power) * rng.uniform(1 - noise, 1 + noise))
    return np.array(efforts), fixed + full * control.effort**power


LOADS = st.tuples(st.floats(0, 0.75), st.floats(0.05, 8), st.floats(0.6, 1.2))


@settings(max_examples=400)
@given(LOADS, LOADS, st.integers(0, 999))
def test_after_a_step_in_load_it_settles_within_15_frames_and_stays(before, after, seed):
    control, rng = FrameRateControl(1 / BUDGET_S), np.random.default_rng(seed)
    run(control, before, rng, 40)
    efforts, share = run(control, after, rng, 300)
    assert np.ptp(efforts[15:]) == 0
    assert share < 1.03 or control.effort == LEAST_EFFORT
    assert share > 0.55 or control.effort == 1


def test_a_hitch_changes_nothing():
    control, rng = FrameRateControl(1 / BUDGET_S), np.random.default_rng(0)
    settled = run(control, (0.2, 2, 1), rng, 40)[0][-1]
    for _ in range(20):
        control.record_frame_time(10 * BUDGET_S)
        assert (run(control, (0.2, 2, 1), rng, 5)[0] == settled).all()
    assert LEAST_EFFORT < settled < 0.5


def test_a_still_picture_is_refined_by_degrees_and_the_effort_is_kept_for_the_next_move():
    control = FrameRateControl(1 / BUDGET_S)
    run(control, (0.2, 50, 1), np.random.default_rng(0), 20)
    efforts = np.array([control.refined(frames) for frames in range(15)])
    assert (efforts[0], efforts[-1], control.effort) == (LEAST_EFFORT, 1, LEAST_EFFORT)
    assert (efforts[1:] / efforts[:-1]).max() < 1.3
