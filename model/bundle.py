"""The bundle: all that a player or an exporter needs. docs/bundle.md describes the file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.files.settings import Name, Side, require_distinct
from seamwright.model.findings import Finding, doubts_in, finding_figures, note, repeat_doubts
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.frustum import angles_towards, view_axes
from seamwright.model.geometry.nodes import node_counts, per_pixel
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.light import FULL_WEIGHT, Light
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import MapUncertainty
from seamwright.model.optics import Optics
from seamwright.model.placement import PlacedPicture
from seamwright.model.progress import Progress
from seamwright.model.shell import typed_command
from seamwright.model.site import MAX_PROJECTORS, Tracker
from seamwright.model.site_fields import Display, Machine
from seamwright.model.site_folder import SITE_FILE
from seamwright.model.viewer import Viewer, viewer_of

NOT_TO_SCALE = note(
    "not-to-scale", "Lengths are not to scale.", "To set them, give width_mm or radius_mm under [surface] in site.toml."
)

_Count = Annotated[int, Field(ge=1, le=10**9)]


@dataclass(frozen=True)
class SurfaceSummary:
    """What the screen was found to be."""

    kind: str
    description: Annotated[str, Field(alias="words")]
    quadric: Array | None  # (4, 4), in the room's frame
    out_of_true_mm: float | None

    def __post_init__(self) -> None:
        if self.quadric is not None and self.quadric.shape != (4, 4):
            raise ValueError("a quadric is 4 x 4")


@dataclass(frozen=True)
class Errors:
    """RMS reprojection errors in projector pixels, on held-out corners."""

    linear_px: float | None  # of the transfer's linear fit; None if there is no transfer, as on a mesh
    nelder_mead_px: float | None  # of the refined transfer, which the bundle holds
    adjusted_px: float  # of the point map


@dataclass(frozen=True)
class Projector:
    """One projector's point map and blend weights, and how they were found."""

    name: Name
    size: tuple[Side, Side]
    gamma: Annotated[float, Field(ge=0.1, le=10)]
    step_px: _Count
    points_mm: Array  # (rows, columns, 3) float32 on nodes; NaN off the screen
    weights: Array  # (height, width) uint16, in linear light; 0 exactly where the pixel is off the screen
    # How the maps were found. A player needs none of this.
    device: Device | None
    transfer: Transfer | None
    errors: Errors | None
    uvs: Array | None = None  # (height, width, 2) float32: what a mapping of kind uv takes in place of the points
    display: Display | None = None
    machine: Machine | None = None
    light: Light | None = None
    uncertainty: MapUncertainty | None = None  # for the report

    def __post_init__(self) -> None:
        if self.points_mm.shape != (*node_counts(self.size, self.step_px)[::-1], 3) or self.points_mm.dtype.kind != "f":
            raise ValueError("the point map does not suit the projector's size")
        gains, beta = (self.light.gains, self.light.beta) if self.light else (None, None)
        for shares, channels in ((self.weights, ()), (gains, ()), (beta, (3,))):
            if shares is not None and (shares.shape != (*self.size[::-1], *channels) or shares.dtype != np.uint16):
                raise ValueError("the weights do not suit the projector's size")
        if self.uvs is not None and self.uvs.shape != (*self.size[::-1], 2):
            raise ValueError("the UVs do not suit the projector's size")
        if (known := self.uncertainty) and (
            known.step_px < 1
            or any(m.ndim != 2 or not m.size for m in (known.residual_px, known.predicted_px, known.extrapolated))
        ):
            raise ValueError("the uncertainty is no map")

    @property
    def coverage(self) -> float:
        """The share of the frame that lands on the screen."""
        return np.count_nonzero(self.weights) / self.weights.size

    def pixel_points_mm(self) -> Array:
        """Return the point (height, width, 3) that each pixel lights, as float32; NaN off the screen."""
        points = per_pixel(self.points_mm, self.step_px, self.size)
        points[self.weights == 0] = np.nan
        return points

    def mapped_points(self, mapping: Mapping) -> Array:
        """Return what a mapping takes for each pixel (height, width, 3): its point, or else its UV."""
        if mapping.kind == "uv" and self.uvs is not None:
            return np.pad(self.uvs, ((0, 0), (0, 0), (0, 1)))
        return self.pixel_points_mm()

    def pixel_weights(self) -> Array:
        """Return the blend weights (height, width), from 0 to 1."""
        return np.asarray(self.weights / np.float32(FULL_WEIGHT))

    def pixel_alpha(self) -> Array:
        """Return the blend weights (height, width), with the dimming that evens out the light."""
        gains = self.light.gains if self.light else None
        return (
            self.pixel_weights()
            if gains is None
            else np.asarray(self.pixel_weights() * gains / np.float32(FULL_WEIGHT))
        )

    def pixel_beta(self) -> Array | None:
        """Return the black lift (height, width, 3), from 0 to 1; None if there is none."""
        beta = self.light.beta if self.light else None
        return None if beta is None else np.asarray(beta / np.float32(FULL_WEIGHT))


