"""Turning a film's frames upright, and the same way up as the camera's other photos.

A phone that points at the zenith sets its rotation tag at random, so the tag alone could turn two films of one camera
differently. Each photo that is cut therefore records how it was turned.
"""

import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from seamwright.capture.orientation import Orientation
from seamwright.capture.photo import Photo
from seamwright.capture.steady_camera import thumbnail
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.videos import Turn
from seamwright.model.numerics.arrays import Array

_KEY = "Seamwright turn"  # of the PNG text that records it
_TURNS = {
    f"{90 * quarters}{' mirrored' if mirrored else ''}": Turn(quarters, mirrored)
    for quarters in range(4)
    for mirrored in (False, True)
}
_OPENING = 4  # photos: two pairs of inverses, whose mean shows all that the projector lights
_CLEARLY_BETTER = 0.2  # in correlation; a picture in the middle of the view looks much the same either way up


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
