"""One pass through a recorded video, which keeps time however the machine stalls."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import av

from seamwright.model.files.videos import Turn
from seamwright.player.gl.picture import Colour, Picture
from seamwright.player.sources.decoding.fields import Deinterlacer
from seamwright.player.sources.decoding.frames import alpha_decoder, as_picture, colour_of
from seamwright.player.sources.decoding.hap import HapDecoder, HapFrame
from seamwright.player.sources.decoding.hardware import HardwareFailed
from seamwright.player.sources.decoding.soundtrack import Soundtrack
from seamwright.player.sources.decoding.timeline import PADDING_S, Splicer, seek_before, stamp_s, start_s
from seamwright.player.sources.source import Cue, Frames

_READ_AHEAD_S = 1.0  # sound may be stored this far behind its pictures
# The lag at which the decoder skips the frames that no other needs; and at which it shows none, and makes for the last
# key frame that is due.
LATE_S, _HOPELESS_S = 0.1, 1.0
_DECODER_FRAMES = 32  # the most that a decoder holds back, for reordering and in its threads


class Decoder:
    """Turns a video stream's packets into upright, progressive pictures."""

    def __init__(self, stream: Any, threads: str) -> None:
        self.codec: Any = av.CodecContext.create(name, "r") if (name := alpha_decoder(stream)) else stream.codec_context
        self._hap = HapDecoder(self.codec) if self.codec.name == "hap" else None
        self.codec.thread_type = "SLICE" if self._hap else threads  # frame threads would hold HAP's frames back
        self.period_s = 1 / float(stream.guessed_rate or 25)
        self.fields, self.damaged = Deinterlacer(), False
        self._turn: Turn | None = None
        self._colour = Colour()

    def decode(self, packet: Any) -> list[Any]:
        """Return the frames that a packet completes. None ends the stream."""
        if self._hap and packet and (in_blocks := self._hap.decode(packet)):
            return [in_blocks]
        try:
            frames = list(self.codec.decode(packet))
        except av.FFmpegError as error:
            if self.codec.is_hwaccel:
                raise HardwareFailed from error
            self.damaged = True
            return []
        for frame in frames:
            self._turn, self._colour = self._turn or Turn.tagged_on(frame), colour_of(frame, self._colour)
        return frames

    def picture(self, frame: Any) -> Picture:
        return frame.picture if isinstance(frame, HapFrame) else as_picture(frame, self._turn or Turn(), self._colour)