@dataclass(frozen=True)
class Seam:
    """Where two projectors overlap, and how far apart they are predicted to put the same place."""

    projectors: tuple[str, str]
    area_px: Annotated[float, Field(gt=0)]
    width_share: float  # at its widest, of the first projector's width
    length_share: float  # likewise, of the part where no third projector helps
    predicted_px: float  # RMS
    extrapolated_share: float
    open_share: float = 0.0  # in which they are over a pixel apart


@dataclass(frozen=True)
class Bundle:
    """A finished calibration. All lengths are in the room's frame."""

    surface: SurfaceSummary
    mapping: Mapping
    content_size: tuple[_Count, _Count]  # content of this size has about one pixel for each of a projector's
    projectors: Annotated[list[Projector], Field(min_length=1, max_length=MAX_PROJECTORS)]
    cameras: dict[str, Device]
    findings: list[Finding]  # any doubt among them makes the calibration doubtful
    other_mappings: list[Mapping] = field(default_factory=list)  # to switch to, for content of other kinds
    tracker: Tracker = field(default_factory=Tracker)
    seams: list[Seam] = field(default_factory=list)
    optics: Optics | None = None
    to_scale: bool = True  # if not, all lengths are off by one unknown factor
    made_from: dict[str, str] = field(default_factory=dict)  # a digest of each part of its site, if it has one
    viewer_frame: Viewer | None = None  # if None, `viewer_of` works it out from the mappings
    placement: PlacedPicture | None = None  # for the next run; nothing that draws needs it

    def __post_init__(self) -> None:
        require_distinct((projector.name for projector in self.projectors), "projector")
        poses = [mapping.content_from_room for mapping in (self.mapping, *self.other_mappings)]
        poses += [
            device.device_from_room
            for device in (*self.cameras.values(), *(p.device for p in self.projectors))
            if device
        ]
        poses += [self.viewer_frame.viewer_from_room] if self.viewer_frame else []
        poses += [element.room_from_element for element in self.optics.elements] if self.optics else []
        if not all(np.allclose(pose.rotation @ pose.rotation.T, np.eye(3), atol=1e-3) for pose in poses):
            raise ValueError("a rotation is not one")

    @property
    def doubts(self) -> list[Finding]:
        return doubts_in(self.findings)

    @property
    def predicted_seam_px(self) -> float | None:
        """The predicted error, as the RMS over all seams; None if there are none."""
        if not self.seams:
            return None
        return float(
            np.sqrt(np.average([s.predicted_px**2 for s in self.seams], weights=[s.area_px for s in self.seams]))
        )

    @property
    def mapping_kinds(self) -> list[str]:
        return [mapping.kind for mapping in (self.mapping, *self.other_mappings)]

    def mapping_of(self, kind: str | None) -> Mapping:
        """Return the mapping of that kind; by default, the one that the picture was placed with."""
        for mapping in (self.mapping, *self.other_mappings):
            if kind in (None, mapping.kind):
                return mapping
        raise SeamwrightError(
            "mapping-unsuited", f"This bundle has no {kind} mapping.", f"It has {', '.join(self.mapping_kinds)}."
        )

    def seen_from(self, kind: str | None, eye_mm: Array | None) -> Mapping:
        """Return the mapping of that kind, moved to another eye if one is given."""
        mapping = self.mapping_of(kind)
        if eye_mm is not None and self.optics:
            raise SeamwrightError(
                "mapping-unsuited",
                "In a mirror display, pictures are placed for the viewers of the optics file.",
                "Change eye_mm there, or show a 3D scene.",
            )
        if eye_mm is not None and not mapping.follows_eye:
            raise SeamwrightError(
                "mapping-unsuited",
                f"A {mapping.kind} picture is fixed to the screen, and has no eye.",
                "Leave out the eye, or choose the perspective, fisheye, equirectangular or cube mapping.",
            )
        return mapping if eye_mm is None else mapping.seen_from(eye_mm)

    @property
    def views(self) -> list[Mapping]:
        """The mappings that are views from an eye."""
        return [mapping for mapping in (self.mapping, *self.other_mappings) if mapping.follows_eye]

    def viewer(self, eye_mm: Array | None) -> Mapping:
        """Return a mapping that says where a scene's viewer rests, and which way is right.

        `eye_mm` is used only if the bundle holds no such mapping.
        """
        if self.optics:
            axes = view_axes(angles_towards(self.optics.middle_mm - self.optics.eyes_mm[0]))
            return Mapping("perspective", Pose(axes, -axes @ self.optics.eyes_mm[0]), (-1, 1, 1, -1), (0, 0, 0, 0))
        if viewer := viewer_of(self):
            return viewer.mapping()
        if self.mapping.kind == "uv" and not self.cameras:
            raise SeamwrightError(
                "mapping-unsuited",
                "This bundle holds a 2D warp, and knows nothing of the screen's place in the room.",
                "A scene needs a bundle from `seamwright run`, or from a 3D file.",
            )
        if eye_mm is None:
            raise SeamwrightError(
                "mapping-unsuited", "This bundle does not say where the viewer is.", "Give the eye, in millimetres."
            )
        return replace(self.mapping, kind="perspective", bend=None).seen_from(eye_mm)


