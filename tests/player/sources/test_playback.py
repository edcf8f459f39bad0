"""Decoding and timing, with a clock that the test turns."""

import socket
from contextlib import closing, suppress
from threading import Event, Thread

import cv2
import numpy as np
import pytest

from helpers import refused
from helpers.desktop import eventually
from helpers.frames import WINDOWS, all_round, write_video
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping
from seamwright.player.output.offscreen import offscreen
from seamwright.player.output.outputs import OutputSettings
from seamwright.player.sources.playback import Playback
from seamwright.player.sources.playlist import Timing, expand, source_for
from seamwright.player.sources.source import Clock, Cue

LOOK = OutputSettings(Mapping("equirectangular", UNMOVED, WINDOWS["equirectangular"], (0, 0, 0, 0)))


def source(name, still_s=1):
    return source_for(str(name), Timing(still_s, 10), (64, 64))


def counting(count):
    return [np.full((32, 32, 3), 4 * number, np.uint8) for number in range(count)]


def number_of(picture):
    return round((picture.to_rgb @ [*(plane.flat[0] / 255 for plane in (picture.planes * 3)[:3]), 1])[1] * 255 / 4)


@pytest.mark.parametrize("form", ["yuv420p", "yuv422p10le"])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("matrix", [1, 6])
def test_colours_come_out_as_they_went_in(tmp_path, matrix, full, form):
    colours = [(200, 30, 40), (20, 190, 60), (30, 40, 220), (0, 0, 0), (255, 255, 255)]
    write_video(tmp_path / "v.mp4", [np.full((32, 32, 3), c, np.uint8) for c in colours], 5, None, form, matrix, full)
    decoded = [picture for _, picture in source(tmp_path / "v.mp4")(Cue(0, lambda: 0, Event(), print, None)) if picture]
    with offscreen([all_round()], LOOK) as renderer:
        np.testing.assert_allclose([next(renderer.frames(p)).mean(axis=(0, 1)) for p in decoded], colours, atol=3)


class ManualPlayback:
    def __init__(self, sources, loop=False):
        self.time, self.told, self.number = 0.0, [], None
        self.playback = Playback(sources, loop, Clock(lambda: self.time), None, self.told.append)
        self.playback.seek(0)

    def shows(self, number):
        def reached():
            picture = self.playback.due()
            self.number = number_of(picture) if picture else self.number
            return self.number == number

        eventually(reached, lambda: (self.number, self.told))

    def close(self):
        self.playback.close()


@pytest.fixture(params=["video", "sequence"])
def clip(request, tmp_path):
    """Three seconds, at ten numbered frames a second."""
    if request.param == "video":
        write_video(tmp_path / "v.mp4", counting(30), fps=10)
        return tmp_path / "v.mp4"
    for number, picture in enumerate(counting(30)):
        cv2.imwrite(str(tmp_path / f"Frame {number}.PNG"), picture)
    (tmp_path / "._Frame 1.PNG").write_bytes(b"junk")
    return tmp_path


def test_late_frames_are_dropped_and_the_clip_loops(clip):
    with closing(ManualPlayback([source(clip)], loop=True)) as show:
        show.shows(0)
        for show.time, number in ((0.15, 1), (0.95, 9), (2.25, 22), (3.35, 3)):
            show.shows(number)
        assert show.playback.shown < 25
        assert not show.told


def test_after_a_stall_it_catches_up_with_no_key_frame_and_plays_to_the_end(tmp_path):
    write_video(tmp_path / "v.mp4", counting(60), fps=10, g="999", sc_threshold="0")
    with closing(ManualPlayback([source(tmp_path / "v.mp4")])) as show:
        show.shows(0)
        show.time = 3.55
        show.shows(35)
        assert show.playback.dropped >= 20
        show.time = 6.05
        eventually(lambda: (show.playback.due(), show.playback.ended)[1])
        assert not show.told


def test_pausing_seeking_and_ending(clip):
    with closing(ManualPlayback([source(clip), source("card:grey")])) as show:
        show.shows(0)
        show.playback.paused = True
        show.playback.seek(1.75)
        show.time += 50
        show.shows(17)
        assert show.playback.position == pytest.approx(1.75)
        show.playback.paused = False
        show.playback.due()
        show.time += 1.3
        show.shows(32)
        assert not show.playback.ended
        show.time += 1
        eventually(lambda: show.playback.due() or show.playback.ended)


def test_a_stream_that_drops_is_named_and_taken_up_again(tmp_path):
    write_video(tmp_path / "v.ts", counting(50), fps=50)
    told, stopping = [], Event()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            for _ in range(2):
                with suppress(OSError), server.accept()[0] as connection:
                    connection.sendall((tmp_path / "v.ts").read_bytes())

        Thread(target=serve, daemon=True).start()
        for _ in source(f"tcp://127.0.0.1:{server.getsockname()[1]}")(Cue(0, lambda: 0, stopping, told.append, None)):
            if len(told) == 2:
                break
    assert "dropped. The last picture stays up" in told[0]
    assert "is back" in told[1]


def test_a_capture_device_gives_rgb_and_its_loss_is_named(tmp_path):
    """OpenCV opens a file as it opens a device's path."""
    write_video(tmp_path / "v.mp4", [np.full((32, 32, 3), (200, 30, 40), np.uint8)] * 3, matrix=6)
    told, stopping = [], Event()
    cue = Cue(0, lambda: 0, stopping, lambda message: (told.append(message), stopping.set()), None)
    (_, picture), *_ = source(f"device:{tmp_path / 'v.mp4'}")(cue)
    np.testing.assert_allclose((picture.to_rgb @ [*picture.planes[0][0, 0], 1])[:3], (200, 30, 40), atol=4)
    assert "gives no picture" in told[0]


def test_a_playlist_is_read_beside_itself(tmp_path):
    (tmp_path / "a.M3U").write_bytes('\ufeff#EXTM3U\r\n"dôme 1.mp4"\r\n\r\nsub\\b.png\r\ncard:grid\r\n'.encode())
    assert expand([str(tmp_path / "a.M3U")]) == [str(tmp_path / "dôme 1.mp4"), str(tmp_path / "sub/b.png"), "card:grid"]
    with refused("file-missing", "There is no card:nothing"):
        source("card:nothing")
