"""The player as its own process, with real windows, files and sockets."""

import json
import shutil
import socket
import struct
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
from pythonosc.osc_message_builder import build_msg

from helpers import ROOT
from helpers.desktop import SIZE, free_port, send
from helpers.frames import all_round, bundle_of, expected_frame, shift_px, waves, write_video
from seamwright.model.bundle import write_bundle
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping

SPANNED = "--display", "p1=0,0", "--display", "p2=800,100"
PICTURE = waves((1200, 480), 48)
WHITE = np.full((2, 2, 3), 255)


@pytest.fixture
def still(tmp_path):
    cv2.imwrite(str(tmp_path / "waves.png"), PICTURE[..., ::-1])
    return tmp_path / "waves.png"


def osc(port, command, *arguments):
    send(port, build_msg(f"/seamwright/{command}", list(arguments)).dgram)


def panes(desktop):
    return [desktop.screenshot(*corner, (800, 600)) for corner in ((0, 0), (800, 100))]


def comes_to_show(show, desktop, expected, meanwhile=lambda: None):
    """Wait until both panes are near what is expected, and return them."""

    def near():
        meanwhile()
        shots = panes(desktop)
        return all(np.abs(shot - frame).mean() < 0.6 for shot, frame in zip(shots, expected, strict=True)) and shots

    return show.until(near)


def frames(bundle, picture=PICTURE, kind=None, **more):
    return [expected_frame(projector, bundle.mapping_of(kind), picture, **more) for projector in bundle.projectors]


def assert_in_place(shots, expected):
    for shot, frame in zip(shots, expected, strict=True):
        assert shift_px(shot, frame) < 0.1


def test_the_measure_of_position_sees_a_shift(bundle):
    frame = frames(bundle)[0]
    moved = 0.85 * frame + 0.15 * np.roll(frame, 1, axis=1)
    assert shift_px(moved, frame) == pytest.approx(0.15, abs=0.02)


@pytest.mark.slow
def test_a_video_plays_seeks_and_lands_in_place(desktop, calibrated, bundle, tmp_path):
    pictures, port = [waves((1200, 480), 48, phase) for phase in (0, 2, 4)], free_port()
    write_video(tmp_path / "show.mp4", [picture for picture in pictures for _ in range(8)], fps=5, tone_hz=440)
    show = desktop.start("play", calibrated / "site.bundle", tmp_path / "show.mp4", *SPANNED, "--osc", port, "--loop")
    expected = [frames(bundle, picture) for picture in pictures]
    for frame in expected:
        assert_in_place(comes_to_show(show, desktop, frame), frame)
    osc(port, "pause")
    for seconds, number in ((2.0, 1), (0.3, 0)):
        osc(port, "seek", seconds)
        comes_to_show(show, desktop, expected[number])
    osc(port, "quit")
    assert show.ends() == 0
    assert "There is no audio device" in show.said()  # the tone must not come out of this machine's speakers
    assert "ALSA" not in show.said()


@pytest.mark.slow
def test_keys_and_osc_control_the_show_through_malformed_packets(desktop, calibrated, bundle, still):
    port, rng = free_port(), np.random.default_rng(0)
    show = desktop.start("play", calibrated / "site.bundle", still, *SPANNED, "--osc", port)
    comes_to_show(show, desktop, frames(bundle))
    good = build_msg("/seamwright/seek", [1.0]).dgram
    for packet in [b"", b"#bundle\0" + b"\xff" * 20, b"/" * 9000, *(good[:n] for n in range(len(good)))]:
        send(port, packet)
        send(port, rng.bytes(40))
    for command, *arguments in [("seek", float("nan")), ("seek", "x"), ("card", 3), ("mapping", "none"), ("eye", 1)]:
        osc(port, command, *arguments)
    osc(port, "blackout", 1)
    comes_to_show(show, desktop, [0, 0])
    desktop.press("b")
    osc(port, "blend", 0)
    comes_to_show(show, desktop, frames(bundle, blend=False))
    osc(port, "card", "white")
    desktop.press("l")
    comes_to_show(show, desktop, frames(bundle, WHITE))
    osc(port, "card", "off")
    osc(port, "mapping", "flat")
    flat = frames(bundle, kind="flat")
    assert_in_place(comes_to_show(show, desktop, flat), flat)
    desktop.press("Escape")
    assert show.ends() == 0


