"""Finding and opening sound devices, through miniaudio."""

import ctypes
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import miniaudio

from seamwright.model.errors import SeamwrightError
from seamwright.player.sound.samples import SOUND_RATE, USUAL_LAYOUTS, Layout, numbered_layout

_PERIOD_MS, _PERIODS = 15, 3  # the sound card's buffer: 45 ms in all, which outlasts a slow frame
DELAY_S = _PERIOD_MS * (_PERIODS - 1) / 1000  # from a request for samples until they are heard
_ALSA_ORDER = ("FL", "FR", "BL", "BR", "FC", "LFE", "SL", "SR")
_PULSE_ALSA_MAP, _PULSE_AUX_MAP = 1, 2  # PulseAudio's numbers for that order, and for outputs with no speaker's name
_IGNORE_ERRORS = ctypes.CFUNCTYPE(None)(lambda: None)
_LISTED = "`seamwright speakers` lists the devices."


@dataclass(frozen=True)
class SoundDevice:
    name: str
    channels: int | None  # None for one that takes several numbers, as most of ALSA's do
    backend: str
    handle: Any = None  # miniaudio's; None for the system's default


@cache
def _quieten_libraries() -> None:
    """Keep ALSA and JACK from printing pages about each device and server that they try."""
    with suppress(OSError):
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(_IGNORE_ERRORS)
    with suppress(OSError):
        ctypes.CDLL("libjack.so.0").jack_set_error_function(_IGNORE_ERRORS)


def _channels(context: Any, handle: Any) -> int | None:
    info = miniaudio.ffi.new("ma_device_info *")
    miniaudio.lib.ma_context_get_device_info(context, miniaudio.lib.ma_device_type_playback, handle, info)
    counts = {info.nativeDataFormats[n].channels for n in range(info.nativeDataFormatCount)}
    return counts.pop() or None if len(counts) == 1 else None


def sound_devices() -> list[SoundDevice]:
    """Return the system's default device and then all by name, or nothing if there is none.

    miniaudio's own list fails whole when one device is busy, and leaves out the default.
    """
    _quieten_libraries()
    ffi, system = miniaudio.ffi, miniaudio.Devices()
    infos, count, context = ffi.new("ma_device_info **"), ffi.new("ma_uint32 *"), system._context
    miniaudio.lib.ma_context_get_devices(context, infos, count, ffi.NULL, ffi.NULL)
    if system.backend == "Null":
        return []
    devices = [SoundDevice("default", _channels(context, ffi.NULL), system.backend)]
    named = [(ffi.string(infos[0][n].name), ffi.new("ma_device_id *", infos[0][n].id)) for n in range(count[0])]
    for name, handle in named:
        devices.append(SoundDevice(name.decode(errors="replace"), _channels(context, handle), system.backend, handle))
    return devices


def find_device(name: str | None) -> SoundDevice:
    """Return the default device, the one of that name, or the only one whose name holds it."""
    devices, wanted = sound_devices(), (name or "default").casefold()
    found = [d for d in devices if d.name.casefold() == wanted][:1] or [
        d for d in devices if wanted in d.name.casefold()
    ]
    if len(found) > 1:
        raise SeamwrightError(
            "no-audio-device", f"Several audio devices are called {name!r}, so the show is silent.", _LISTED
        )
    if not found:
        raise no_device(name)
    return found[0]


def no_device(name: str | None) -> SeamwrightError:
    return SeamwrightError(
        "no-audio-device", f"There is no audio device{f' {name!r}' if name else ''}, so the show is silent.", _LISTED
    )


class OpenDevice(miniaudio.PlaybackDevice):  # type: ignore[misc]
    """A device that is given its outputs' samples as they are, with no mixing by miniaudio."""

    def __init__(self, device: SoundDevice, channels: int) -> None:
        self.outputs: Layout = USUAL_LAYOUTS.get(channels) or numbered_layout(channels)
        if device.backend in ("ALSA", "PulseAudio") and channels in (5, 6, 8):
            self.outputs = _ALSA_ORDER[:channels]
        self._no_map = miniaudio.ffi.new("ma_channel[]", channels)
        super().__init__(miniaudio.SampleFormat.FLOAT32, channels, SOUND_RATE, _PERIOD_MS, device.handle, _PERIODS)

    def _make_context(self, *arguments: Any) -> Any:
        """Finish the configuration, which the base class does not offer: it calls this just before it opens the device.

        Left alone, miniaudio gives PulseAudio six channels in AIFF's order, which has no bass and no rear speakers.
        """
        self._devconfig.playback.pChannelMap = self._no_map
        self._devconfig.pulse.channelMap = _PULSE_ALSA_MAP if self.nchannels <= 8 else _PULSE_AUX_MAP
        return super()._make_context(*arguments)