class Reader:
    """Reads a container from the cue's start to its end. Times are seconds from the container's start."""

    def __init__(self, container: Any, cue: Cue) -> None:
        self._container, self._cue, self._video = container, cue, container.streams.video[0]
        self._decoder, self._soundtrack = Decoder(self._video, "AUTO"), Soundtrack(container)
        self._shift, self._unreadable = -start_s(container), False
        self._splicer = Splicer(container)
        self._in_stored_order = container.format.name == "avi"  # which has no times for showing; FFmpeg guesses them
        # Where the packets end, so that these hold whether they are decoded or dropped.
        self._picture_end = self._sound_end = self.stored_end = 0.0

    @property
    def damaged(self) -> bool:
        return self._unreadable or self._decoder.damaged or self._soundtrack.damaged

    @property
    def spliced(self) -> bool:
        """Whether its time stamps jump, so that the length that it states means nothing."""
        return self._splicer.jumped

    @property
    def end(self) -> float:
        """When the video ends. The last picture stays for as long as sound goes on."""
        return self._sound_end if self._sound_end > self._picture_end + PADDING_S else self._picture_end

    def _stored(self) -> Iterator[tuple[float, Any]]:
        """Demux the file, yielding each packet's time with the packet if it is video, else None. Pass sound on."""
        cue = self._cue
        try:
            for packet in self._container.demux():
                is_picture, is_sound = packet.stream.index == self._video.index, self._soundtrack.holds(packet)
                if cue.stopping.is_set():
                    return
                if not packet.size:
                    continue
                if is_picture or is_sound:
                    self._splicer.splice(packet)
                if self._in_stored_order:
                    packet.pts = packet.dts
                stamp = stamp_s(packet)
                time = (self._sound_end if is_sound else self._picture_end) if stamp is None else stamp + self._shift
                end = time + (float((packet.duration or 0) * packet.time_base) or self._decoder.period_s * is_picture)
                self.stored_end = max(self.stored_end, end)
                if is_picture and not packet.is_discard:
                    self._picture_end = max(self._picture_end, end)
                elif is_sound:
                    self._sound_end = max(self._sound_end, end)
                    if cue.sound and end > cue.now() - _HOPELESS_S:
                        for sound in self._soundtrack.decode(packet, self._shift, time):
                            cue.sound(sound)
                if is_picture or is_sound:
                    yield time, packet if is_picture else None
        except (av.FFmpegError, OSError):
            self._unreadable = True
        except IndexError:  # PyAV's, at the end of a file in which a stream appeared midway
            pass

    def _packets(self) -> Iterator[tuple[float, Any]]:
        """Yield the video's packets, once sound has been read well ahead of them.

        When they are hopelessly late, all before the last key frame that is due are dropped.
        """
        waiting: deque[tuple[float, Any]] = deque()
        ahead_s, cue = _READ_AHEAD_S if self._cue.sound and self._soundtrack.streams else 0, self._cue
        for newest, packet in self._stored():
            if packet is not None:
                if packet.is_keyframe and waiting and newest <= cue.now() and self._lag(waiting[0][0]) > _HOPELESS_S:
                    cue.dropped(sum(time >= cue.start for time, _ in waiting))
                    waiting.clear()
                waiting.append((newest, packet))
            while waiting and newest >= waiting[0][0] + ahead_s:
                if self._lag(waiting[0][0]) > _HOPELESS_S and newest < cue.now() + ahead_s:
                    break  # a later key frame may be due
                yield waiting.popleft()
        yield from waiting

    def _lag(self, time: float) -> float:
        return self._cue.now() - max(time, self._cue.start)

    def _frames(self) -> Iterator[tuple[float, Any]]:
        decoder, following, delay = self._decoder, 0.0, None
        first_packet_s: float | None = None

        def timed(frames: list[Any]) -> Iterator[tuple[float, Any]]:
            nonlocal following, delay
            for frame in frames:
                stamp = frame.pts if frame.pts is not None and not self._in_stored_order else frame.dts
                time = following if stamp is None else float(stamp * self._video.time_base) + self._shift
                if self._in_stored_order and stamp is not None:  # it is that of the packet which brought the frame out
                    delay = time - (first_packet_s or 0) if delay is None else delay
                    time -= delay
                following = time + decoder.period_s
                yield from decoder.fields.add(time, frame)

        for time, packet in self._packets():
            first_packet_s = time if first_packet_s is None else first_packet_s
            following = max(following, time - _DECODER_FRAMES * decoder.period_s)  # past any that were dropped
            late = self._lag(time) > LATE_S
            decoder.codec.skip_frame = "NONREF" if late else "DEFAULT"
            frames = decoder.decode(packet)
            self._cue.dropped(late and not frames and following > self._cue.start)
            yield from timed(frames)
        yield from timed(decoder.decode(None))
        yield from decoder.fields.flush()

    def pictures(self) -> Frames:
        """Yield the decoded pictures. Late ones are dropped, except for a few a second and the last."""
        cue, given_at = self._cue, float("-inf")
        if cue.start > 0:
            seek_before(self._container, cue.start)
        held: tuple[float, Any] | None = None
        for time, frame in self._frames():
            if cue.stopping.is_set():
                return
            if held and held[0] < cue.start < time - 1e-6:  # it is on show at the start
                yield held[0], self._decoder.picture(held[1])
            elif held and held[0] >= cue.start:
                cue.dropped(1)
            lag = self._lag(time + self._decoder.period_s)
            held = time, frame
            if time >= cue.start - 1e-6 and lag < (_HOPELESS_S if cue.now() > given_at + LATE_S else LATE_S):
                held, given_at = None, cue.now()
                yield time, self._decoder.picture(frame)
        if held and cue.start < self.end:
            yield held[0], self._decoder.picture(held[1])
