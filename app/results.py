"""Stored results of stages, each under the fingerprint of all that went into it."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic_core import to_json

from seamwright.fit.adjustment import Adjustment
from seamwright.fit.marks import Registration
from seamwright.fit.pose import ProjectorOptics
from seamwright.fit.screen import Screen
from seamwright.fit.transfer import FittedTransfer
from seamwright.model.archive import Format
from seamwright.model.arrays import Array, Size
from seamwright.model.bundle import Seam
from seamwright.model.device import CameraRig
from seamwright.model.errors import SeamwrightError
from seamwright.model.files import unreadable
from seamwright.model.light import Light
from seamwright.model.mapping import Mapping
from seamwright.model.sightings import Decoded
from seamwright.reconstruct.stations import Survey
from seamwright.version import __version__

T = TypeVar("T")

RESULTS_FOLDER = "results"


@dataclass(frozen=True)
class Stored(Generic[T]):
    fingerprint: str
    value: T


@dataclass(frozen=True)
class Blended:
    points_mm: Array
    weights: Array
    overlaps: list[str]


@dataclass(frozen=True)
class Lighting:
    lights: dict[str, Light]
    gammas: dict[str, float]
    notes: list[str]
    doubts: list[str]


@dataclass(frozen=True)
class Placed:
    """Where the picture was put, and the photos that the projectors had then."""

    mappings: list[Mapping]  # the bundle's own, then the others
    content_size: Size
    photos: dict[str, str]  # their fingerprint, by projector
    held: bool  # it was kept from before some were shot again


def _format(stage: str, holds: Any) -> Format[Any]:
    return Format(f"seamwright {stage} result", 1, holds, "Delete it; the stage will then be done again.")


FORMATS = {
    stage: _format(stage, holds)
    for stage, holds in {
        "cameras": Stored[CameraRig],
        "decode": Stored[Decoded],
        "triangulate": Stored[Survey],
        "surface": Stored[Screen],
        "pose": Stored[dict[str, ProjectorOptics]],
        "transfer": Stored[dict[str, FittedTransfer]],
        "adjust": Stored[Adjustment],
        "register": Stored[Registration],
        "blend": Stored[dict[str, Blended]],
        "light": Stored[Lighting],
        "seams": Stored[list[Seam]],
        "placement": Stored[Placed],
    }.items()
}


def fingerprint(*inputs: object) -> str:
    """Of settings and other fingerprints."""
    return hashlib.sha256(to_json(inputs)).hexdigest()


def contents(paths: Iterable[Path]) -> list[str]:
    digests = []
    for path in paths:
        try:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise unreadable(path, error) from error
    return digests


def kept(path: Path, stage: str, key: str, compute: Callable[[], T]) -> tuple[T, bool]:
    """The stage's value, and whether it had to be computed."""
    key = fingerprint(__version__, key)  # a new release may compute better
    try:
        stored = FORMATS[stage].read(path)
        if stored.fingerprint == key:
            return stored.value, False
    except SeamwrightError:
        pass  # missing or damaged: it follows from the photos, so nothing is lost
    value = compute()
    FORMATS[stage].write(path, Stored(key, value))
    return value, True
