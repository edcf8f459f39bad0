"""One camera watching a projector: when a new frame has arrived, when it is steady, and how to expose it."""

import time
from collections import deque
from threading import Event

import cv2
import numpy as np

from seamwright.capture.cameras import Camera
from seamwright.capture.photo import Photo
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import CAMERA_GAMMA

_THUMBNAIL_PX = 320
_LONGEST_LAG_S, _SETTLING_S, _QUIET_S = 6.0, 4.0, 1.0
_FEWEST, _MOST = 4, 16  # frames in an average
_WANTED_NOISE, _DRIFT = 0.008, 0.01  # shares of the picture's level
_MIN_LIT_SHARE = 0.002
_DIMMEST, _AIM, _BRIGHTEST = 0.62, 0.8, 0.93  # over a stop apart, since some cameras have only whole stops
_FIRST_S = 1 / 60
_TRIES = 8


def thumbnail(image: Array) -> Array:
    """Grey, from 0 to 1."""
    scale = min(_THUMBNAIL_PX / max(image.shape), 1)
    small = np.atleast_3d(cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))
    return np.asarray(small.mean(axis=2, dtype=np.float32) / np.float32(np.iinfo(image.dtype).max))


def _drifts(levels: Array) -> bool:
    """Whether they rise or fall by more than their flicker explains."""
    times = np.linspace(-0.5, 0.5, len(levels))
    rise, middle = np.polyfit(times, levels, 1)
    flicker = np.std(levels - middle - rise * times, ddof=2) / np.sqrt(times @ times)
    return bool(abs(rise) > _DRIFT * middle + 2 * flicker)


class SteadyCamera:
    def __init__(self, camera: Camera, stopping: Event) -> None:
        self.camera, self._stopping = camera, stopping
        self.exposure_s: float | None = None
        self.restless = False  # a picture had to be taken before it was steady
        self._adjustable = True
        self._last = thumbnail(camera.photo().image)
        self._lag_s = 0.0  # of the last frame
        self._window: list[tuple[Photo, Array]] = []  # the frames of the last average, with their thumbnails
        self._bright = np.zeros(self._last.shape, bool)  # where the probe's inverse is white
        self.forget()

    def forget(self) -> None:
        """What it knew of the last projector."""
        self._swing: Array | None = None  # by how much the projector changes each pixel; 0 for those that it misses
        self._patience_s, self._count = _LONGEST_LAG_S, _FEWEST

    def _next(self) -> tuple[Photo, Array]:
        if self._stopping.is_set():
            raise KeyboardInterrupt
        photo = self.camera.photo()
        return photo, thumbnail(photo.image)

    def differ(self, a: Array, b: Array, least_share: float = 0.1) -> bool:
        gaps = np.abs(a - b)
        if self._swing is None:  # flicker is nowhere near this deep
            return bool(np.mean(gaps > np.maximum(0.35 * np.maximum(a, b), 0.06)) > _MIN_LIT_SHARE)
        lit = self._swing > 0
        return bool(np.mean(gaps[lit] > 0.25 * self._swing[lit]) > least_share)

    def _steady(self, for_s: float = 0) -> list[tuple[Photo, Array]]:
        window: deque[tuple[Photo, Array]] = deque(maxlen=self._count + 1)
        began = since = time.monotonic()
        while True:
            window.append(self._next())
            now = time.monotonic()
            if len(window) > self._count and now > began + _SETTLING_S + for_s:
                self.restless = True
                break
            if self.differ(np.mean([small for _, small in window], axis=0), window[-1][1], 0.02):
                since = now
            if len(window) > self._count and now >= since + for_s:
                smalls = np.array([small for _, small in window])
                mean, lit = smalls.mean(axis=0), self._swing > 0 if self._swing is not None else np.s_[:]
                levels = smalls[:, lit].reshape(len(smalls), -1).mean(axis=1)
                if not any(self.differ(mean, small, 0.02) for small in smalls) and not _drifts(levels):
                    break
        return list(window)[1:]  # the first may hold a trace of the frame before

    def take(self, quiet_s: float = 0) -> Photo:
        """Of the frame that has just been put up. One that looks like the last from here is waited out."""
        shown = time.monotonic()
        while True:
            self._lag_s = time.monotonic() - shown
            photo, small = self._next()
            if self.differ(self._last, small) or self._lag_s > self._patience_s:
                break
        return self._settled(quiet_s) if self.camera.live else self._kept(photo)

    def _kept(self, photo: Photo) -> Photo:
        self._last = thumbnail(photo.image)
        return photo

    def _settled(self, for_s: float) -> Photo:
        self._window = self._steady(for_s)
        total = sum((photo.image.astype(np.float32) for photo, _ in self._window), np.float32(0))
        return self._kept(Photo(np.rint(total / len(self._window)).astype(self._window[0][0].image.dtype)))

    def take_first(self) -> Photo:
        """Waits until nothing more is on its way, since the camera's lag is not yet known."""
        self.forget()
        return self.take(_QUIET_S)

    def learn(self, first: Photo, inverse: Photo) -> bool:
        """From the last two photos, of a frame and its inverse. Returns whether the camera sees the projector."""
        swing = np.abs(thumbnail(first.image) - thumbnail(inverse.image))
        lit = swing > max(0.4 * float(np.percentile(swing, 100 - 100 * _MIN_LIT_SHARE)), 0.05)
        if lit.mean() < _MIN_LIT_SHARE / 2:
            return False
        self._swing, self._patience_s = swing * lit, min(2 * self._lag_s + 0.5, _LONGEST_LAG_S)
        self._bright = lit & (thumbnail(inverse.image) > thumbnail(first.image))
        if self.camera.live and self._bright.any():
            values = np.array([small[self._bright] for _, small in self._window])
            noise = float(np.sqrt(values.var(axis=0, ddof=1).mean()) / values.mean())
            self._count = int(np.clip((noise / _WANTED_NOISE) ** 2, _FEWEST, _MOST))
        return True

    def average_most(self) -> None:
        """For photos whose level is what is measured, since flicker goes straight into that."""
        self._count = _MOST

    def _level(self) -> float:
        return float(np.percentile(self._last[self._bright], 98)) if self._bright.any() else _AIM

    def set_exposure(self, seconds: float | None) -> None:
        self.exposure_s = seconds and self.camera.nearest_s(seconds)
        self.camera.expose(self.exposure_s)
        self._settled(self._patience_s) if self.camera.live else self._kept(self._next()[0])

    def _try_exposure(self, seconds: float | None) -> None:
        """While the inverse is up, from which the new swing can be told."""
        before = self._level()
        self.set_exposure(seconds)
        if self._swing is not None:
            self._swing *= self._level() / max(before, 1e-3)

    def lock_exposure(self, known_s: float | None) -> bool:
        """While the inverse is still up. Returns False if the camera has no exposure to set, or ignores it."""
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
            factor = 0.3 if level > 0.98 else min((_AIM / max(level, 0.01)) ** CAMERA_GAMMA, 16)
            wanted = self.camera.nearest_s(seconds * factor)
            if _DIMMEST <= level <= _BRIGHTEST or wanted == seconds:
                break
            self._try_exposure(wanted)
        if not self._adjustable:
            self._try_exposure(None)
        return self._adjustable
