"""Capture devices and the desktop."""

import sys
import time
from collections.abc import Sequence
from functools import partial

import cv2
import mss
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.player.desktop.monitors import last_seen
from seamwright.player.gl.picture import Picture
from seamwright.player.sources.retrying import for_a_while, retried
from seamwright.player.sources.source import Cue, Frames

_FROM_BGR = np.eye(4)[[2, 1, 0, 3]]
_DESKTOP_PERIOD_S = 1 / 60  # a usual monitor's refresh; grabbing faster would only repeat pictures
_BACKEND = cv2.CAP_DSHOW if sys.platform == "win32" else cv2.CAP_ANY  # so that the numbers are those of `doctor`
_SIDES = "left", "top", "width", "height"


def _captured(which: str, cue: Cue) -> Frames:
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # or each try at a lost device prints a warning
    capture = cv2.VideoCapture(int(which), _BACKEND) if which.isdecimal() else cv2.VideoCapture(which)
    try:
        if capture.get(cv2.CAP_PROP_BACKEND) == cv2.CAP_V4L2:
            # It prefers YUYV, of which USB carries only a few large frames a second.
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        # A driver answers a size that is too large with its largest; left alone, most give 640 x 480.
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, 10_000)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, 10_000)
        while not cue.stopping.is_set() and (read := capture.read())[0]:
            yield cue.now(), Picture([read[1]], _FROM_BGR)
    except cv2.error:  # some drivers' way to say that it was unplugged
        return
    finally:
        capture.release()


def device(which: str, live_s: float, cue: Cue) -> Frames:
    """Yield the pictures of a capture device, given by number or path. It is tried again for as long as it is gone."""
    what = f"Capture device {which}"
    loss = f"{what} gives no picture. Check its cable and its number."
    return retried(partial(for_a_while, partial(_captured, which), live_s), what, loss, live_s, cue)


def monitor_area(number: int, listed: Sequence[dict[str, int]]) -> dict[str, int]:
    """Return the area of the monitor that `seamwright displays` gives that number.

    `listed` are the monitors as mss has them, in the system's order. They serve where no window was ever opened.
    """
    from_left = enumerate(sorted(tuple(monitor[side] for side in _SIDES) for monitor in listed), 1)
    areas = {monitor.number: tuple(monitor.area) for monitor in last_seen()} or dict(from_left)
    if number not in areas:
        raise SeamwrightError(
            "no-such-name",
            f"There is no monitor {number} to capture.",
            f"The monitors are {', '.join(map(str, areas))}.",
        )
    return dict(zip(_SIDES, areas[number], strict=True))


def _screenshots(which: tuple[int, ...], cue: Cue) -> Frames:
    try:
        with mss.MSS() as screen:
            while not cue.stopping.is_set():
                started, whole = time.monotonic(), len(which) == 1
                area = monitor_area(which[0], screen.monitors[1:]) if whole else dict(zip(_SIDES, which, strict=True))
                image = np.asarray(screen.grab(area))
                yield cue.now(), Picture([image], _FROM_BGR)
                cue.stopping.wait(started + _DESKTOP_PERIOD_S - time.monotonic())
    except SeamwrightError:
        raise
    except Exception as error:  # each system's backend has its own
        raise SeamwrightError(
            "source-missing",
            f"Cannot capture the desktop: {error}.",
            "Check that the rectangle is on it, and that screen recording is allowed.",
        ) from error


def desktop(which: tuple[int, ...], live_s: float, cue: Cue) -> Frames:
    """Yield screenshots of a monitor, given by number, or of a rectangle's left, top, width and height.

    One that was never there is an error. One that goes away is tried again.
    """
    next(_screenshots(which, cue), None)
    source = partial(for_a_while, partial(_screenshots, which), live_s)
    yield from retried(source, "The desktop", "The desktop gives no picture.", live_s, cue)
