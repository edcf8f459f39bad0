"""Video files and streams, through PyAV."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.videos import Turn, open_video, without_password
from seamwright.player.gl.picture import Picture
from seamwright.player.sources.source import SOUND_RATE, Cue, Frames

# The shares of red and blue in luma, by FFmpeg's number for the matrix.
_LUMA = {
    1: (0.2126, 0.0722),
    4: (0.3, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}
_FULL_RANGE = 2  # FFmpeg's number for it
_READ_AHEAD_S = 1.0  # sound may be stored this far behind its pictures
# The lags at which the decoder skips the frames that no other needs, and all up to a key frame.
_LATE_S, _HOPELESS_S = 0.1, 1.0
# A file that ends this much before its stated length is cut short; and the limit for one that states none.
_CUT_SHORT_S, _LONGEST_S = 0.5, 1e8
# A stream is shown this late, to even out the network; and is timed anew once it is this far behind, or ten times as
# far ahead.
_STREAM_DELAY_S, _STREAM_DRIFT_S = 0.1, 0.5
_RETRY_S = 1.0  # between tries at a stream that is gone


def _yuv_to_rgb(frame: Any, bits: int, full: bool) -> Any:
    """Return the 4 x 4 matrix from a frame's samples to RGB. With no stated colour space, its size decides."""
    red, blue = _LUMA.get(frame.colorspace, _LUMA[1 if frame.height > 576 or frame.width > 1024 else 6])
    green, step, top = 1 - red - blue, 2 ** (bits - 8), 255 if bits == 8 else 65535
    mix = np.array(
        [[1, 0, 2 - 2 * red], [1, -blue * (2 - 2 * blue) / green, -red * (2 - 2 * red) / green], [1, 2 - 2 * blue, 0]]
    )
    spans = np.full(3, 2**bits - 1) if full else np.array([219, 224, 224]) * step
    zeros = np.array([0 if full else 16, 128, 128]) * step
    return np.block([[mix * top / spans, (mix @ (-zeros / spans))[:, None]], [np.eye(1, 4, 3)]])


def as_picture(frame: Any, turn: Turn) -> Picture:
    """Return a PyAV frame as an upright picture. YUV stays so, for the graphics card to convert."""
    form = frame.format
    bits = form.components[0].bits
    if form.is_rgb or form.has_palette or len(form.components) < 3:
        rgb = frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24")
        return Picture([turn.apply(rgb)])
    full = frame.color_range == _FULL_RANGE or form.name.startswith("yuvj")
    if not form.name.startswith("yuv") or form.is_big_endian:  # packed or interleaved
        frame = frame.reformat(format="yuv444p16le" if bits > 8 else "yuv444p")
        bits = frame.format.components[0].bits
    kind = np.uint16 if bits > 8 else np.uint8
    planes = [np.frombuffer(p, kind).reshape(p.height, -1)[:, : p.width] for p in frame.planes[:3]]
    upright = [turn.apply(plane) for plane in planes]
    return Picture(upright, _yuv_to_rgb(frame, bits, full))


