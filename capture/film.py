"""Finding the still stretches of a filmed slide show, and turning them the same way up as the camera's other photos.

A phone that points at the zenith sets its rotation tag at random, so the tag alone could turn two films of one camera
differently. Each photo that is cut therefore records how it was turned.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from seamwright.capture.cameras import Photo
from seamwright.capture.orientation import Orientation
from seamwright.capture.steady_camera import thumbnail
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.videos import Turn, open_video
from seamwright.model.numerics.arrays import Array

MAX_MINUTES = 120  # every frame is decoded, so a longer film is refused before that starts
SHORTEST_S = 0.2  # a shorter stretch is a change of slide, caught halfway
# A new slide changes this share of a thumbnail's pixels by this share of full scale, which is well above noise. The
# share of pixels is small, since a projector may light little of the view.
_CHANGED_SHARE, _CHANGE = 0.0015, 0.12
_GAIN_A_FRAME = 1.25  # flicker and auto exposure stay within this
_SETTLED = (0.45, 0.9)  # the part of a stretch by which exposure and compression have caught up
_SLACK = 0.25  # of a slide's time; a change this near to when one is due is taken to be that one
_KEY = "Seamwright turn"  # of the PNG text that records it
_TURNS = {
    f"{90 * quarters}{' mirrored' if mirrored else ''}": Turn(quarters, mirrored)
    for quarters in range(4)
    for mirrored in (False, True)
}
_OPENING = 4  # photos: two pairs of inverses, whose mean shows all that the projector lights
_CLEARLY_BETTER = 0.2  # in correlation; a picture in the middle of the view looks much the same either way up


@dataclass(frozen=True)
class Still:
    """A stretch of a film in which the picture does not change."""

    start_s: float
    end_s: float
    picture: Array  # a uint8 thumbnail


def _frames(path: Path) -> Iterator[tuple[float, Any]]:
    """Yield each frame with its time, as the sensor saw it whatever the rotation tag. Stop at any damage."""
    with open_video(str(path), stream=False) as container:
        if (container.duration or 0) > 60 * MAX_MINUTES * av.time_base:
            raise SeamwrightError(
                "too-large", f"{path} is longer than the limit of {MAX_MINUTES} minutes.", "Trim it.", files=[path]
            )
        video = container.streams.video[0]
        video.codec_context.thread_type = "AUTO"
        try:
            for number, frame in enumerate(container.decode(video)):
                yield number / float(video.guessed_rate or 25) if frame.time is None else frame.time, frame
        except av.FFmpegError:
            return


def _grey(frame: Any) -> Array:
    return np.asarray(frame.to_ndarray(format="gray"))


def tagged_turn(path: Path) -> Turn:
    """Return the turn that a film's rotation tag asks for."""
    return next((Turn.tagged_on(frame) for _, frame in _frames(path)), Turn())


def find_stills(path: Path) -> list[Still]:
    """Return the stretches in which a film's picture stands still, but for changes of exposure."""
    stills, start, last = list[Still](), 0.0, 0.0
    reference = recent = np.zeros(0, np.float32)

    def close(end: float) -> None:
        if recent.size and end - start >= SHORTEST_S:
            stills.append(Still(start, end, np.rint(255 * recent).astype(np.uint8)))

    for last, frame in _frames(path):
        small = thumbnail(_grey(frame))
        if small.shape == reference.shape:
            gain = np.vdot(small, reference) / (np.vdot(reference, reference) + 1e-9)
            reference = reference * np.clip(gain, 1 / _GAIN_A_FRAME, _GAIN_A_FRAME)
            if np.mean(np.abs(small - reference) > _CHANGE) < _CHANGED_SHARE:
                recent = 0.75 * recent + 0.25 * small
                continue
        close(last)
        start, reference, recent = last, small, small
    close(last)
    return stills


