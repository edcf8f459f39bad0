"""Turning all of one camera's photos the same way up."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from seamwright.model.files.images import read_photo
from seamwright.model.numerics.arrays import Array, Size

_AS_STORED = 1
_QUARTER_TURNS = {3: 2, 6: -1, 8: 1}  # by rotation tag; no camera writes the mirroring ones


def _header(path: Path) -> tuple[int, Size]:
    """Its rotation tag, and its size as it is stored."""
    try:
        with Image.open(path) as image:
            # OpenCV applies a TIFF's tag whatever it is told. A PNG's is read only if it precedes the pixels.
            tag = Image.Image.getexif(image).get(ExifTags.Base.Orientation) if image.format != "TIFF" else None
            return tag if tag in _QUARTER_TURNS else _AS_STORED, image.size
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return _AS_STORED, (0, 0)  # reading it will say what is wrong


def pixel_count(path: Path) -> int:
    return math.prod(_header(path)[1])


def _tag_and_tallness(path: Path) -> tuple[int, bool]:
    tag, (width, height) = _header(path)
    return tag, height > width


@dataclass(frozen=True)
class Orientation:
    """A camera that points at the zenith sets its tag at random, so photos that are stored alike are turned alike.
    One that is stored the other way round has been turned by software, and its own tag is right."""

    tag: int
    tall: bool

    @staticmethod
    def of(paths: Iterable[Path]) -> "Orientation":
        counts = Counter(map(_tag_and_tallness, paths))
        return Orientation(
            *max(counts, key=lambda own: (own[0] == _AS_STORED, counts[own]), default=(_AS_STORED, False))
        )

    def turned(self, photo: Array) -> Array:
        """Of one that comes straight from the camera."""
        return np.ascontiguousarray(np.rot90(photo, _QUARTER_TURNS.get(self.tag, 0)))

    def read(self, path: Path, colour: bool = False) -> Array:
        tag, tall = _tag_and_tallness(path)
        return (self if tall == self.tall else Orientation(tag, tall)).turned(read_photo(path, colour))
