"""Masks as people paint them: black is kept dark, and white or transparent is left alone."""

import io
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import read_photo
from seamwright.model.numerics.arrays import Array, Size

_MAX_GREY_SHARE = 0.1  # a soft brush leaves less; more is a photo that was saved with its mask
_REMEDY = "Paint black what must stay dark, on white or on a transparent layer, and save that alone as a PNG."


def read_mask(path: Path, size: Size, owner: str) -> Array:
    """Return where a painted mask allows light, as (height, width) booleans. `owner` names it in errors."""
    grey = read_photo(path)
    if grey.shape[::-1] != size:
        raise SeamwrightError(
            "wrong-image-size",
            f"{path} is {grey.shape[1]} x {grey.shape[0]}, but {owner} is {size[0]} x {size[1]}.",
            "Paint it at that size.",
            files=[path],
        )
    level = grey / np.float32(np.iinfo(grey.dtype).max)
    with suppress(UnidentifiedImageError), Image.open(io.BytesIO(path.read_bytes())) as image:
        if image.has_transparency_data:
            level = 1 - (1 - level) * np.asarray(image.convert("RGBA"))[..., 3] / np.float32(255)
    if np.mean((level > 0.1) & (level < 0.9)) > _MAX_GREY_SHARE:
        raise SeamwrightError(
            "mask-unclear",
            f"{path} has wide greys or colours, so it is not clear what is masked.",
            _REMEDY,
            files=[path],
        )
    if level.max() < 0.5:
        raise SeamwrightError(
            "mask-unclear", f"{path} is dark all over, and would mask everything.", _REMEDY, files=[path]
        )
    return np.asarray(level >= 0.5)
