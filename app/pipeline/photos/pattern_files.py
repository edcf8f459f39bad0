"""Checking that the frames which were written to be shown still match site.toml."""

from itertools import islice
from pathlib import Path

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import read_photo
from seamwright.model.numerics.arrays import Array
from seamwright.patterns.sequence import PatternSequence, frame_images, frame_names

WITNESS = 2  # the frame that stands for its set: the first with edges both ways, which any change of settings moves


def witness_frame(sequence: PatternSequence) -> Array:
    """Return the image (height, width) of the frame that stands for its set."""
    return next(islice(frame_images(sequence), WITNESS, None))


def witness_path(folder: Path, projector: str, sequence: PatternSequence) -> Path:
    """Return the path of the written frame that shows which settings the patterns were made for."""
    return folder / "patterns" / projector / f"{frame_names(sequence)[WITNESS]}.png"


def require_current_patterns(folder: Path, projector: str, sequence: PatternSequence) -> None:
    """Refuse written frames that other settings made. Their photos may decode without complaint, to wrong pixels."""
    path = witness_path(folder, projector, sequence)
    if path.exists() and not np.array_equal(read_photo(path), witness_frame(sequence)):
        raise SeamwrightError(
            "patterns-changed",
            f"{projector}: the frames in {path.parent} do not match the size and cell_px in site.toml.",
            "Put site.toml back as it was when they were photographed, or write and shoot the patterns again.",
            projectors=[projector],
        )