@pytest.mark.slow
@pytest.mark.parametrize("source", ["osc", "opentrack", "csv"])
def test_the_picture_follows_the_eye(desktop, calibrated, bundle, still, tmp_path, source):
    port, rest = free_port(), bundle.mapping_of("perspective").eye_mm
    eyes = [rest + step for step in ([200, -100, 150], [-150, 50, -100])]
    (tmp_path / "head.csv").write_text("t;x;y;z\n0;{};{};{}\n".format(*eyes[0]).replace(".", ","))
    flags = {"osc": ["osc", "--osc", port], "opentrack": [f"opentrack:{port}"], "csv": [tmp_path / "head.csv"]}[source]
    show = desktop.start(
        "play", calibrated / "site.bundle", still, *SPANNED, "--mapping", "perspective", "--track", *flags
    )
    for eye in eyes[: 1 if source == "csv" else 2]:

        def pose(eye=eye):
            if source == "osc":
                osc(port, "eye", *map(float, eye))
            for packet in (
                b"short",
                struct.pack("<6d", *[np.nan] * 6),
                struct.pack("<6d", *(eye - rest) / [-10, 10, 10], 5, 6, 7),
            ):
                send(port, packet)

        expected = frames(bundle, kind="perspective", eye_mm=eye)
        assert np.abs(expected[0] - frames(bundle, kind="perspective")[0]).mean() > 10
        # The smoothing is still closing in.
        show.until(
            lambda frame=expected, pose=pose: max(map(shift_px, comes_to_show(show, desktop, frame, pose), frame)) < 0.1
        )


@pytest.mark.slow
def test_a_changed_bundle_is_reloaded_and_a_broken_one_is_not(desktop, calibrated, bundle, still, tmp_path):
    path = shutil.copy(calibrated / "site.bundle", tmp_path / "live.bundle")
    show = desktop.start("play", path, still, *SPANNED)
    comes_to_show(show, desktop, frames(bundle))
    path.write_bytes(path.read_bytes()[:5000])
    show.says("The show goes on with the one before")
    comes_to_show(show, desktop, frames(bundle))
    changed = replace(bundle, mapping=replace(bundle.mapping, crop=(0.2, 0.2, 0.1, 0)))
    write_bundle(path, changed)
    comes_to_show(show, desktop, frames(changed))


@pytest.mark.slow
def test_stored_displays_fill_a_monitor_and_a_missing_one_is_named(desktop, bundle, still, tmp_path):
    projectors = [replace(all_round(SIZE, (1.2, 0.4)), name=f"p{number}", display=number) for number in (1, 2)]
    mapping = Mapping("equirectangular", UNMOVED, (-0.6, 0.2, 0.6, -0.2), (0, 0, 0, 0))
    write_bundle(tmp_path / "b.bundle", bundle_of(projectors, mapping))
    show, expected = (
        desktop.start("play", tmp_path / "b.bundle", still),
        expected_frame(projectors[0], mapping, PICTURE),
    )
    show.until(lambda: np.abs(desktop.screenshot() - expected).mean() < 0.6)
    assert shift_px(desktop.screenshot(), expected) < 0.1
    assert "p2: monitor 2 is missing" in show.said()
    assert "The show goes on without it" in show.said()


@pytest.mark.slow
def test_a_truncated_video_is_named_and_the_playlist_goes_on(desktop, calibrated, bundle, still, tmp_path):
    video = tmp_path / "cut.mp4"
    write_video(video, [waves((300, 120), 12, phase) for phase in range(60)], fps=30)
    video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    (tmp_path / "list.m3u").write_text("#EXTM3U\r\ncut.mp4\r\ngone.mp4\r\nwaves.png\r\n", encoding="utf-16")
    show = desktop.start("play", calibrated / "site.bundle", tmp_path / "list.m3u", *SPANNED, "--still-seconds", 100)
    comes_to_show(show, desktop, frames(bundle))
    assert "cut.mp4 is cut short" in show.said()
    assert "gone.mp4. It is skipped" in show.said()


