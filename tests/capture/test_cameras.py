import socket
import sys
import time
from contextlib import closing
from threading import Thread

import cv2
import numpy as np
import pytest

from helpers import refused
from helpers.frames import write_tagged_video, write_video
from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.cameras import Camera, Photo, open_camera
from seamwright.model.site import CameraEntry
from seamwright.patterns.exposure import probe_pair

BLACK = np.zeros((60, 80), np.uint8)

# Gives what was on the screen at the shot before, as a camera with a stale buffer does.
STALE = "import shutil, sys; _, screen, buffer, out = sys.argv; shutil.copy(buffer, out); shutil.copy(screen, buffer)"


def test_a_commanded_camera_is_fired_until_the_frame_has_arrived(tmp_path):
    screen, buffer = tmp_path / "screen; $HOME.png", tmp_path / "buffer.png"
    frames = [
        np.kron(np.random.default_rng(n).integers(0, 2, (6, 8), np.uint8), np.full((20, 20), 200, np.uint8))
        for n in range(3)
    ]
    for path in (screen, buffer):
        cv2.imwrite(str(path), 0 * frames[0])
    camera = open_camera(
        CameraEntry(name="slr", command=[sys.executable, "-c", STALE, str(screen), str(buffer), "{file}"])
    )
    with closing(CameraGroup([camera], lambda shown: cv2.imwrite(str(screen), shown["p"]), lambda: None)) as group:
        group.probe("p", frames[0], 200 - frames[0])
        assert group.lock_exposures({}) == ["slr"]
        for frame in (frames[1], frames[2], frames[2]):
            photo = group.photograph("p", frame)["slr"]
            np.testing.assert_array_equal(photo.image, frame)
            assert photo.file() == (".png", screen.read_bytes())


class LaggingCamera(Camera):
    """Sees two projectors side by side, the second of which is slow to show what it is sent."""

    live = True

    def __init__(self):
        super().__init__(CameraEntry(name="cam"))
        self.sent = [(-np.inf, {})]

    def photo(self):
        time.sleep(0.01)
        seen = [
            next(frames for sent_at, frames in self.sent[::-1] if sent_at < time.monotonic() - lag_s).get(name, BLACK)
            for name, lag_s in (("a", 0), ("b", 0.3))
        ]
        return Photo(np.hstack(seen))


@pytest.mark.slow
def test_sparse_frames_are_not_taken_until_the_slowest_projector_shows_its_own():
    camera, rng = LaggingCamera(), np.random.default_rng(0)
    with closing(
        CameraGroup([camera], lambda shown: camera.sent.append((time.monotonic(), shown)), lambda: None)
    ) as group:
        group.probe_together(dict.fromkeys("ab", probe_pair((80, 60))))
        for _ in range(3):
            frames = {name: np.uint8(200) * (rng.random((60, 80)) < 0.07) for name in "ab"}
            np.testing.assert_array_equal(group.photograph_together(frames)["cam"].image, np.hstack([*frames.values()]))


def test_a_command_is_split_without_a_shells_rules():
    command = CameraEntry(name="c", command=r'"C:\Program Files\cam.exe" /file={file} #1 $X').command
    assert command == [r"C:\Program Files\cam.exe", "/file={file}", "#1", "$X"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["no-such-program", "{file}"], "cannot run no-such-program"),
        ([sys.executable, "-c", "exit('No camera found')", "{file}"], "status 1. No camera found"),
        ([sys.executable, "-c", "", "{file}"], "saved no photo"),
    ],
)
def test_a_failing_command_is_explained(command, message):
    with refused("camera-command-failed", message):
        open_camera(CameraEntry(name="slr", command=command)).photo()


def test_a_stream_gives_full_range_grey_and_its_end_is_named(tmp_path):
    write_video(tmp_path / "v.ts", [np.full((64, 96, 3), 250, np.uint8)] * 20)
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with server.accept()[0] as connection:
                connection.sendall((tmp_path / "v.ts").read_bytes())

        Thread(target=serve, daemon=True).start()
        with closing(
            open_camera(CameraEntry(name="ip", source=f"tcp://me:secret@127.0.0.1:{server.getsockname()[1]}"))
        ) as camera:
            np.testing.assert_allclose(camera.photo().image, np.full((64, 96), 250), atol=2)
            with refused("camera-silent", "Camera ip gives no picture from source tcp://127"):
                [camera.photo() for _ in range(20)]


def test_a_stream_is_turned_as_its_tag_says(tmp_path):
    upright = np.kron(np.array([[20, 90, 160], [250, 200, 50]], np.uint8), np.ones((32, 32), np.uint8))
    write_tagged_video(tmp_path / "v.mp4", [upright] * 20, 270)
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with server.accept()[0] as connection:
                connection.sendall((tmp_path / "v.mp4").read_bytes())

        Thread(target=serve, daemon=True).start()
        with closing(
            open_camera(CameraEntry(name="ip", source=f"tcp://127.0.0.1:{server.getsockname()[1]}"))
        ) as camera:
            np.testing.assert_allclose(camera.photo().image, upright, atol=3)
