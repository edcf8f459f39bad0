"""Pre-warped video files, for plain media players."""

from fractions import Fraction
from typing import Any, BinaryIO

import av
import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.sources.source import SOUND_RATE

_TICKS = 90_000  # a second; MPEG's time base, in which the usual frame rates have whole periods
_BT709, _LIMITED_RANGE = 1, 1  # FFmpeg's numbers for them


class Recorder:
    """Writes H.264 in MP4, at a quality that keeps blend ramps smooth."""

    def __init__(self, file: BinaryIO, size: Size, fps: Fraction, sound: bool) -> None:
        self._container: Any = av.open(file, "w", "mp4")
        self._video = self._container.add_stream("libx264", fps, {"crf": "14", "preset": "fast"})
        self._video.width, self._video.height = size
        self._video.pix_fmt = "yuv444p" if size[0] % 2 or size[1] % 2 else "yuv420p"
        codec = self._video.codec_context
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
        codec.color_range, codec.time_base = _LIMITED_RANGE, Fraction(1, _TICKS)
        self._audio = self._container.add_stream("aac", SOUND_RATE, layout="stereo") if sound else None
        self._tick, self._period = -1, round(_TICKS / fps)
        self._samples: int | None = None

    def _mux_video(self, frame: Any) -> None:
        for packet in self._video.encode(frame):
            packet.duration = self._period  # or the last frame would have none, and be cut
            self._container.mux(packet)

    def add_frame(self, seconds: float, image: Array) -> None:
        """Add an RGB image (height, width, 3) at that time."""
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
        frame = frame.reformat(format=self._video.pix_fmt, dst_colorspace="ITU709", dst_color_range="MPEG")
        self._tick = max(round(seconds * _TICKS), self._tick + 1)
        frame.pts, frame.time_base = self._tick, Fraction(1, _TICKS)
        self._mux_video(frame)

    def add_sound(self, seconds: float, samples: Array) -> None:
        """Add samples (n, 2). Only the first call's time counts, and later ones follow on."""
        if self._audio:
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples).reshape(1, -1), "flt", "stereo")
            start = max(round(seconds * SOUND_RATE), 0) if self._samples is None else self._samples
            frame.sample_rate, frame.pts, frame.time_base = SOUND_RATE, start, Fraction(1, SOUND_RATE)
            self._samples = start + len(samples)
            self._container.mux(self._audio.encode(frame))

    def close(self) -> None:
        self._mux_video(None)
        if self._audio:
            self._container.mux(self._audio.encode(None))
        self._container.close()
