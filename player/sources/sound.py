"""Sound that keeps in step with the show's clock."""

import ctypes
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from threading import Lock
from typing import Any

import numpy as np

from seamwright.model.numerics.arrays import Array
from seamwright.player.sources.clock import Clock
from seamwright.player.sources.source import SOUND_RATE

_PERIOD_MS, _PERIODS = 15, 3  # the sound card's buffer: 45 ms in all, which outlasts a slow frame
# In samples: beyond 80 ms out of step the sound jumps, and beyond 5 ms it slips by a sample at a time.
_JUMP, _SLIP = round(0.08 * SOUND_RATE), round(0.005 * SOUND_RATE)
_MAX_PIECES = 2000  # bounds the memory if nothing takes them; about 40 s of AAC
_IGNORE_ERRORS = ctypes.CFUNCTYPE(None)(lambda: None)


class Track:
    """Samples waiting for their time."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[int, Array]] = deque(maxlen=_MAX_PIECES)
        self._lock = Lock()
        self._position, self._written, self._drift = 0, 0, 0.0

    def add(self, seconds: float, samples: Array) -> None:
        """Queue samples (n, 2) that start at that time of the show."""
        start = round(seconds * SOUND_RATE)
        with self._lock:
            # Containers round their times, and a gap of a few samples would click.
            start = self._written if abs(start - self._written) < _SLIP else start
            self._pieces.append((start, samples))
            self._written = start + len(samples)

    def clear(self) -> None:
        with self._lock:
            self._pieces.clear()

    def take(self, count: int, seconds: float) -> Array:
        """Return the next samples (count, 2), which will be heard at that time of the show.

        A sound card's clock is not the computer's. Repeating or dropping one sample at a time makes up for it unheard.
        """
        behind = round(seconds * SOUND_RATE) - self._position
        self._drift = 0.95 * self._drift + 0.05 * behind
        if abs(behind) > _JUMP:
            self._position, self._drift = self._position + behind, 0.0
        elif abs(self._drift) > _SLIP:
            self._position += int(np.sign(self._drift))
        block, first = np.zeros((count, 2), np.float32), self._position
        self._position += count
        with self._lock:
            while self._pieces and self._pieces[0][0] + len(self._pieces[0][1]) < first:
                self._pieces.popleft()
            for start, samples in self._pieces:
                low, high = max(start, first), min(start + len(samples), first + count)
                if low < high:
                    block[low - first : high - first] = samples[low - start : high - start]
        return block


class Speakers:
    """The default audio device, which is opened when there is first something to hear."""

    def __init__(self, clock: Clock, tell: Callable[[str], None]) -> None:
        self.track, self._clock, self._tell = Track(), clock, tell
        self._device: Any = None
        self._tried = False

    def add(self, seconds: float, samples: Array) -> None:
        if not self._tried:
            self._tried = True
            self._open()
        if self._device:
            self.track.add(seconds, samples)

    def _blocks(self) -> Generator[bytes, int, None]:
        count, delay = (yield b""), _PERIOD_MS * (_PERIODS - 1) / 1000
        while True:
            running = self._clock.running
            count = yield self.track.take(count, self._clock.now() + delay).tobytes() if running else bytes(8 * count)

    def _open(self) -> None:
        import miniaudio

        with suppress(OSError):  # ALSA prints pages about each device that it tries
            ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(_IGNORE_ERRORS)
        blocks = self._blocks()
        next(blocks)
        try:
            self._device = miniaudio.PlaybackDevice(
                miniaudio.SampleFormat.FLOAT32, 2, SOUND_RATE, _PERIOD_MS, callback_periods=_PERIODS
            )
            self._device.start(blocks)
            heard = self._device.backend != "Null"
        except miniaudio.MiniaudioError:
            heard = False
        if not heard:
            self.close()
            self._tell("There is no audio device, so the show is silent.")

    def close(self) -> None:
        if self._device:
            self._device.close()
            self._device = None