@pytest.mark.slow
def test_another_programs_picture_is_captured_from_the_desktop(desktop, calibrated, bundle, tmp_path):
    projector = replace(all_round((200, 100), (1, 0.5)), display=(1000, 0))
    write_bundle(tmp_path / "other.bundle", bundle_of([projector], bundle.mapping_of("equirectangular")))
    desktop.start("play", tmp_path / "other.bundle", "card:grey")
    show = desktop.start("play", calibrated / "site.bundle", "desktop:1050,20,100x50", *SPANNED[:2])
    expected = frames(bundle, np.full((2, 2, 3), 128))[0]
    show.until(lambda: np.abs(panes(desktop)[0] - expected).mean() < 0.6)


@pytest.mark.slow
def test_with_no_displays_the_preview_shows_tiles_and_then_an_evenly_lit_screen(desktop, calibrated):
    show = desktop.start("play", calibrated / "site.bundle", "card:grey")
    show.says("this is a preview")

    def patches():
        shot = desktop.screenshot()[..., 1]
        count, _, stats, _ = cv2.connectedComponentsWithStats((np.abs(shot - 128) < 4).astype(np.uint8))
        return (stats[1:count, cv2.CC_STAT_AREA] > 50_000).sum(), shot.max()

    show.until(lambda: patches()[0] == 2)
    desktop.press("v")
    show.until(lambda: patches()[0] == 1)
    for _ in range(20):  # light must not pile up from frame to frame
        assert patches()[1] < 140


@pytest.mark.slow
def test_displays_lists_the_monitor_and_shows_its_name(desktop):
    naming = desktop.start("displays", "--json", "--seconds", 60)
    naming.until(lambda: (desktop.screenshot() == [20, 60, 120]).all(axis=2).mean() > 0.9)
    assert (desktop.screenshot()[250:470, 600:1000] == 255).all(axis=2).mean() > 0.02
    desktop.press("q")
    assert naming.ends() == 0
    assert json.JSONDecoder().raw_decode(naming.said())[0]["displays"][0]["size"] == list(SIZE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "message"),
    [({"DISPLAY": ""}, "no desktop"), ({"MESA_GL_VERSION_OVERRIDE": "2.1"}, "OpenGL 3.3 does not start")],
)
def test_a_machine_that_cannot_show_says_why(desktop, calibrated, variables, message):
    show = desktop.start("play", calibrated / "site.bundle", "card:grid", **variables)
    assert show.ends() == 1
    assert message in show.said()


CANCELLING = """
import contextlib, pathlib, sys, threading
from seamwright.model.progress import Cancelled, Progress
from seamwright.player.output.slide_server import serve_slides
from seamwright.player.options import Options
from seamwright.player.show import Show

def cancel_soon(loop):
    progress = Progress()
    threading.Timer(0.1, progress.cancel).start()
    try:
        loop(progress)
    except Cancelled:
        print("cancelled")

with contextlib.ExitStack() as stack:
    cancel_soon(Show(pathlib.Path(sys.argv[1]), ["card:grey"], Options({"p": (0, 0)}), print, stack).run)
cancel_soon(lambda progress: serve_slides(sys.argv[2], print, progress))
"""


@pytest.mark.slow
def test_a_caller_can_cancel_the_show_and_the_slide_server(desktop, tmp_path):
    write_bundle(tmp_path / "b", bundle_of([all_round()], Mapping("fisheye", UNMOVED, (-1, 1, 1, -1), (0, 0, 0, 0))))
    caller = desktop.start("-c", CANCELLING, tmp_path / "b", free_port(socket.SOCK_STREAM), program=sys.executable)
    assert caller.ends() == 0
    assert caller.said().count("cancelled") == 2


@pytest.mark.slow
def test_the_embedding_example_is_short_and_draws(desktop, calibrated):
    example = ROOT / "examples/embedding.py"
    assert len(example.read_text().splitlines()) < 60
    show = desktop.start(example, calibrated / "site.bundle", "p1", program=sys.executable)
    show.until(lambda: 0.01 < (desktop.screenshot() > 100).any(axis=2).mean() < 0.5)


@pytest.mark.slow
def test_the_benchmarks_run(desktop):
    for name in ("filtering", "player-memory"):
        benchmark = desktop.start(ROOT / "benchmarks/run.py", name, program=sys.executable)
        benchmark.ends(patience_s=None)
        assert "target" in benchmark.said()
