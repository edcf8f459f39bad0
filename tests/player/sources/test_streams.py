"""Live streams from servers on loopback, on clocks that the tests turn."""

import socket
import time
from contextlib import closing, contextmanager, suppress
from itertools import count, repeat
from threading import Event, Thread
from types import SimpleNamespace

import av
import pytest

from helpers.desktop import eventually, free_port
from helpers.hardware import MJPEG_HEAD, mjpeg_part
from helpers.media import frame_number, numbered_frames, write_media
from seamwright.player.sources import playback as playback_module
from seamwright.player.sources.decoding import stream_reader
from seamwright.player.sources.playback import Playback
from seamwright.player.sources.playlist import Timing, open_playlist
from seamwright.player.sources.source import Clock, Cue

pytestmark = pytest.mark.slow


@contextmanager
def sending(numbers):
    """Serve numbered pictures as MJPEG. Yields the address, and an event that is set once someone has connected."""
    connected = Event()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with suppress(OSError), server.accept()[0] as connection:
                connected.set()
                connection.sendall(MJPEG_HEAD)
                for number in numbers:
                    connection.sendall(mjpeg_part(number))
                    time.sleep(0.01)

        Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}/", connected


def started(names, told, now, **timing):
    sources = open_playlist(names, Timing(0.5, 10, **timing), (32, 32)).sources
    playback = Playback(sources, False, Clock(lambda: now[0]), None, told.append, True)
    playback.seek(0)
    return closing(playback)


def comes_to_show(playback, wanted):
    eventually(lambda: (picture := playback.due()) and wanted(frame_number(picture)))


def test_mjpeg_is_shown_as_it_arrives_though_no_time_passes():
    with sending(count()) as (address, _), started([address], [], now=[0]) as show:
        comes_to_show(show, lambda number: number > 60)
        assert show.position == 0


@pytest.mark.parametrize("paused", [False, True], ids=["stall", "pause"])
def test_a_stream_is_no_later_after_a_stall_or_a_pause(tmp_path, monkeypatch, paused):
    path = write_media(tmp_path / "v.ts", numbered_frames(125), options={"tune": "zerolatency", "g": "10"})
    wall, stopped_s, dropped, delays = [0.0], [0.0], [], {}
    monkeypatch.setattr(stream_reader, "time", SimpleNamespace(monotonic=lambda: wall[0]))
    cue = Cue(0, lambda: wall[0] - stopped_s[0], Event(), print, None, dropped.append)
    with av.open(str(path)) as container:

        def arriving(streams):
            for number, packet in enumerate(container.demux(streams)):
                wall[0] = max(wall[0] + 0.002, number / 25)
                yield packet

        live = SimpleNamespace(streams=container.streams, format=container.format, demux=arriving)
        for due, picture in stream_reader.stream_pictures(live, cue):
            number = frame_number(picture)
            delays[number] = due + stopped_s[0] - number / 25
            if number == 25:
                wall[0], stopped_s[0] = wall[0] + 2, 2 * paused
    assert delays[120] == pytest.approx(delays[20], abs=0.01)
    assert 40 < sum(dropped) < 60


def test_a_stream_waits_for_its_turn_and_a_dead_one_is_passed_over(monkeypatch):
    monkeypatch.setattr(playback_module, "_PATIENCE_S", 0.5)
    with sending(repeat(5)) as (address, connected):
        dead, told, now = f"http://me:secret@127.0.0.1:{free_port(socket.SOCK_STREAM)}/", [], [0]
        with started([*["card:grey"] * 4, address, dead, "card:black"], told, now, live_s=1.5) as show:
            comes_to_show(show, lambda number: number == 64)
            assert not connected.wait(0.3)
            now[0] = 2.1
            comes_to_show(show, lambda number: number == 5)
            now[0] = 3.6
            comes_to_show(show, lambda number: number == 0)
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
