"""The frames that a site's settings ask of a projector."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.site import PatternSettings
from seamwright.patterns.checkerboard import CodedCheckerboard, default_cell_px
from seamwright.patterns.gray.sequence import OpenCvGray

PatternSequence = CodedCheckerboard | OpenCvGray


def sequence_for(settings: PatternSettings, size: Size) -> PatternSequence:
    if settings.kind == "opencv-gray":
        rows_first = {"columns": False, "rows": True}.get(settings.first_axis)
        return OpenCvGray(size, rows_first, {"corner": False, "centred": True}.get(settings.alignment))
    return CodedCheckerboard(size, settings.cell_px or default_cell_px(size))


@cache
def _labels(sequence: PatternSequence) -> tuple[str, ...]:
    return tuple(label for label, _ in sequence.frames())


def frame_names(sequence: PatternSequence) -> list[str]:
    return [f"{number:02}-{label}" for number, label in enumerate(_labels(sequence))]


def plain_frame(sequence: PatternSequence, label: str) -> int:
    """The number of the white frame, or the black."""
    return _labels(sequence).index(label)


def frame_images(sequence: PatternSequence) -> Iterator[Array]:
    for _, white in sequence.frames():
        yield np.broadcast_to(white, sequence.size[::-1]).astype(np.uint8) * np.uint8(255)
