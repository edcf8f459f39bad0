"""Several machines, as processes on one."""

import socket
import sys
from dataclasses import replace

import numpy as np
import pytest

from helpers import refused
from helpers.desktop import free_port
from helpers.frames import all_round, bundle_of, write_video
from seamwright import SeamwrightError
from seamwright.capture.remote import RemoteSlides, request
from seamwright.model.bundle import write_bundle
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping
from seamwright.model.site import ProjectorEntry

FPS, BITS, START = 10, 7, 1_700_000_000

# The command, on a system clock that shows what a file holds.
ON_A_SET_CLOCK = """
import pathlib, sys, types
from seamwright.cli import main
from seamwright.player.sources import schedule
clock = pathlib.Path(sys.argv.pop(1))
now = lambda: float(clock.read_text())
schedule.time = types.SimpleNamespace(time=now, monotonic=now)
main()
"""


def numbered(number):
    return np.kron([[number >> bit & 1 for bit in range(BITS)]], np.full((32, 16), 255)).astype(np.uint8)


@pytest.mark.slow
def test_players_started_at_different_moments_show_one_frame(desktop, tmp_path):
    projector = all_round((112, 64), (1, 0.5))
    projectors = [replace(projector, name=f"p{n}", machine=f"node{n}", display=(0, 64 * n)) for n in range(3)]
    write_bundle(
        tmp_path / "b", bundle_of(projectors, Mapping("equirectangular", UNMOVED, (-0.51, 1, 0.51, -1), (0, 0, 0, 0)))
    )
    for name, numbers in (("first", range(1, 48)), ("second", range(48, 71))):
        write_video(tmp_path / f"{name}.mp4", map(numbered, numbers), FPS, g="250")

    def set_clock(frame):
        """Go to the middle of a frame, counted from the start of a loop three days on."""
        (tmp_path / "next").write_text(str(START + 7 * 37_000 + (frame + 0.5) / FPS))
        (tmp_path / "next").replace(tmp_path / "clock")

    def play(n):
        show = "play", tmp_path / "b", tmp_path / "first.mp4", tmp_path / "second.mp4", "--loop", "--start-at", START
        program = "-c", ON_A_SET_CLOCK, tmp_path / "clock"
        return desktop.start(*program, *show, "--machine", f"NODE{n}", program=sys.executable)

    def shown():
        return (desktop.screenshot(size=(112, 192))[32::64, 8::16, 1] > 128) @ (1 << np.arange(BITS))

    players = []
    for n in range(3):
        set_clock(5 * n)
        players.append(play(n))
        players[n].until(lambda n=n: shown()[n])
        assert not shown()[n + 1 :].any()
    players[0].process.kill()
    players[1].until(lambda: not shown()[0])
    play(0).until(lambda: shown()[0])
    for frame in (10, 11, 30, 46, 47, 69, 70, 80):  # a whole loop, with both changes of clip
        set_clock(frame)
        players[1].until(lambda frame=frame: (shown() == frame % 70 + 1).all())


def test_a_start_time_refuses_what_cannot_keep_to_it(calibrated, command):
    play = "play", calibrated / "site.bundle"
    assert command(*play, "card:grid", "--start-at", "tonight").code == 2
    assert "is live" in command(*play, "device:0", "--start-at", "2030-01-01T20:00").err
    assert "There is no gone.mp4" in command(*play, "card:grid", "gone.mp4", "--start-at", "0").err
    assert "no projector on the machine" in command(*play, "card:grid", "--machine", "node9").err


def test_another_machine_shows_patterns_and_survives_bad_requests(desktop):
    port = free_port(socket.SOCK_STREAM)
    machine, frame = f"127.0.0.1:{port}", np.random.default_rng(0).integers(0, 256, (64, 96, 3), np.uint8)
    entries = [ProjectorEntry(name=name, size=(96, 64), display=(96 * n, 0)) for n, name in enumerate(["süd 1", "b"])]
    with refused("machine-failed", f"seamwright serve --listen 0.0.0.0:{port}"):
        request(machine)
    desktop.start("serve", "--listen", port).says("Waiting for patterns on 127.0.0.1")
    with refused("machine-failed", "monitor 7 is missing"):
        RemoteSlides(machine, [entries[1].model_copy(update={"display": 7})], ["b"])
    slides = RemoteSlides(machine, entries, ["süd 1", "b"])
    for path, body in (("/projectors", b"{"), ("/frame/b", b"junk"), ("/frame/nobody", b"junk"), ("/other", b"")):
        with pytest.raises(SeamwrightError):
            request(machine, "PUT", path, body)
    with socket.create_connection(("127.0.0.1", port)) as stray:
        stray.sendall(b"\xff\0 nonsense\r\n\r\n")
    for name, expected in (("süd 1", [frame, 0 * frame]), ("b", [0 * frame, frame])):
        slides.show({name: frame})
        np.testing.assert_array_equal(desktop.screenshot(size=(192, 64)), np.hstack(expected))
