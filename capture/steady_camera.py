"""One camera watching a projector: when a new frame has arrived, when it is steady, and how to expose it."""

import time
from collections import deque
from threading import Event

import cv2
import numpy as np

from seamwright.capture.cameras import Camera, Photo
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import CAMERA_GAMMA

_THUMBNAIL_PX = 320  # small enough to compare at a camera's frame rate, and to average its noise away
# The longest wait for a frame to be steady; and how long the first must stay so, to show that no other is on its way.
_SETTLING_S, _QUIET_S = 4.0, 1.0
_MIN_FRAMES, _MAX_FRAMES = 4, 16  # frames in an average: they halve the noise, or quarter it in about half a second
# As shares of the picture's level: the noise to leave in an average, which is about two levels of an 8-bit photo; and
# the change across it that shows an exposure still settling.
_WANTED_NOISE, _DRIFT = 0.008, 0.01
_MIN_LIT_SHARE = 0.002  # of the view: about a hundred pixels of a thumbnail
_SPARSE_SHARE = 0.01  # of the lit pixels; marks cover 14%, but a thumbnail blurs most of that away
# The level of white, as a share of full scale. The limits are over a stop apart, since some cameras have only those.
_DIMMEST, _TARGET, _BRIGHTEST = 0.62, 0.8, 0.93
_FIRST_S = 1 / 60  # the first exposure to try: one frame of a usual projector
_TRIES = 8  # of exposures; each moves by up to four stops, so these span any camera's range


