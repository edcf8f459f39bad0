"""A browser as the camera. Chromium's fake device plays a file of one frame, which is kept up to date with what a
simulated camera sees of the real projector windows."""

from contextlib import contextmanager
from threading import Event, Thread

import mss
import numpy as np
import pytest

from helpers import replace_text
from helpers.desktop import eventually
from helpers.rigs import CURVE, SIDE_BY_SIDE, rig, stereo_pair
from helpers.truth import Truth
from seamwright.model.bundle import read_bundle
from seamwright.model.site import read_site
from seamwright.simulate.live import LiveRig

pytestmark = pytest.mark.slow
WIDTH, HEIGHT = 640, 400
PROJECTORS = [plan | {"name": f"p{n}", "size": [800, 720]} for n, plan in enumerate(SIDE_BY_SIDE, 1)]
RIG = rig([CURVE], PROJECTORS, stereo_pair(0, [0, 0, -2500], 0.75, [[WIDTH, HEIGHT]] * 2)[:1])
FAKE = "use-fake-device-for-media-stream", "use-fake-ui-for-media-stream"
TRACK = "document.querySelector('video').srcObject.getVideoTracks()[0]"


@contextmanager
def filming(desktop, path):
    header, stop = f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F20:1 Ip A1:1 C420jpeg\nFRAME\n".encode(), Event()
    path.write_bytes(header + bytes([128]) * (WIDTH * HEIGHT * 3 // 2))
    view = LiveRig(RIG).view(RIG.camera[0], None)
    view.photo({plan.name: np.zeros((720, 800), np.uint8) for plan in RIG.projector}, 1)

    def film():
        shown = None
        with mss.MSS(display=desktop.display) as screen, path.open("r+b", buffering=0) as file:
            while not stop.wait(0.05):
                now = np.asarray(screen.grab({"left": 0, "top": 0, "width": 1600, "height": 720}))[..., 1]
                if not np.array_equal(now, shown):
                    photo = view.photo(
                        dict(zip(("p1", "p2"), map(np.copy, np.hsplit(shown := now, 2)), strict=True)), 1
                    )
                    file.seek(len(header))
                    file.write((16 + photo * (219 / 255)).astype(np.uint8).tobytes())

    (thread := Thread(target=film)).start()
    yield
    stop.set()
    thread.join()


def test_a_phone_captures_in_step_through_a_reload_and_a_lost_connection(tmp_path, desktop, stack, serve, visit):
    site = tmp_path / "site"
    stack.enter_context(filming(desktop, tmp_path / "view.y4m"))
    served = serve(site, "--lan", environment=desktop.environment)
    phone = visit(served.address, *FAKE, f"use-file-for-fake-video-capture={tmp_path / 'view.y4m'}", phone=True)
    phone.click("Flash their numbers")
    eventually(lambda: np.allclose(desktop.screenshot()[20, 20], (20, 60, 120), atol=3))
    phone.click("Display 1")
    phone.choose("It feeds", "2 side by side")
    phone.control("Name of projector 2")  # whose row moves the button
    phone.click("Use a phone")
    phone.says("This browser cannot lock")
    assert [(p.name, p.size, p.display) for p in read_site(site).projector] == [
        ("p1", (800, 720), (0, 0)),
        ("p2", (800, 720), (800, 0)),
    ]
    replace_text(site / "site.toml", "# cell_px = 40", "cell_px = 48")  # this camera is small
    phone.check_controls()
    phone.click("Next: Aim")
    phone.says("Every projector is in view")
    phone.click("Next: Capture")
    phone.click("Capture and calibrate")

    def taken():
        return len(list(site.glob("unfinished/*p1/phone/*.png")))

    eventually(lambda: taken() > 3)
    phone.chrome.refresh()
    eventually(lambda: taken() > 8)
    phone.offline(True)
    eventually(lambda: not served.get("state")["phones"][0]["connected"])
    assert served.get("state")["jobs"]["calibrate"]["status"] == "running"
    phone.offline(False)
    job = served.ended("calibrate")
    assert job["status"] == "done", job
    phone.says("The calibration is good")
    assert not (site / "earlier").exists()
    assert not any("steady" in message["text"] for message in job["messages"])
    assert Truth(RIG).measure(read_bundle(site / "site.bundle")).seam_rms_px < 0.25


def test_exposure_and_focus_are_locked_where_the_browser_can(tmp_path, desktop, serve, visit):
    (site := tmp_path / "site").mkdir()
    projector = "[[projector]]\nname = 'p'\nsize = [800, 600]\ndisplay = [0, 0]\n"
    (site / "site.toml").write_text(f"{projector}[[camera]]\nname = '__proto__'\nsource = 'browser'\n")
    served = serve(site, environment=desktop.environment)
    page = visit(f"{served.address}#capture", *FAKE)
    page.click("Lend this device's camera")
    page.says("Exposure and focus are locked")
    eventually(lambda: page.run("return document.querySelector('.live img').naturalWidth"))
    record = (
        "(given) => (asked.push(given.advanced[0]), MediaStreamTrack.prototype.applyConstraints.call(track, given))"
    )
    page.run(f"const track = {TRACK}; window.asked = []; track.applyConstraints = {record}")
    page.click("Capture and calibrate")
    eventually(lambda: page.run(f"return {TRACK}.getSettings().focusMode") == "manual")
    eventually(lambda: {"exposureMode": "manual"} in page.run("return asked"), patience_s=90)
    eventually(lambda: any("exposureTime" in given for given in page.run("return asked")))
    page.click("Stop lending")
    page.says("Waiting for camera __proto__")
    page.click("Cancel")
    page.says("Cancelled")
