"""Finding the photos of a projector's ramps, by exposure."""

import re
from collections.abc import Sequence
from itertools import filterfalse
from pathlib import Path

from PIL import ExifTags

from seamwright.capture.recording import one_each, photos_in, subfolder, subfolders
from seamwright.capture.shooting_order import is_card_folder
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import read_header

LIGHT_FOLDER = "light"
_NUMBER = r"[0-9]{1,6}(?:[.,][0-9]{1,9})?"
_SECONDS = re.compile(rf"({_NUMBER})(?:[-_:]({_NUMBER}))? ?(m?)s?", re.IGNORECASE)
_LAYOUT = "Put each exposure's photos in a folder named for its seconds, such as 0.25 or 1-60."


def exposure_name(seconds: float) -> str:
    """Return the name of the folder for an exposure, such as "0.25"."""
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def _named_seconds(folder: Path) -> float:
    """Parse a folder's name as an exposure time, such as 0.25, 1-60 or 4ms."""
    parts = _SECONDS.fullmatch(folder.name)
    above, below = (float(text.replace(",", ".")) for text in (parts[1], parts[2] or "1")) if parts else (0, 0)
    if not parts or not above * below:
        raise SeamwrightError("exposure-unknown", f"{folder} is not named for an exposure.", _LAYOUT, files=[folder])
    return above / below / (1000 if parts[3] else 1)


def _tagged_seconds(path: Path) -> float:
    """Return the exposure time in a photo's EXIF tags."""
    try:
        seconds = float(read_header(path).exif[ExifTags.Base.ExposureTime])
    except (KeyError, TypeError, ValueError):
        seconds = 0
    if not seconds > 0:
        raise SeamwrightError(
            "exposure-unknown", f"{path} does not say how long it was exposed.", _LAYOUT, files=[path]
        )
    return seconds


def bracket_photos(site: Path, steps: Sequence[str], where: str, frames: list[str]) -> dict[float, list[Path]]:
    """Return a photo of each frame for each exposure, by rising seconds.

    An exposure is given by a subfolder's name, or else by each photo's own tag. `where` opens any error message.
    """
    found: dict[float, list[Path]] = {}
    for name in filterfalse(is_card_folder, subfolders(site, *steps)):
        found.setdefault(_named_seconds(subfolder(site, *steps, name)), []).extend(photos_in(site, *steps, name))
    for path in photos_in(site, *steps):
        found.setdefault(_tagged_seconds(path), []).append(path)
    folder = subfolder(site, *steps)
    if len(found) < 2:
        raise SeamwrightError(
            "exposure-unknown", f"{where}: {folder} needs the ramps at two exposures or more.", _LAYOUT, files=[folder]
        )
    return {s: one_each(found[s], folder, f"{where}, at {s:g} s", frames) for s in sorted(found)}
