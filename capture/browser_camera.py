"""A camera that a browser lends. The browser keeps asking what is wanted, and answers with one frame at a time."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from threading import Condition

from seamwright.capture.cameras import Camera, Photo, TetherError
from seamwright.model.files.images import decode_image
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.site import CameraEntry

_POLL_S = 1.0  # the longest that a browser's question is held open
_SILENT_S = 3.0  # a browser that has not asked for this long has gone
_PATIENCE_S = 900  # for it to come back: time to find a charger, or to restart a router
_MAX_PIXELS = 50_000_000  # more than 8K video
_LONGEST_S = 0.25  # a longer exposure slows the frames too much


@dataclass
class _Wanted:
    """What the browser is asked for."""

    frame: int = 0  # the number of the frame that is waited for; 0 for none
    exposure_s: float | None = None
    focus_locked: bool | None = None  # None leaves it as it is


class BrowserLink:
    """Passes frames from a browser's camera to the threads that want them. Either side may come and go."""

    def __init__(self) -> None:
        self.wanted = _Wanted()
        self.exposures_s: tuple[float, float] | None = None  # the range that the browser can set
        self.problem = ""  # what its owner must put right
        self.returns = 0  # how often it has come back after a silence
        self._changed, self._asked = Condition(), 0
        self._heard_at, self._lender, self._frame = -float("inf"), "", b""

    @property
    def connected(self) -> bool:
        return time.monotonic() < self._heard_at + _SILENT_S

    def join(self, lender: str, exposures_s: tuple[float, float] | None) -> None:
        """Take a browser as the camera, in place of any other."""
        with self._changed:
            self._lender, self.exposures_s, self._heard_at = lender, exposures_s, time.monotonic()
            self.returns += 1
            self._changed.notify_all()

    def exchange(self, lender: str, number: int, jpeg: bytes) -> dict[str, object] | None:
        """Take a browser's frame, if it has one, and return what is wanted next; None if another has its place."""
        with self._changed:
            if lender != self._lender:
                return None
            self.returns += not self.connected
            self._heard_at = time.monotonic()
            if jpeg and number == self.wanted.frame != 0:
                self._frame, self.wanted.frame = jpeg, 0
                self._changed.notify_all()
            self._changed.wait_for(lambda: self.wanted.frame, _POLL_S)
            self._heard_at = time.monotonic()
            return asdict(self.wanted)

    def frame(self, waiting: Callable[[], None]) -> bytes:
        """Return a frame that was taken after this call began. `waiting` is called meanwhile, and may raise."""
        with self._changed:
            self._asked += 1
            self.wanted.frame, self._frame = self._asked, b""
            self._changed.notify_all()
            try:
                while not self._changed.wait_for(lambda: self._frame, 0.1):
                    waiting()
            finally:
                self.wanted.frame = 0
            return self._frame


class BrowserCamera(Camera):
    """The camera at the far end of a link. While that is broken, a photo waits for it."""

    live = True

    def __init__(self, entry: CameraEntry, link: BrowserLink, progress: Progress, patience_s: float = _PATIENCE_S):
        super().__init__(entry)
        self._link, self._progress, self._patience_s = link, progress, patience_s
        self._shape: tuple[int, ...] | None = None

    def _next_image(self, deadline: float) -> Array | None:
        """Return the next frame; None if it is damaged."""

        def waiting() -> None:
            self._progress.stop_if_cancelled()
            if time.monotonic() > deadline:
                raise TetherError(
                    "camera-silent",
                    f"Camera {self.name}: the phone gives no picture. {self._link.problem}".strip(),
                    "Open the page on it, and lend its camera again. The photos so far are kept.",
                    views=[self.name],
                )

        waiting()
        try:
            return decode_image(self._link.frame(waiting), "the frame", not self.colour, max_pixels=_MAX_PIXELS)
        except ValueError:
            return None

    def photo(self) -> Photo:
        deadline = time.monotonic() + self._patience_s
        while (image := self._next_image(deadline)) is None or image.shape[:2] != (self._shape or image.shape[:2]):
            if image is not None:
                self._link.problem = "The phone's picture has turned, or changed its size. Put it back, or start again."
        self._shape, self._link.problem, self.interruptions = image.shape[:2], "", self._link.returns
        return Photo(image)

    def expose(self, seconds: float | None) -> bool:
        self._link.wanted.exposure_s = seconds
        return self._link.exposures_s is not None

    def nearest_s(self, seconds: float) -> float:
        shortest, longest = self._link.exposures_s or (seconds, seconds)
        return max(min(seconds, longest, _LONGEST_S), shortest)

    def lock_focus(self, locked: bool) -> None:
        self._link.wanted.focus_locked = locked

    def close(self) -> None:
        self._link.wanted.exposure_s, self._link.problem = None, ""
