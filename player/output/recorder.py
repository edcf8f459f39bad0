"""Pre-warped video files, for plain media players."""

from fractions import Fraction
from typing import Any, BinaryIO

import av
import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.sound.samples import SOUND_RATE, USUAL_LAYOUTS, Layout, Sound, mixing_matrix

_TICKS = 90_000  # a second; MPEG's time base, in which the usual frame rates have whole periods
_BT709, _LIMITED_RANGE = 1, 1  # FFmpeg's numbers for them
# BT.709 in limited range, from 16 bits to 10.
_YUV_FROM_RGB = np.column_stack(
    [
        np.array([[0.2126, 0.7152, 0.0722], [-0.114572, -0.385428, 0.5], [0.5, -0.454153, -0.045847]])
        * [[876], [896], [896]]
        / 65535,
        [64, 512, 512],
    ]
)
_AAC_LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}  # those that every player knows
_AAC_BITS_A_CHANNEL = 96_000  # a second
_SLACK = SOUND_RATE // 50  # samples by which a container's rounded times may be off, with no gap in the sound


def _stored_layout(layout: Layout) -> Layout:
    """Return the smallest of AAC's layouts that gives each speaker a channel, or else the layout itself."""
    for usual in (USUAL_LAYOUTS[count] for count in _AAC_LAYOUTS if count >= len(layout) and not layout[0].isdigit()):
        alike = {"SL": "BL", "SR": "BR"} if len(usual) == 6 and "BL" not in layout else {}
        if {alike.get(name, name) for name in layout} <= set(usual):
            return usual
    return tuple(str(number + 1) for number in range(len(layout)))


class _SoundWriter:
    """Writes sound as one AAC track; or channels that fit none of its layouts, as a mono track each."""

    def __init__(self, container: Any, layout: Layout) -> None:
        self._container, self._layout = container, _stored_layout(layout)
        self._separate = self._layout[0].isdigit()
        counts = [1] * len(self._layout) if self._separate else [len(self._layout)]
        self._streams = [container.add_stream("aac", SOUND_RATE, layout=_AAC_LAYOUTS[count]) for count in counts]
        for stream, count in zip(self._streams, counts, strict=True):
            stream.codec_context.bit_rate = _AAC_BITS_A_CHANNEL * count
        self._written = [0] * len(counts)

    def _write(self, track: int, samples: Array) -> None:
        frame = av.AudioFrame.from_ndarray(
            np.ascontiguousarray(samples, np.float32).reshape(1, -1), "flt", _AAC_LAYOUTS[samples.shape[1]]
        )
        frame.sample_rate, frame.pts, frame.time_base = SOUND_RATE, self._written[track], Fraction(1, SOUND_RATE)
        self._written[track] += len(samples)
        self._container.mux(self._streams[track].encode(frame))

    def _place(self, track: int, seconds: float, samples: Array) -> None:
        """Write samples at their time: after silence if there is a gap, and without what is written already."""
        gap = round(seconds * SOUND_RATE) - self._written[track]
        if abs(gap) > _SLACK or not self._written[track]:
            for left in range(gap, 0, -SOUND_RATE):
                self._write(track, np.zeros((min(left, SOUND_RATE), samples.shape[1]), np.float32))
            samples = samples[max(-gap, 0) :]
        if len(samples):
            self._write(track, samples)

    def add(self, sound: Sound) -> None:
        if self._separate:
            for track, channel in enumerate(sound.samples.T[: len(self._streams) - sound.first], sound.first):
                self._place(track, sound.seconds, channel[:, None])
        else:
            gains = mixing_matrix(sound.layout, self._layout)[sound.first :][: sound.samples.shape[1]]
            self._place(0, sound.seconds, sound.samples @ gains)

    def flush(self) -> None:
        for stream in self._streams:
            self._container.mux(stream.encode(None))


def _ten_bit_frame(image: Array, form: str) -> Any:
    """Return RGB of 16 bits as a PyAV frame of YUV. FFmpeg's own conversion comes out up to 4 levels too bright."""
    frame: Any = av.VideoFrame(image.shape[1], image.shape[0], form)
    channels = cv2.split(cv2.transform(image.astype(np.float32), _YUV_FROM_RGB))
    for plane, channel in zip(frame.planes, channels, strict=True):
        reduced = cv2.resize(channel, (plane.width, plane.height), interpolation=cv2.INTER_AREA)
        np.frombuffer(plane, np.uint16).reshape(plane.height, -1)[:, : plane.width] = np.rint(reduced)
    return frame


class Recorder:
    """Writes H.264 in MP4, at a quality that keeps blend ramps smooth."""

    def __init__(self, file: BinaryIO, size: Size, fps: Fraction, sound: Layout | bool, bits: int = 8) -> None:
        """`sound` is the layout to keep, or True for stereo."""
        self._container: Any = av.open(file, "w", "mp4")
        self._video = self._container.add_stream("libx264", fps, {"crf": "14", "preset": "fast"})
        self._form = ("yuv444p" if size[0] % 2 or size[1] % 2 else "yuv420p") + ("10le" if bits > 8 else "")
        codec = self._video.codec_context
        (codec.width, codec.height), codec.pix_fmt = size, self._form
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
        codec.color_range, codec.time_base = _LIMITED_RANGE, Fraction(1, _TICKS)
        layout = USUAL_LAYOUTS[2] if sound is True else sound
        self._sound = _SoundWriter(self._container, layout) if layout else None
        self._tick, self._period = -1, round(_TICKS / fps)

    def _mux_video(self, frame: Any) -> None:
        for packet in self._video.encode(frame):
            packet.duration = self._period  # or the last frame would have none, and be cut
            self._container.mux(packet)

    def add_frame(self, seconds: float, image: Array) -> None:
        """Add an RGB image (height, width, 3) of uint8 or uint16 at that time."""
        if image.itemsize == 1:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
            frame = frame.reformat(format=self._form, dst_colorspace="ITU709", dst_color_range="MPEG")
        else:
            frame = _ten_bit_frame(image, self._form)
        self._tick = max(round(seconds * _TICKS), self._tick + 1)
        frame.pts, frame.time_base = self._tick, Fraction(1, _TICKS)
        self._mux_video(frame)

    def add_sound(self, sound: Sound) -> None:
        if self._sound:
            self._sound.add(sound)

    def close(self) -> None:
        self._mux_video(None)
        if self._sound:
            self._sound.flush()
        self._container.close()