def _least_version(bundle: Bundle) -> int:
    """Return 2 for a bundle with a bend, which a reader of version 1 would ignore, and so draw wrongly."""
    return 1 if all(mapping.bend is None for mapping in (bundle.mapping, *bundle.other_mappings)) else 2


BUNDLE = Format(
    "seamwright bundle",
    2,
    Bundle,
    "Copy it again, or make it anew with `seamwright run`.",
    _least_version,
    lambda bundle: finding_figures(bundle.findings),
)


def read_bundle(path: Path) -> Bundle:
    if path.is_dir():
        raise SeamwrightError(
            "wrong-path", f"{path} is a folder.", f"Name the bundle, such as {path / 'site.bundle'}.", files=[path]
        )
    if path.name == "site.bundle" and not path.exists() and path.with_name(SITE_FILE).exists():
        raise SeamwrightError(
            "no-bundle", f"There is no {path} yet.", f"Make it: {typed_command('run', path.parent)}", files=[path]
        )
    return BUNDLE.read(path)


def write_bundle(path: Path, bundle: Bundle) -> None:
    BUNDLE.write(path, bundle)


def open_bundle(path: Path, progress: Progress) -> Bundle:
    """Read a bundle, and warn of its doubts."""
    bundle = read_bundle(path)
    repeat_doubts(path, bundle.findings, lambda message: progress.say(message, "warning"))
    return bundle
