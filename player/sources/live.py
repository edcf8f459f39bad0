"""Capture devices and the desktop."""

import time

import cv2
import mss
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.player.gl.picture import Picture
from seamwright.player.sources.source import Cue, Frames

_FROM_BGR = np.eye(4)[[2, 1, 0, 3]]
_RETRY_S = 1.0  # between tries at a device that is gone
_DESKTOP_PERIOD_S = 1 / 60  # a usual monitor's refresh; grabbing faster would only repeat pictures


def device(which: str, cue: Cue) -> Frames:
    """Yield the pictures of a capture device, given by number or path. It is tried again for as long as it is gone."""
    lost = False
    while not cue.stopping.is_set():
        capture = cv2.VideoCapture(int(which)) if which.isdecimal() else cv2.VideoCapture(which)
        try:
            # A driver answers a size that is too large with its largest; left alone, most give 640 x 480.
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, 10_000)
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, 10_000)
            while not cue.stopping.is_set() and (read := capture.read())[0]:
                lost = False
                yield cue.now(), Picture([read[1]], _FROM_BGR)
        finally:
            capture.release()
        if not lost and not cue.stopping.is_set():
            cue.tell(f"Capture device {which} gives no picture. Check its cable and its number; it is tried again.")
        lost = True
        cue.stopping.wait(_RETRY_S)


def desktop(which: tuple[int, ...], cue: Cue) -> Frames:
    """Yield screenshots of a monitor, given by number, or of a rectangle's left, top, width and height."""
    try:
        with mss.MSS() as screen:
            if len(which) == 1 and not 1 <= which[0] < len(screen.monitors):
                raise SeamwrightError(
                    f"There is no monitor {which[0]} to capture.", f"There are {len(screen.monitors) - 1}."
                )
            sides = "left", "top", "width", "height"
            area = screen.monitors[which[0]] if len(which) == 1 else dict(zip(sides, which, strict=True))
            while not cue.stopping.is_set():
                started = time.monotonic()
                image = np.asarray(screen.grab(area))
                yield cue.now(), Picture([image], _FROM_BGR)
                cue.stopping.wait(started + _DESKTOP_PERIOD_S - time.monotonic())
    except SeamwrightError:
        raise
    except Exception as error:  # each system's backend has its own
        raise SeamwrightError(
            f"Cannot capture the desktop: {error}.",
            "Check that the rectangle is on it, and that screen recording is allowed.",
        ) from error