def thumbnail(image: Array) -> Array:
    """Return a small grey copy of an image, as float32 from 0 to 1."""
    scale = min(_THUMBNAIL_PX / max(image.shape), 1)
    thumb = np.atleast_3d(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
    return np.asarray(thumb.mean(axis=2, dtype=np.float32) / np.float32(np.iinfo(image.dtype).max))


def _drifts(levels: Array) -> bool:
    """Tell whether successive frames' levels rise or fall by more than their flicker explains."""
    times = np.linspace(-0.5, 0.5, len(levels))
    rise, middle = np.polyfit(times, levels, 1)
    flicker = np.std(levels - middle - rise * times, ddof=2) / np.sqrt(times @ times)
    return bool(abs(rise) > _DRIFT * middle + 2 * flicker)


class SteadyCamera:
    """A camera that waits for each projected frame to arrive and to settle, and averages over flicker."""

    def __init__(self, camera: Camera, stopping: Event) -> None:
        self.camera, self._stopping = camera, stopping
        self.exposure_s: float | None = None
        self.unsteady = False  # a picture had to be taken before it was steady
        self._adjustable = True
        self._last = thumbnail(camera.photo().image)
        self._lag_s = 0.0  # of the last frame
        self._slowest_s = 0.0  # the longest that a frame may take to arrive from any projector that was probed
        self._window: list[tuple[Photo, Array]] = []  # the frames of the last average, with their thumbnails
        self._bright = np.zeros(self._last.shape, bool)  # where the probe's inverse is white
        self.forget()

    def forget(self) -> None:
        """Forget what was learnt about the last projector."""
        self._swing: Array | None = None  # by how much the projector changes each pixel; 0 where it does not reach
        self._max_lag_s, self._frames_averaged = self.camera.longest_lag_s, _MIN_FRAMES

    def _next_frame(self) -> tuple[Photo, Array]:
        if self._stopping.is_set():
            raise KeyboardInterrupt
        photo = self.camera.photo()
        return photo, thumbnail(photo.image)

    def differ(self, a: Array, b: Array, least_share: float = 0.1) -> bool:
        """Tell whether two thumbnails show different frames, in more than this share of the lit pixels."""
        gaps = np.abs(a - b)
        if self._swing is None:  # flicker is nowhere near this deep
            return bool(np.mean(gaps > np.maximum(0.35 * np.maximum(a, b), 0.06)) > _MIN_LIT_SHARE)
        lit = self._swing > 0
        return bool(np.mean(gaps[lit] > 0.25 * self._swing[lit]) > least_share)

    def _wait_until_steady(self, for_s: float = 0) -> list[tuple[Photo, Array]]:
        """Read frames until they have agreed for so long, or time runs out. Return the last few, with thumbnails."""
        window: deque[tuple[Photo, Array]] = deque(maxlen=self._frames_averaged + 1)
        began = since = time.monotonic()
        while True:
            interruptions = self.camera.interruptions
            frame, now = self._next_frame(), time.monotonic()
            if self.camera.interruptions != interruptions:  # its exposure may take a moment to come back too
                window.clear()
                began, since, for_s = now, now, max(for_s, _QUIET_S)
            window.append(frame)
            if len(window) > self._frames_averaged and now > began + _SETTLING_S + for_s:
                self.unsteady = True
                break
            if self.differ(np.mean([thumb for _, thumb in window], axis=0), window[-1][1], 0.02):
                since = now
            if len(window) > self._frames_averaged and now >= since + for_s:
                thumbs = np.array([thumb for _, thumb in window])
                mean, lit = thumbs.mean(axis=0), self._swing > 0 if self._swing is not None else np.s_[:]
                levels = thumbs[:, lit].reshape(len(thumbs), -1).mean(axis=1)
                if not any(self.differ(mean, thumb, 0.02) for thumb in thumbs) and not _drifts(levels):
                    break
        return list(window)[1:]  # the first may hold a trace of the frame before

    def take(self, quiet_s: float = 0) -> Photo:
        """Return a photo of the frame that has just been put up.

        If that looks like the last one from here, wait for as long as it may take to arrive.
        """
        shown = time.monotonic()
        while True:
            self._lag_s = time.monotonic() - shown
            photo, thumb = self._next_frame()
            if self.differ(self._last, thumb) or self._lag_s > self._max_lag_s:
                break
        return self._average_when_steady(quiet_s) if self.camera.live else self._remember(photo)

    def take_sparse(self) -> Photo:
        """Return a photo of sparse frames that several projectors have just put up.

        A change may come from only one of them, so this waits for as long as the slowest may take.
        """
        shown = time.monotonic()
        while True:
            waited_s = time.monotonic() - shown
            photo, thumb = self._next_frame()
            changed = self.differ(self._last, thumb, _SPARSE_SHARE)
            if waited_s > (self._slowest_s if changed else min(2 * self._slowest_s, self.camera.longest_lag_s)):
                return self._average_when_steady(0) if self.camera.live else self._remember(photo)

    def _remember(self, photo: Photo) -> Photo:
        """Remember a photo as the last one, and return it."""
        self._last = thumbnail(photo.image)
        return photo

    def _average_when_steady(self, for_s: float) -> Photo:
        """Return the average of the frames once they are steady."""
        self._window = self._wait_until_steady(for_s)
        total = sum((photo.image.astype(np.float32) for photo, _ in self._window), np.float32(0))
        return self._remember(Photo(np.rint(total / len(self._window)).astype(self._window[0][0].image.dtype)))

    def take_first(self) -> Photo:
        """Take a projector's first photo. The lag is not yet known, so wait until nothing more is on its way."""
        self.forget()
        return self.take(_QUIET_S)

    def learn(self, first: Photo, inverse: Photo) -> bool:
        """Learn the lit pixels, the lag and the noise from the last two photos, of a frame and its inverse.

        Return whether the camera sees the projector.
        """
        swing = np.abs(thumbnail(first.image) - thumbnail(inverse.image))
        lit = swing > max(0.4 * float(np.percentile(swing, 100 - 100 * _MIN_LIT_SHARE)), 0.05)
        if lit.mean() < _MIN_LIT_SHARE / 2:
            return False
        self._swing, self._max_lag_s = swing * lit, min(2 * self._lag_s + 0.5, self.camera.longest_lag_s)
        self._slowest_s = max(self._slowest_s, self._max_lag_s)
        self._bright = lit & (thumbnail(inverse.image) > thumbnail(first.image))
        if self.camera.live and self._bright.any():
            values = np.array([thumb[self._bright] for _, thumb in self._window])
            noise = float(np.sqrt(values.var(axis=0, ddof=1).mean()) / values.mean())
            self._frames_averaged = int(np.clip((noise / _WANTED_NOISE) ** 2, _MIN_FRAMES, _MAX_FRAMES))
        return True

    def average_most(self) -> None:
        """Average as many frames as allowed, for photos whose level is measured: flicker goes straight into that."""
        self._frames_averaged = _MAX_FRAMES

    def _level(self) -> float:
        """Return the level of the projector's white in the last photo, from 0 to 1."""
        return float(np.percentile(self._last[self._bright], 98)) if self._bright.any() else _TARGET

    def set_exposure(self, seconds: float | None) -> None:
        """Set the nearest exposure that the camera has, or automatic with None, and wait for it to take effect."""
        self.camera.expose(seconds and self.camera.nearest_s(seconds))
        self.exposure_s = seconds and self.camera.nearest_s(seconds)  # again, in case the driver has clamped it
        self._average_when_steady(self._max_lag_s) if self.camera.live else self._remember(self._next_frame()[0])

    def _try_exposure(self, seconds: float | None) -> None:
        """Set an exposure while the probe's inverse is shown, and rescale the expected contrast to match."""
        before = self._level()
        self.set_exposure(seconds)
        if self._swing is not None:
            self._swing *= self._level() / max(before, 1e-3)

    def lock_exposure(self, known_s: float | None) -> bool:
        """Fix the exposure at `known_s`, or else search for one. The probe's inverse must still be up.

        Return False if the camera has no exposure to set, or ignores it.
        """
        if not self._adjustable or not self.camera.expose(self.exposure_s):
            return False
        if known_s:
            self._try_exposure(known_s)
            return True
        if not self.exposure_s:  # two settings far apart show whether it obeys at all
            self._try_exposure(_FIRST_S / 16)
            dim = self._level()
            self._try_exposure(_FIRST_S)
            self._adjustable = self._level() > 1.3 * dim or dim > _BRIGHTEST
        for _ in range(_TRIES if self._adjustable else 0):
            level, seconds = self._level(), self.exposure_s or _FIRST_S
            factor = 0.3 if level > 0.98 else min((_TARGET / max(level, 0.01)) ** CAMERA_GAMMA, 16)
            wanted = self.camera.nearest_s(seconds * factor)
            if _DIMMEST <= level <= _BRIGHTEST or wanted == seconds:
                break
            self._try_exposure(wanted)
        if not self._adjustable:
            self._try_exposure(None)
        return self._adjustable
