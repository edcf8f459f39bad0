"""Live streams from servers on loopback, in real time."""

import socket
import time
from contextlib import closing, contextmanager, suppress
from threading import Event, Thread

import numpy as np
import pytest

from helpers.desktop import eventually, free_port
from helpers.hardware import MJPEG_HEAD, mjpeg_part
from helpers.media import frame_number, numbered_frames, write_media
from seamwright.player.sources import playback as playback_module
from seamwright.player.sources.playback import Playback
from seamwright.player.sources.playlist import Timing, open_playlist
from seamwright.player.sources.source import Clock, Cue

pytestmark = pytest.mark.slow


@contextmanager
def sending(head, parts, fps):
    """Serve parts at a steady rate. Yields the port, and a list that holds the number of the last one sent."""
    sent = [0]
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with suppress(OSError), server.accept()[0] as connection:
                connection.sendall(head)
                began = time.monotonic()
                for sent[0], part in enumerate(parts):
                    time.sleep(max(began + sent[0] / fps - time.monotonic(), 0))
                    connection.sendall(part)

        Thread(target=serve, daemon=True).start()
        yield server.getsockname()[1], sent


def started(names, told, loop=False, **timing):
    sources = open_playlist(names, Timing(0.5, 10, **timing), (32, 32)).sources
    playback = Playback(sources, loop, Clock(), None, told.append, True)
    playback.seek(0)
    return closing(playback)


def watch(playback, seconds):
    """Return the times and numbers of the pictures that come within so long."""
    seen, began = [], time.monotonic()
    while (now := time.monotonic() - began) < seconds:
        seen += [(now, frame_number(picture))] if (picture := playback.due()) else []
        time.sleep(0.005)
    return seen


@pytest.mark.parametrize("fps", [60, 8])
def test_mjpeg_is_shown_as_it_arrives_whatever_its_rate(fps):
    with (
        sending(MJPEG_HEAD, map(mjpeg_part, range(999)), fps) as (port, sent),
        started([f"http://127.0.0.1:{port}/"], []) as show,
    ):
        eventually(show.due)
        seen = watch(show, 3)
        assert (sent[0] - seen[-1][1]) % 128 <= 0.2 * fps + 1
        assert len(seen) > 2 * min(fps, 30)


def test_a_stream_is_no_later_after_a_stall_or_a_pause(tmp_path):
    frames = [numbered_frames(1, number % 128)[0] for number in range(400)]
    data = write_media(tmp_path / "v.ts", frames, options={"tune": "zerolatency", "g": "10"}).read_bytes()
    packets = [data[first : first + 188] for first in range(0, len(data), 188)]
    parts = b"".join(b"\xde\xad!!" * (packet[1:3] == b"\x41\x00") + packet for packet in packets).split(b"\xde\xad!!")
    with sending(b"", parts, 25) as (port, sent), started([f"tcp://127.0.0.1:{port}"], []) as show:

        def behind():
            last = watch(show, 1.5)[-1][1]
            return (sent[0] - last) % 128

        eventually(show.due)
        usual = behind()
        time.sleep(2)
        assert behind() <= usual + 4
        show.paused = True
        watch(show, 2)
        show.paused = False
        assert behind() <= usual + 4
        assert show.dropped > 70


def test_a_stream_waits_for_its_turn_and_a_dead_one_is_passed_over(monkeypatch):
    monkeypatch.setattr(playback_module, "_PATIENCE_S", 0.5)
    with sending(MJPEG_HEAD, [mjpeg_part(5)] * 999, 30) as (port, _):
        dead, told = f"http://me:secret@127.0.0.1:{free_port(socket.SOCK_STREAM)}/", []
        names = [*["card:grey"] * 4, f"http://127.0.0.1:{port}/", dead, "card:black"]
        with started(names, told, live_s=1.5) as show:
            firsts = {number: at for at, number in reversed(watch(show, 6))}
    assert [firsts[5], firsts[0]] - np.float64(firsts[64]) == pytest.approx([2, 4.3], abs=0.6)
    assert "is skipped" in told[-1]
    assert "secret" not in "".join(told)


def test_a_camera_that_comes_back_is_shown_again(tmp_path):
    """OpenCV opens a file as it opens a device's path."""
    path, told, lost = tmp_path / "camera.mp4", [], []
    cue = Cue(
        0,
        lambda: 0,
        Event(),
        told.append,
        None,
        lost=lambda gone: (lost.append(gone), write_media(path, numbered_frames(1))),
    )
    next(open_playlist([f"device:{path}"], Timing(1, 1), (32, 32)).sources[0](cue))
    assert (lost, told[1]) == ([True, False], f"Capture device {path} is back.")