class _Reader:
    """One pass through a container. Times are seconds from its start, plus `shift`."""

    def __init__(self, container: Any, cue: Cue, live: bool) -> None:
        self._container, self._cue, self._live = container, cue, live
        self._video = container.streams.video[0]
        self._video.thread_type = "SLICE" if live else "AUTO"  # frame threads add delay
        self._audio = container.streams.audio[0] if cue.sound and container.streams.audio else None
        self._resampler = av.AudioResampler("flt", "stereo", SOUND_RATE)
        self._period = 1 / float(self._video.guessed_rate or 25)
        self._shift = -(container.start_time or 0) / av.time_base
        self._anchored = not live
        self.end, self.damaged = 0.0, False

    def _time(self, item: Any, otherwise: float) -> float:
        stamp = item.pts if item.pts is not None else item.dts
        return otherwise if stamp is None or not item.time_base else float(stamp * item.time_base) + self._shift

    def _decoded(self, packet: Any) -> list[Any]:
        try:
            return list(packet.decode())
        except av.FFmpegError:
            self.damaged = True
            return []

    def _play_sound(self, packet: Any) -> None:
        for frame in self._decoded(packet) if self._anchored else ():
            for part in self._resampler.resample(frame):
                assert self._cue.sound
                self._cue.sound(self._time(part, self.end), part.to_ndarray().reshape(-1, 2))

    def _packets(self) -> Iterator[Any]:
        """Yield the video's packets. Sound is passed on as it is met, which is well ahead of them."""
        waiting: deque[Any] = deque()
        ahead = round(_READ_AHEAD_S / self._period) if self._audio and not self._live else 0
        try:
            for packet in self._container.demux([self._video, *filter(None, [self._audio])]):
                if packet.stream.type == "audio":
                    self._play_sound(packet)
                elif packet.size:
                    waiting.append(packet)
                while len(waiting) > ahead:
                    yield waiting.popleft()
        except (av.FFmpegError, OSError):
            self.damaged = True
        yield from waiting

    def _frames(self) -> Iterator[Any]:
        skipping = False
        for packet in self._packets():
            # A decoder that cannot keep up skips what no other frame needs, and at worst all up to a key frame.
            lag = 0 if self._live else self._cue.now() - max(self._time(packet, np.inf), self._cue.start)
            skipping = lag > _HOPELESS_S or (skipping and not packet.is_keyframe)
            self._video.codec_context.skip_frame = "NONREF" if lag > _LATE_S else "DEFAULT"
            if skipping and not packet.is_keyframe:
                self.end = max(self.end, self._time(packet, self.end) + self._period)
            else:
                yield from self._decoded(packet)
        yield from self._decoded(self._video)

    def pictures(self) -> Frames:
        if self._cue.start > 0 and not self._live:
            self._container.seek(round((self._cue.start - self._shift) * av.time_base))
        turn = None
        for frame in self._frames():
            turn = turn or Turn.tagged_on(frame)
            time = self._time(frame, self.end)
            in_step = self._anchored and -_STREAM_DRIFT_S < time - self._cue.now() < 10 * _STREAM_DRIFT_S
            if self._live and not in_step:
                self._shift += self._cue.now() + _STREAM_DELAY_S - time
                self._anchored, time = True, self._cue.now() + _STREAM_DELAY_S
            self.end = time + self._period
            if self._cue.stopping.is_set():
                return
            if self._live or self.end > self._cue.start + 1e-6:
                yield time, as_picture(frame, turn)


def _recorded(container: Any, name: str, cue: Cue) -> Frames:
    """Yield the pictures of a video that has an end, and say if it is damaged or cut short."""
    video = container.streams.video[0]
    declared = float(video.duration * video.time_base) if video.duration else (container.duration or 0) / av.time_base
    if cue.start >= (declared or _LONGEST_S):
        yield declared, None
        return
    reader = _Reader(container, cue, live=False)
    yield from reader.pictures()
    if cue.stopping.is_set():
        return
    if reader.end < declared - _CUT_SHORT_S:
        cue.tell(f"{name} is cut short: it ends at {reader.end:.1f} s of {declared:.1f} s. Copy it again.")
    elif reader.damaged:
        cue.tell(f"{name} is damaged, and some of it was skipped. Copy it again.")
    yield reader.end, None


def video_file(name: str, cue: Cue) -> Frames:
    """Yield the pictures of a video file."""
    with open_video(name, stream=False) as container:
        yield from _recorded(container, name, cue)


def video_stream(url: str, cue: Cue) -> Frames:
    """Yield the pictures at a URL. A stream that has no end is tried again for as long as it is gone."""
    shown, lost = without_password(url), False
    while not cue.stopping.is_set():
        try:
            with open_video(url, stream=True) as container:
                if container.duration:
                    yield from _recorded(container, shown, cue)
                    return
                for frame in _Reader(container, cue, live=True).pictures():
                    if lost:
                        cue.tell(f"The stream {shown} is back.")
                    lost = False
                    yield frame
            cause = f"The stream {shown} dropped."
        except SeamwrightError as error:
            cause = error.args[0]
        if not lost and not cue.stopping.is_set():
            cue.tell(f"{cause} The last picture stays up while it is tried again.")
        lost = True
        cue.stopping.wait(_RETRY_S)
