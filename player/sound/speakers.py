"""The show's sound device, which is opened again whenever it is lost."""

from collections.abc import Callable, Generator
from contextlib import closing
from threading import Event, Thread

import miniaudio

from seamwright.model.errors import SeamwrightError
from seamwright.player.sound.devices import DELAY_S, OpenDevice, SoundDevice, find_device, no_device
from seamwright.player.sound.samples import Layout, Sound
from seamwright.player.sound.track import Track
from seamwright.player.sources.source import Clock

_LOOK_EVERY_S, _RETRY_S = 0.1, 1.0
# A device that asks for no samples over so many looks is lost. Unlike seconds, looks do not pass in a stall.
_SILENT_LOOKS = 25


class Speakers:
    """A sound device. One that is named is opened at once, and the default when there is first something to hear."""

    def __init__(
        self, clock: Clock, tell: Callable[[str], None], name: str | None = None, channels: int | None = None
    ) -> None:
        """`channels` are the outputs to use, by default all that the device has."""
        self.track, self._clock, self._tell, self._name, self._channels = Track(), clock, tell, name, channels
        self.state = "unused"  # then "playing" or "missing"
        self._requests, self._most_channels = 0, 2
        self._closing, self._wanted, self._opened = Event(), Event(), Event()
        self._thread = Thread(target=self._keep_open, daemon=True)
        self._thread.start()
        if name:
            self._wanted.set()

    def add(self, sound: Sound) -> None:
        """Queue sound that is timed on the show's clock."""
        self._most_channels = max(self._most_channels, len(sound.layout))
        self._wanted.set()
        self._opened.wait(_RETRY_S)  # or the first sound would pass while the device opens
        self._opened.set()
        self.track.forget_before(self._clock.now() - 1)
        self.track.add(sound)

    def _blocks(self, outputs: Layout) -> Generator[bytes, int, None]:
        count = yield b""
        while True:
            self._requests += 1
            if self._clock.running:
                count = yield self.track.take(count, self._clock.now() + DELAY_S, outputs).tobytes()
            else:
                count = yield bytes(4 * len(outputs) * count)

    def _channels_for(self, device: SoundDevice) -> int:
        """Return how many outputs to open.

        A device that takes several numbers may play only the first two, so it gets more only if it was named. What the
        last of three or seven outputs is for differs among devices.
        """
        count = device.channels or (self._most_channels + self._most_channels % 2 if self._name else 2)
        return self._channels or count - (count in (3, 7))

    def _play(self, device: SoundDevice) -> bool:
        """Play until the device is lost, and return True; or until it is to be closed or opened with more channels."""
        channels, told_of = self._channels_for(device), 0
        with closing(OpenDevice(device, channels)) as opened:
            if opened.backend == "Null":  # miniaudio's stand-in, once no system answers
                raise no_device(self._name)
            blocks = self._blocks(opened.outputs)
            next(blocks)
            opened.start(blocks)
            if self.state == "missing":
                self._tell("The audio device is back.")
            self.state, silent, requests = "playing", 0, self._requests
            self._opened.set()
            while not self._closing.wait(_LOOK_EVERY_S) and channels == self._channels_for(device):
                silent, requests = silent + 1 if requests == self._requests else 0, self._requests
                if silent >= _SILENT_LOOKS or not opened.running:
                    return True
                if self._most_channels > max(channels, told_of, 2):
                    told_of = self._most_channels
                    self._tell(f"Sound of {told_of} channels is mixed down to the audio device's {channels}.")
        return False

    def _keep_open(self) -> None:
        self._wanted.wait()
        while not self._closing.is_set():
            try:
                if not self._play(find_device(self._name)):
                    continue
                message = "The audio device was lost, so the show is silent."
            except SeamwrightError as error:
                message = str(error.finding)
            except miniaudio.MiniaudioError:
                message = str(no_device(self._name).finding)
            if self.state != "missing":
                self._tell(f"{message} It is tried again.")
            self.state = "missing"
            self._opened.set()
            self._closing.wait(_RETRY_S)

    def close(self) -> None:
        self._closing.set()
        self._wanted.set()
        self._thread.join(3)
