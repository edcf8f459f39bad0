"""Stored results of stages, each under the fingerprint of all that went into it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from seamwright.fit.adjustment.point_maps import Adjustment
from seamwright.fit.blend.weights import Blended
from seamwright.fit.projector.pose import ProjectorOptics
from seamwright.fit.projector.transfer import FittedTransfer
from seamwright.fit.surface.marks import Registration
from seamwright.fit.surface.screen import Screen
from seamwright.model.bundle import Seam
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.geometry.device import CameraRig
from seamwright.model.light import Light
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.model.observations import Decoded
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.reconstruct.survey import Survey
from seamwright.version import __version__

T = TypeVar("T")


@dataclass(frozen=True)
class Stored(Generic[T]):
    fingerprint: str
    value: T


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
    # Some points of each projector. Self-calibration finds the room anew each time, and these tell how it has moved.
    landmarks_mm: dict[str, Array] = field(default_factory=dict)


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
        "width": Stored[float],
        "register": Stored[Registration],
        "blend": Stored[dict[str, Blended]],
        "light": Stored[Lighting],
        "seams": Stored[list[Seam]],
        "placement": Stored[Placed],
    }.items()
}


def kept(path: Path, stage: str, key: str, compute: Callable[[], T]) -> tuple[T, bool]:
    """The stage's value, and whether it had to be computed."""
    key = fingerprint(__version__, key)  # a new release may compute better
    try:
        stored = FORMATS[stage].read(path)
        if stored.fingerprint == key:
            return stored.value, False
    except SeamwrightError:
        pass  # missing or damaged: it follows from the photos, so nothing is lost
    with one_blas_thread():
        value = compute()
    FORMATS[stage].write(path, Stored(key, value))
    return value, True