def split_into_slides(stills: Sequence[Still], count: int) -> list[Still]:
    """Return up to `count` slides from the first still on, at the stills' median pace.

    Stills are not slides: neighbouring slides may look alike to the camera, and a jump in exposure may split one.
    """
    starts = np.array([still.start_s for still in stills])
    period = float(np.median(np.diff(starts[:count]))) if len(starts) > 2 else 0
    start, slides = starts[0], list[Still]()
    while period and len(slides) < count and start + period / 2 < stills[-1].end_s:
        nearest = starts[np.abs(starts - start - period).argmin()]
        end = nearest if abs(nearest - start - period) < _SLACK * period else start + period
        slides.append(Still(start, end, stills[int(np.searchsorted(starts, start + 0.7 * period)) - 1].picture))
        start = end
    return slides


def average_stills(path: Path, stills: Iterable[Still]) -> Iterator[Array]:
    """Yield a full-size grey photo of each still, averaged over its settled part. Stills must be in order of time."""
    frames = _frames(path)
    for still in stills:
        first, last = np.interp(_SETTLED, (0, 1), (still.start_s, still.end_s))
        total, count = np.zeros(1, np.float32), 0
        for time, frame in frames:
            if time >= first:
                if time > last and count:
                    break
                total, count = total + _grey(frame), count + 1
        if not count:
            raise SeamwrightError(
                "film-incomplete", f"{path} ends in the middle of the patterns.", "Film them again.", files=[path]
            )
        yield np.rint(total / count).astype(np.uint8)


def frames_after(path: Path, start_s: float) -> Iterator[tuple[float, Array]]:
    """Yield each grey frame from that time on, with its time."""
    return ((time, _grey(frame)) for time, frame in _frames(path) if time >= start_s)


def frames_at(path: Path, times_s: Iterable[float]) -> Iterator[Array]:
    """Yield the first grey frame at or after each of these rising times, until the film ends."""
    frames = _frames(path)
    for wanted in times_s:
        if (frame := next((frame for time, frame in frames if time >= wanted), None)) is None:
            return
        yield _grey(frame)


def cut_photo(grey: Array, turn: Turn) -> Photo:
    """Return a film's frame (height, width) that has been turned, as a photo whose file records that turn."""
    file, text = io.BytesIO(), PngInfo()
    text.add_text(_KEY, next(name for name, known in _TURNS.items() if known == turn))
    Image.fromarray(grey).save(file, "PNG", pnginfo=text, compress_level=1)
    return Photo(grey, (".png", file.getvalue()))


def _recorded_turn(path: Path) -> Turn | None:
    with suppress(OSError, SyntaxError, ValueError, Image.DecompressionBombError), Image.open(path) as image:
        return _TURNS.get(image.info.get(_KEY, ""))
    return None


def _correlation(a: Array, b: Array) -> float:
    if a.shape != b.shape or not a.std() * b.std():
        return 0.0
    return float(np.corrcoef(a.ravel(), b.ravel())[0, 1])


def choose_turn(tagged: Turn, pictures: Sequence[Array], kept: Sequence[Path], replaced: Sequence[Path]) -> Turn:
    """Return how to turn a film: as its tag says, unless the camera's other photos lie another way.

    `pictures` are thumbnails of one projector's slides as the film stores them, and `replaced` are that projector's
    photos from before, if any. `kept` are the camera's photos that stay in use.
    """
    if not kept:
        return tagged
    with suppress(SeamwrightError):  # `run` will name a damaged photo
        orientation, lit = Orientation.of(kept), np.mean(pictures[:_OPENING], axis=0)
        shape = thumbnail(orientation.read(kept[0])).shape
        turns = [*filter(None, [_recorded_turn(kept[0])]), tagged, Turn(), *(Turn(n) for n in (1, 2, 3))]
        turns = [turn for turn in turns if turn.apply(lit).shape == shape] or [tagged]
        before = [thumbnail(orientation.read(path)) for path in replaced[:_OPENING]]
        if len({picture.shape for picture in before}) != 1:
            return turns[0]
        scores = np.array([_correlation(turn.apply(lit), np.mean(before, axis=0)) for turn in turns])
        return turns[int(scores.argmax()) if scores.max() > scores[0] + _CLEARLY_BETTER else 0]
    return tagged
