"""Finding photos that stand in two folders, or that were shot twice under two names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seamwright.model.errors import SeamwrightError, refusal
from seamwright.model.findings import Finding, doubt
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.observations import MIN_CORNERS, Correspondences

_REMEDY = "Put the right photos in each folder, or shoot them again."


class Options(NamedTuple):
    min_identical: int = 3  # different photos that two folders share; one white and one black may well serve twice
    # In camera pixels. A tripod sways by up to the first, and noise leaves the second. Stacked projectors differ by
    # more.
    sway_px: float = 0.7
    same_px: float = 0.08
    apart_px: float = 3.0  # in camera pixels: pictures this far apart in one view cannot coincide in another
    blocks: int = 4  # along each side of the frame; noise averages out within one


OPTIONS = Options()


@dataclass(frozen=True)
class PhotoSet:
    """One view's photos of one projector."""

    projector: str
    view: str
    camera: str
    paths: Sequence[Path]
    digests: Sequence[str]
    corners: Correspondences | None  # None if the photos show none, or were not decoded

    def __str__(self) -> str:
        return f"{self.projector}, camera {self.view}"


def identical_files(first: PhotoSet, second: PhotoSet) -> Finding | None:
    """Name the files that two sets share; None if they share next to none."""
    originals = dict(zip(first.digests, first.paths, strict=True))
    copies = [(originals[d], path) for d, path in zip(second.digests, second.paths, strict=True) if d in originals]
    if len({original for original, _ in copies}) < OPTIONS.min_identical:
        return None
    return doubt(
        "photos-repeated",
        f"{second}: {len(copies)} of its {len(second.paths)} photos are identical to those of {first}. "
        f"{copies[0][1]} is a copy of {copies[0][0]}.",
        _REMEDY,
        projectors=[second.projector],
        views=[second.view],
        files=copies[0],
    )


def _offsets_px(first: Correspondences, second: Correspondences) -> Array | None:
    """Return how far apart two sets see the same corners, as medians (n, 2) over blocks of the frame.

    Return None if they share too few corners.
    """
    places = [view.lattice for view in (first, second)]
    keys = [place @ [1, 2**20] for place in places]
    _, here, there = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    if len(here) < MIN_CORNERS / 2:
        return None
    scale = np.divide(first.cell_map.camera_size, second.cell_map.camera_size)  # a copy may have been resized
    offsets = (second.camera_px[there] + 0.5) * scale - 0.5 - first.camera_px[here]
    shared = places[0][here] - places[0][here].min(axis=0)
    blocks = (shared * OPTIONS.blocks // (shared.max(axis=0) + 1)) @ [1, OPTIONS.blocks]
    numbers, counts = np.unique(blocks, return_counts=True)
    return np.array([np.median(offsets[blocks == n], axis=0) for n in numbers[counts >= counts.max() / 4]])


def _box(view: Correspondences) -> Array:
    """Return the least and the greatest place (2, 2) of the corners, as shares of the photo."""
    return np.asarray(np.percentile(view.camera_px, [2, 98], axis=0) / view.cell_map.camera_size)


def _coincide(first: PhotoSet, second: PhotoSet) -> bool:
    """Tell whether two sets show every corner in the same place."""
    if not first.corners or not second.corners or (offsets := _offsets_px(first.corners, second.corners)) is None:
        return False
    sway = offsets.mean(axis=0)
    return bool(length(sway) < OPTIONS.sway_px and rms(length(offsets - sway)) < OPTIONS.same_px)


def _lie_apart(first: PhotoSet | None, second: PhotoSet | None) -> bool:
    """Tell whether two sets plainly show the same corners in different places."""
    if not (first and second and first.corners and second.corners):
        return False
    offsets = _offsets_px(first.corners, second.corners)
    return offsets is not None and bool(length(offsets).min() > OPTIONS.apart_px)


def _could_be_sound(first: PhotoSet, second: PhotoSet, sets: Mapping[tuple[str, str], PhotoSet]) -> bool:
    """Tell whether sets that coincide might be of projectors in a perfect stack, or of a camera that stayed put."""
    if first.view == second.view:
        others = [((first.projector, view), (second.projector, view)) for _, view in sets]
    elif first.projector == second.projector and first.camera == second.camera:
        others = [((projector, first.view), (projector, second.view)) for projector, _ in sets]
    else:
        return False
    return not any(_lie_apart(sets.get(a), sets.get(b)) for a, b in set(others))


def find_repeats(sets: Sequence[PhotoSet]) -> dict[str, list[Finding]]:
    """Raise if one set of photos surely repeats another. Return doubts, by projector, where one probably does.

    Folders that show only darkness may be alike.
    """
    by_name = {(one.projector, one.view): one for one in sets}
    boxes = {name: _box(one.corners) for name, one in by_name.items() if one.corners}
    doubts: dict[str, dict[tuple[str, str], Finding]] = {}
    for (a, first), (b, second) in combinations(by_name.items(), 2):
        if (a in boxes or b in boxes) and (copied := identical_files(first, second)):
            raise refusal(copied)
        if a not in boxes or b not in boxes or np.abs(boxes[a] - boxes[b]).max() > 0.1 or not _coincide(first, second):
            continue
        same = (
            f"{second}: its photos show the same as those of {first}, with every corner in the same place. "
            f"{second.paths[0].parent} repeats {first.paths[0].parent}"
        )
        if not _could_be_sound(first, second, by_name):
            raise SeamwrightError(
                "photos-repeated", f"{same}.", _REMEDY, projectors=[second.projector], views=[second.view]
            )
        if first.view == second.view:
            key, cause = (first.projector, second.projector), "one projector was shot twice"
        else:
            key, cause = (first.view, second.view), "the camera was not moved between the stations"
        found = doubt(
            "photos-repeated", f"{same}, or {cause}.", _REMEDY, projectors=[second.projector], views=[second.view]
        )
        doubts.setdefault(second.projector, {}).setdefault(key, found)
    return {projector: list(messages.values()) for projector, messages in doubts.items()}
