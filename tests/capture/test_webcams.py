"""Each system's webcams, against stand-ins that do what OpenCV's source for that back end does."""

import os
import sys
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import cv2
import cv2_enumerate_cameras
import numpy as np
import pytest

from helpers import refused
from seamwright.capture import cameras
from seamwright.capture.cameras import open_camera
from seamwright.capture.steady_camera import SteadyCamera
from seamwright.capture.webcams import V4L2, AVFoundation, DirectShow, macos
from seamwright.model.site import CameraEntry
from seamwright.workflows.check import doctor

MJPG, RAW = (cv2.VideoWriter.fourcc(*name) for name in ("MJPG", "YUY2"))
SIZE, FOURCC, EXPOSURE = (
    (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT),
    cv2.CAP_PROP_FOURCC,
    cv2.CAP_PROP_EXPOSURE,
)


class Device:
    """A webcam of at most 96 x 64 pixels."""

    def __init__(self, number=0, backend=cv2.CAP_ANY):
        self.backend, self.values = (
            backend,
            {SIZE[0]: 32, SIZE[1]: 24, FOURCC: RAW, cv2.CAP_PROP_FOCUS: 35, EXPOSURE: -6},
        )

    def get(self, what):
        return self.values.get(what, -1)

    def set(self, what, value):
        self.values[what] = min(value, dict(zip(SIZE, (96, 64), strict=True)).get(what, value))
        return True

    def isOpened(self):
        return True

    def read(self):
        time.sleep(0.002)
        return True, np.full((self.values[SIZE[1]], self.values[SIZE[0]], 3), 90, np.uint8)

    def release(self):
        pass


class OnLinux(Device):
    def set(self, what, value):
        return super().set(what, np.clip(value, 3, 2047) if what == EXPOSURE else value)


class OnWindows(Device):
    def set(self, what, value):
        if self.backend != cv2.CAP_DSHOW:  # Media Foundation
            self.values[cv2.CAP_PROP_FOCUS] *= what != cv2.CAP_PROP_AUTOFOCUS
            return what not in (cv2.CAP_PROP_AUTO_WB, FOURCC) and super().set(what, value)
        if what in SIZE:
            self.values[FOURCC] = RAW
        return (what == EXPOSURE and not -11 <= value <= -3) or super().set(what, value)


class OnMac(Device):
    """It opens once the main thread has asked and the user has answered, and its first reads time out."""

    asked, answered_at = 0, 3

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._allowed, self._timeouts = OnMac.asked >= OnMac.answered_at, 3
        OnMac.asked += threading.current_thread() is threading.main_thread()

    def isOpened(self):
        return self._allowed

    def set(self, what, value):
        return what in SIZE and super().set(what, value)

    def read(self):
        self._timeouts -= 1
        return super().read() if self._allowed and self._timeouts < 0 else (False, None)


@pytest.fixture
def plug_in(monkeypatch):
    """Return a function that sets the system and its webcams, and gives the list of those that get opened."""

    def plug(driver, kind, numbers=(0,)):
        opened, listed = [], [SimpleNamespace(name=f"C92{n}", index=n) for n in numbers]
        monkeypatch.setattr(cv2, "VideoCapture", lambda *arguments: opened.append(kind(*arguments)) or opened[-1])
        monkeypatch.setattr(cv2_enumerate_cameras, "enumerate_cameras", lambda backend: listed)
        for module in (cameras, doctor):
            monkeypatch.setattr(module, "this_systems_driver", driver)
        monkeypatch.setattr(macos, "_ASK_EVERY_S", 0.01)
        monkeypatch.setattr(OnMac, "asked", 0)
        return opened

    return plug


def webcam():
    return closing(open_camera(CameraEntry(name="cam", source="0")))


@pytest.mark.parametrize(("driver", "kind"), [(V4L2, OnLinux), (DirectShow, OnWindows)])
def test_a_webcam_is_compressed_and_locked_with_its_focus_kept(plug_in, driver, kind):
    opened = plug_in(driver, kind)
    with webcam() as camera:
        camera.lock_focus(True)
        camera.expose(1 / 64)
        values = dict(opened[0].values)
        assert (camera.photo().image.shape, camera.limitations) == ((64, 96), [])
    wanted = {FOURCC: MJPG, cv2.CAP_PROP_FOCUS: 35, cv2.CAP_PROP_AUTOFOCUS: 0, cv2.CAP_PROP_AUTO_WB: 0}
    assert values.items() >= wanted.items()
    assert opened[0].values[cv2.CAP_PROP_AUTO_WB] == 1  # as the next program expects it


@pytest.mark.parametrize(
    ("driver", "kind", "limits_s"), [(V4L2, OnLinux, (0.0003, 0.2047)), (DirectShow, OnWindows, (2**-11, 2**-3))]
)
def test_an_exposure_that_the_driver_clamps_is_known_by_its_true_length(plug_in, driver, kind, limits_s):
    plug_in(driver, kind)
    with webcam() as camera:
        steady = SteadyCamera(camera, threading.Event())
        steady._max_lag_s = 0
        for asked_s, true_s in ((0.5, limits_s[1]), (0.0001, limits_s[0]), (1 / 64, 1 / 64)):
            steady.set_exposure(asked_s)
            assert steady.exposure_s == pytest.approx(true_s, rel=0.01)


def test_a_webcam_that_will_not_compress_is_noted(plug_in):
    plug_in(DirectShow, type("Raw", (OnWindows,), {"get": lambda self, w: RAW if w == FOURCC else self.values[w]}))
    assert "96 x 64. Note: it sends uncompressed frames" in doctor._webcams()


def test_on_macos_the_permission_and_the_first_frames_are_waited_for(plug_in):
    plug_in(AVFoundation, OnMac)
    with webcam() as camera:
        assert camera.photo().image.shape == (64, 96)
        assert not camera.expose(1 / 60)
        assert "cannot be locked" in camera.limitations[0]


def test_on_macos_a_refusal_names_the_setting(plug_in, monkeypatch):
    plug_in(AVFoundation, OnMac)
    monkeypatch.setattr(OnMac, "answered_at", np.inf)
    monkeypatch.setattr(macos, "_ANSWER_S", 0.05)
    with webcam() as camera, refused("camera-silent", "Privacy & Security"):
        camera.photo()


def test_the_doctor_finds_a_fourth_webcam_on_linux(plug_in):
    plug_in(V4L2, OnLinux, (0, 2, 4, 6))
    assert "source = 6 (C926) gives 96 x 64." in doctor._webcams()


# Saves a raw file and a JPEG. As gphoto2 does, it fills in %C, and fails where it would have to ask before overwriting.
GPHOTO2 = f"""#!{sys.executable}
import os, sys
for suffix, data in (("CR2", b"raw"), ("JPG", open(sys.argv[1], "rb").read())):
    path = sys.argv[-1].replace("%C", suffix)
    if os.path.exists(path):
        sys.exit(f"File {{path}} exists. Overwrite? [y|n]")
    open(path, "wb").write(data)
"""


@pytest.mark.skipif(os.name == "nt", reason="gphoto2 does not run on Windows")
def test_gphoto2_may_save_raw_and_jpeg(tmp_path):
    (program := tmp_path / "gphoto2").write_text(GPHOTO2)
    program.chmod(0o755)
    cv2.imwrite(str(jpeg := tmp_path / "shot.jpg"), np.full((8, 8), 77, np.uint8))
    photo = open_camera(CameraEntry(name="slr", command=[str(program), str(jpeg), "--filename", "{file}"])).photo()
    assert photo.file() == (".jpg", jpeg.read_bytes())
