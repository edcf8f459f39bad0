"""The order in which photos were shot, going by their names, though a camera's counter may have started again."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from seamwright.model.files.disk import natural_order

_COUNTER_DIGITS = (3, 4, 5)  # most cameras count to 9999, even those that write five digits or six
_MAX_SKIPPED = 50  # numbers that may be missing where the counter starts again, as photos are deleted
_CARD_FOLDER = re.compile(r"DCIM|[1-9][0-9]{2}\w{5}", re.IGNORECASE | re.ASCII)  # such as 100CANON


def is_card_folder(name: str) -> bool:
    """Tell whether a folder is named as cameras name those on their cards."""
    return bool(_CARD_FOLDER.fullmatch(name))


def name_order(photos: Sequence[Path]) -> list[Path]:
    """Sort photos by folder and by name, with IMG_9 before IMG_10."""
    return sorted(photos, key=lambda path: (natural_order(path.parent.name), natural_order(path.stem), path.name))


def counters(photos: Sequence[Path]) -> list[int] | None:
    """Return the one number in which the photos' names differ; None if they differ in any other way."""
    parts = [re.split(r"([0-9]+)", path.stem.casefold()) for path in photos]
    if len({len(split) for split in parts}) != 1:
        return None
    varying = [n for n, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    return [int(split[varying[0]]) for split in parts] if len(varying) == 1 and varying[0] % 2 else None


def shooting_order(photos: Sequence[Path]) -> list[Path]:
    """Sort photos by name, but with IMG_9999 before IMG_0001 if they hold both the counter's end and its start."""
    ordered = name_order(photos)
    numbers = counters(ordered)
    if not numbers or numbers != sorted(numbers):
        return ordered
    steps = [after - before for before, after in pairwise(numbers)]
    for period in (10**digits for digits in _COUNTER_DIGITS):
        same_round = numbers[0] // period == numbers[-1] // period
        if same_round and numbers[0] + period - numbers[-1] <= _MAX_SKIPPED and max(steps) > period / 2:
            first = steps.index(max(steps)) + 1
            return ordered[first:] + ordered[:first]
    return ordered


def breaks(photos: Sequence[Path]) -> list[int]:
    """Return the index of each photo whose name does not follow on from the one before."""
    pairs = (counters(pair) for pair in pairwise(photos))
    return [n for n, numbers in enumerate(pairs, 1) if not numbers or numbers[1] - numbers[0] != 1]
