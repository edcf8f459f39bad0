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

_AS_STORED = 1  # the rotation tag that asks for no turn
_QUARTER_TURNS = {3: 2, 6: -1, 8: 1}  # by rotation tag; no camera writes the mirroring ones


def _header(path: Path) -> tuple[int, Size]:
    """Return a photo's rotation tag, and its size as it is stored."""
    try:
        with Image.open(path) as image:
            # OpenCV applies a TIFF's tag whatever it is told. A PNG's is read only if it precedes the pixels.
            tag = Image.Image.getexif(image).get(ExifTags.Base.Orientation) if image.format != "TIFF" else None
            return tag if tag in _QUARTER_TURNS else _AS_STORED, image.size
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return _AS_STORED, (0, 0)  # reading it will say what is wrong


def pixel_count(path: Path) -> int:
    """Return a photo's number of pixels from its header; 0 if that cannot be read."""
    return math.prod(_header(path)[1])


def _tag_and_tallness(path: Path) -> tuple[int, bool]:
    tag, (width, height) = _header(path)
    return tag, height > width


@dataclass(frozen=True)
class Orientation:
    """How one camera's photos are to be turned: the EXIF rotation tag, and whether they are stored tall.

    A camera that points at the zenith sets its tag at random, so photos that are stored alike are turned alike. One
    that is stored the other way round has been turned by software, and its own tag is right.
    """

    tag: int
    tall: bool

    @staticmethod
    def of(paths: Iterable[Path]) -> "Orientation":
        """Return the commonest orientation among the photos that ask for no turn, or if none does, among all."""
        counts = Counter(map(_tag_and_tallness, paths))
        tag, tall = max(counts, key=lambda kind: (kind[0] == _AS_STORED, counts[kind]), default=(_AS_STORED, False))
        return Orientation(tag, tall)

    def turned(self, photo: Array) -> Array:
        """Turn a photo that comes straight from the camera."""
        return np.ascontiguousarray(np.rot90(photo, _QUARTER_TURNS.get(self.tag, 0)))

    def read(self, path: Path, colour: bool = False) -> Array:
        """Read a photo, and turn it the same way up as the camera's others."""
        tag, tall = _tag_and_tallness(path)
        return (self if tall == self.tall else Orientation(tag, tall)).turned(read_photo(path, colour))
