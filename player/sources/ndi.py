"""NDI, as Resolume, TouchDesigner, MadMapper and OBS send it. It needs the extra `ndi`."""

import time
from functools import partial
from importlib.util import find_spec
from typing import Any

import av
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.player.gl.picture import Picture
from seamwright.player.sound.samples import SOUND_RATE, USUAL_LAYOUTS, Sound, numbered_layout
from seamwright.player.sources.retrying import for_a_while, retried
from seamwright.player.sources.source import Cue, Frames

_SEARCH_S, _SILENCE_S = 4.0, 4.0  # the wait for a sender to be announced, and for its next picture
_DELAY_S = 0.08  # pictures and sound come this late: the sound card's buffer, and a little for the network
_POLL_MS = 100


def require_ndi() -> None:
    if not find_spec("cyndilib"):
        raise SeamwrightError(
            "library-missing", "NDI needs a library that is not installed.", 'Install it: pip install ".[ndi]"'
        )


def _find(finder: Any, name: str, cue: Cue) -> Any:
    """Return the sender that is called "MACHINE (NAME)", by that or by NAME; with no name, the first."""
    deadline, wanted = time.monotonic() + _SEARCH_S, name.casefold()
    while True:
        names = sorted(finder.get_source_names())
        for whole in names:
            if not name or whole.casefold() == wanted or whole.casefold().endswith(f"({wanted})"):
                return finder.get_source(whole)
        if cue.stopping.wait(_POLL_MS / 1000) or time.monotonic() > deadline:
            there = f"there are {', '.join(names)}" if names else "none is announced on this network"
            raise SeamwrightError(
                "source-missing", f"There is no NDI sender {name!r}; {there}.", "Check its name, and that it is on."
            )


class _Ear:
    """Passes NDI's sound to the show without gaps, for as long as it keeps near the show's clock."""

    def __init__(self, cue: Cue) -> None:
        self._cue, self._next_s = cue, -np.inf
        self._resamplers: dict[tuple[int, int], Any] = {}

    def hear(self, planes: Any, rate: int) -> None:
        """Take samples (channels, n)."""
        count, samples = len(planes), np.ascontiguousarray(planes.T)
        if rate != SOUND_RATE:
            layout = f"{count} channels"
            resampler = self._resamplers.setdefault((count, rate), av.AudioResampler("flt", layout, SOUND_RATE))
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", layout)
            frame.sample_rate = rate
            parts = [part.to_ndarray().reshape(-1, count) for part in resampler.resample(frame)]
            samples = np.vstack([samples[:0], *parts])
        if abs(self._next_s - self._cue.now() - _DELAY_S) > _DELAY_S / 2 + len(samples) / SOUND_RATE:
            self._next_s = self._cue.now() + _DELAY_S
        if self._cue.sound:
            layout_names = USUAL_LAYOUTS[count] if count <= 2 else numbered_layout(count)
            self._cue.sound(Sound(self._next_s, samples, layout_names))
        self._next_s += len(samples) / SOUND_RATE


def _received(name: str, cue: Cue) -> Frames:
    import cyndilib as ndi
    from cyndilib.receiver import ReceiveFrameType

    with ndi.Finder() as finder:
        receiver = ndi.Receiver(
            color_format=ndi.RecvColorFormat.RGBX_RGBA,
            bandwidth=ndi.RecvBandwidth.highest,
            allow_video_fields=False,
            recv_name="Seamwright",
        )
        video, audio, ear = ndi.VideoRecvFrame(), ndi.AudioRecvFrame(), _Ear(cue)
        receiver.set_video_frame(video)
        receiver.set_audio_frame(audio)
        receiver.set_source(_find(finder, name, cue))
        seen_at, any_picture = time.monotonic(), False
        try:
            # A sender of a still picture may send it only once.
            while not cue.stopping.is_set() and (
                time.monotonic() < seen_at + _SILENCE_S or (any_picture and receiver.get_num_connections())
            ):
                got = receiver.receive(ReceiveFrameType.recv_video | ReceiveFrameType.recv_audio, _POLL_MS)
                if got & ReceiveFrameType.recv_audio and audio.get_buffer_depth():
                    ear.hear(audio.get_read_data()[0], audio.sample_rate)
                if got & ReceiveFrameType.recv_video and video.get_buffer_depth():
                    pixels = np.empty(video.get_buffer_size(), np.uint8)
                    video.fill_p_data(pixels)
                    seen_at, any_picture = time.monotonic(), True
                    image = pixels.reshape(video.yres, -1, 4)[:, : video.xres]
                    yield cue.now() + (_DELAY_S if audio.num_samples else 0), Picture([image])
        finally:
            receiver.disconnect()


def ndi_stream(name: str, live_s: float, cue: Cue) -> Frames:
    """Yield the pictures of an NDI sender, which is looked for again for as long as it is gone."""
    what = f"The NDI sender {name!r}" if name else "The NDI sender"
    return retried(partial(for_a_while, partial(_received, name), live_s), what, f"{what} dropped.", live_s, cue)
