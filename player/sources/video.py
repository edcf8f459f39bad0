"""Video files and streams."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import av

from seamwright.model.addresses import public_address
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.videos import open_video
from seamwright.player.sound.samples import Layout, numbered_layout
from seamwright.player.sources.decoding.hardware import Hardware, HardwareFailed
from seamwright.player.sources.decoding.reader import Reader
from seamwright.player.sources.decoding.soundtrack import Soundtrack
from seamwright.player.sources.decoding.stream_reader import stream_pictures
from seamwright.player.sources.decoding.timeline import start_s, stated_length_s
from seamwright.player.sources.retrying import for_a_while, retried
from seamwright.player.sources.source import Cue, Frames

# A file that ends this much before its stated length is cut short; and the limit for one that states none.
_CUT_SHORT_S, _LONGEST_S = 0.5, 1e8


def _recorded(container: Any, name: str, cue: Cue) -> Frames:
    """Yield the pictures of a video that has an end, and say if it is damaged or cut short."""
    stated = stated_length_s(container)
    if cue.start >= (stated or _LONGEST_S):
        yield stated, None
        return
    reader, any_picture = Reader(container, cue), False
    try:
        for frame in reader.pictures():
            any_picture = True
            yield frame
    except av.FFmpegError as error:
        raise SeamwrightError(
            "no-picture", f"Cannot play {name}: {error.strerror}.", "Encode it as H.264 in MP4."
        ) from error
    if cue.stopping.is_set():
        return
    if not any_picture and not cue.start:
        raise SeamwrightError("no-picture", f"{name} gives no picture.", "Copy it again.")
    # Some writers count the length from zero, wherever the video starts.
    from_zero = abs(reader.stored_end + start_s(container) - stated) < _CUT_SHORT_S
    if reader.stored_end < stated - _CUT_SHORT_S and not from_zero and not reader.spliced:
        cue.tell(f"{name} is cut short: it ends at {reader.end:.1f} s of {stated:.1f} s. Copy it again.")
    elif reader.damaged:
        cue.tell(f"{name} is damaged, and some of it was skipped. Copy it again.")
    yield reader.end, None


def _video(name: str, stream: bool, live_s: float, hardware: Hardware | None, cue: Cue) -> Frames:
    """Yield a video's pictures. Where the hardware decoder fails, software takes over."""
    shown = public_address(name)
    try:
        with hardware.open(name, shown, stream) if hardware else open_video(name, stream) as container:
            if stream and not container.duration:
                yield from for_a_while(partial(stream_pictures, container), live_s, cue)
            else:
                yield from _recorded(container, shown, cue)
    except HardwareFailed:
        assert hardware
        hardware.refuse(name, shown)
        yield from _video(name, stream, live_s, None, replace(cue, start=max(cue.start, cue.now())))


def video_file(name: str, cue: Cue, hardware: Hardware | None = None) -> Frames:
    """Yield the pictures of a video file."""
    return _video(name, False, math.inf, hardware, cue)


def video_stream(url: str, live_s: float, cue: Cue, hardware: Hardware | None = None) -> Frames:
    """Yield the pictures at a URL. A stream that has no end is shown for `live_s`, and tried again while it is gone."""
    what = f"The stream {public_address(url)}"
    return retried(partial(_video, url, True, live_s, hardware), what, f"{what} dropped.", live_s, cue)


@dataclass(frozen=True)
class Survey:
    """What must be known of a video before it is encoded again."""

    rate: Fraction | None  # of the pictures, which are twice the frames of interlaced video
    pictures: int | None
    bits: int
    layout: Layout  # the widest that its sound has anywhere; empty if it is silent
    unheard_tracks: int  # other languages or mixes


def survey_video(name: str) -> Survey:
    """Decode a file's first picture and all of its sound, whose layout may change midway."""
    with open_video(name, stream=False) as container:
        video, soundtrack = container.streams.video[0], Soundtrack(container)
        layout: Layout = numbered_layout(len(soundtrack.streams)) if len(soundtrack.streams) > 1 else ()
        first = None
        with suppress(av.FFmpegError, OSError, IndexError):  # damage is told when the video is played
            for packet in container.demux([video, *soundtrack.streams]):
                if soundtrack.holds(packet):
                    layout = max([layout, *(sound.layout for sound in soundtrack.decode(packet, 0, 0))], key=len)
                elif first is None:
                    with suppress(av.FFmpegError):
                        first = next(iter(packet.decode()), None)
                if first is not None and len(soundtrack.streams) != 1:
                    break
        fields = 2 if first is not None and first.interlaced_frame else 1
        stated = video.guessed_rate
        if fields == 2 and stated:  # FFmpeg's guess may already count fields
            stated = 2 * min(stated, video.average_rate or stated)
        return Survey(
            Fraction(stated.numerator, stated.denominator) if stated else None,
            video.frames * fields or None,
            8 if first is None else first.format.components[0].bits,
            layout,
            len(container.streams.audio) - len(soundtrack.streams),
        )
