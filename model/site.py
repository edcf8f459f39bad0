"""site.toml: what the installer knows before any photo is taken."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

import cv2
from pydantic import BeforeValidator, Field, field_validator, model_validator

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import (
    FrameSize,
    Name,
    Positive,
    SettingsTable,
    Triple,
    one_of,
    read_settings,
    require_distinct,
)
from seamwright.model.files.typed_forms import AS_LENGTH, AS_RATIO, also_called, as_pair
from seamwright.model.geometry.lens import LensKind
from seamwright.model.geometry.shapes import SHAPES
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.mappings import MAPPINGS
from seamwright.model.pattern_kinds import PATTERN_KINDS
from seamwright.model.shell import typed_command
from seamwright.model.site_fields import (
    Axis,
    DisplayChoice,
    Edges,
    FileName,
    Gain,
    Machine,
    Pixel,
    ScreenLength,
    Squares,
    Unit,
    Version,
    require_seen_one_way,
)
from seamwright.model.site_folder import SITE_FILE as SITE_FILE
from seamwright.model.site_placement import MAX_MASKS, MAX_PINS, Mask, Pin

MAX_PROJECTORS = 128  # with the next, far beyond any venue; they make a slip of the hand fail at once
MAX_CAMERAS = MAX_STATIONS = 32
DEFAULT_GAMMA = 2.2  # what projectors are set to when they are sold
SURFACE_SYNONYMS = {"dome": "sphere", "ball": "sphere", "flat": "plane", "cylindrical": "cylinder"}
CONTENT_SYNONYMS = {"dome": "fisheye", "domemaster": "fisheye", "plane": "flat", "cylinder": "cylindrical"}


class Board(SettingsTable):
    """[board]: the printed calibration board."""

    kind: Annotated[Literal["chessboard", "charuco"], also_called(checkerboard="chessboard")] = "chessboard"
    squares: Annotated[tuple[Squares, Squares], as_pair(Squares)]
    square_mm: Annotated[Positive, AS_LENGTH]
    marker_mm: Annotated[Positive, AS_LENGTH] | None = None
    dictionary: str = "DICT_5X5_1000"

    @field_validator("dictionary")
    @classmethod
    def _known_to_opencv(cls, name: str) -> str:
        known = {key.upper(): key for key in dir(cv2.aruco) if key.startswith("DICT_")}
        key = "DICT_" + name.upper().removeprefix("DICT_")
        if key not in known:
            raise ValueError("should be one of OpenCV's, such as DICT_4X4_250 or DICT_5X5_1000")
        return known[key]

    @model_validator(mode="after")
    def _markers_fit(self) -> Self:
        if self.kind == "charuco":
            if self.marker_mm is None or self.marker_mm >= self.square_mm:
                raise ValueError("is a charuco board, which needs a marker_mm smaller than its square_mm")
            if len(self.markers().bytesList) < self.squares[0] * self.squares[1] // 2:
                raise ValueError(f"has more white squares than {self.dictionary} has markers")
        return self

    def markers(self) -> cv2.aruco.Dictionary:
        return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, self.dictionary))


class Calibration(SettingsTable):
    """[calibration]: intrinsics and extrinsics that another program has found."""

    files: list[FileName] = Field(min_length=1)
    unit: Unit = "mm"

    @field_validator("files", mode="before", json_schema_input_type=list[str] | str)
    @classmethod
    def _one_without_brackets(cls, files: object) -> object:
        return [files] if isinstance(files, str) else files


class PatternSettings(SettingsTable):
    """[patterns]: the structured light that is shown."""

    kind: Annotated[str, one_of(*PATTERN_KINDS), also_called(chessboard="checkerboard")] = "checkerboard"
    cell_px: Annotated[int, Field(ge=8, le=512, multiple_of=2)] | None = None
    # For another program's Gray code, where the photos leave it open.
    first_axis: Literal["auto", "columns", "rows"] = "auto"
    alignment: Literal["auto", "corner", "centred"] = "auto"
    step_px: Annotated[int, Field(ge=1, le=64)] | None = None  # the width of its finest cell

    @model_validator(mode="after")
    def _layout_is_of_gray_code(self) -> Self:
        if self.kind != "opencv-gray" and ({self.first_axis, self.alignment} != {"auto"} or self.step_px):
            raise ValueError('has first_axis, alignment or step_px, which describe a recording of kind = "opencv-gray"')
        return self

    def require_room(self, sizes: Iterable[tuple[int, int]]) -> None:
        if self.cell_px and any(4 * self.cell_px > min(size) for size in sizes):
            raise ValueError("patterns cell_px is too large: each projector needs four cells each way")


class SurfaceSettings(SettingsTable):
    """[surface]: the screen's shape and size, where the installer knows them."""

    kind: Annotated[str, one_of("auto", *SHAPES, "planes", "mesh"), also_called(**SURFACE_SYNONYMS)] = "auto"
    extent: Literal["screen", "all"] = "screen"  # "all" also lights what lies behind or before the screen
    # One measured length gives the scale, when no board or marks do.
    width_mm: ScreenLength | None = None
    radius_mm: ScreenLength | None = None

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.width_mm and self.radius_mm:
            raise ValueError("has both width_mm and radius_mm; keep the one that you measured best")
        if self.radius_mm and self.kind in ("plane", "planes", "mesh"):
            raise ValueError(
                f"is {'made of' if self.kind == 'planes' else 'a'} {self.kind}, which has no radius; give width_mm"
            )
        return self


class BlendSettings(SettingsTable):
    """[blend]: how overlaps fade."""

    kind: Literal["smooth", "distance"] = "smooth"


def _plain_axis(axis: object) -> str:
    return str(axis).lower().lstrip("+")


class ContentSettings(SettingsTable):
    """[content]: how the picture is placed on the screen. Angles are in degrees."""

    kind: Annotated[str, one_of("auto", *MAPPINGS), also_called(**CONTENT_SYNONYMS)] = "auto"
    yaw: float = 0
    pitch: float = 0
    roll: float = 0
    fov: Annotated[float, Field(gt=0, le=360)] | None = None
    eye_mm: Triple | None = None
    up: Annotated[Axis, BeforeValidator(_plain_axis)] | None = None  # the room's axis that points up
    mirror: bool = False
    fit: Literal["cover", "inside", "screen"] = "cover"
    aspect: Annotated[Positive, AS_RATIO] | None = None
    margins: Edges = (0, 0, 0, 0)
    crop: Edges = (0, 0, 0, 0)


class Tracker(SettingsTable):
    """[tracker]: how a head tracker's readings become places in the room."""

    unit: Unit | None = None
    axes: tuple[Axis, Axis, Axis] = ("x", "y", "z")  # the tracker's that point right, up and back
    yaw: float = 0
    pitch: float = 0
    roll: float = 0
    at_mm: Triple | None = None
    smoothing_ms: Annotated[float, Field(ge=0, le=2000)] = 40
    prediction_ms: Annotated[float, Field(ge=0, le=200)] = 20
    eye_gap_mm: Annotated[float, Field(ge=0, le=1000)] = 63

    @field_validator("axes", mode="before")
    @classmethod
    def _any_letter_case(cls, axes: object) -> object:
        return list(map(_plain_axis, axes)) if isinstance(axes, list) else axes

    @model_validator(mode="after")
    def _three_axes(self) -> Self:
        if len({axis[-1] for axis in self.axes}) < 3:
            raise ValueError("axes must name x, y and z once each")
        return self


class LightSettings(SettingsTable):
    """[light]: how brightness, colour and black are matched."""

    camera: Name | None = None
    max_loss: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    lift_black: bool = True


class ProjectorEntry(SettingsTable):
    name: Name
    size: FrameSize
    throw_ratio: Annotated[float, Field(ge=0.1, le=20), AS_RATIO] | None = None
    gamma: Annotated[float, Field(ge=1, le=4)] | None = None
    gain: tuple[Gain, Gain, Gain] = (1, 1, 1)
    machine: Machine | None = None
    lens: Literal["auto", LensKind, "free"] = "auto"
    lens_file: FileName | None = None
    display: DisplayChoice | None = None
    mask: FileName | None = None

    @field_validator("gain", mode="before", json_schema_input_type=tuple[Gain, Gain, Gain] | Gain)
    @classmethod
    def _for_each_colour(cls, gain: object) -> object:
        return (gain,) * 3 if isinstance(gain, int | float) else gain


class CameraEntry(SettingsTable):
    name: Name
    lens: Literal["auto", LensKind] = "auto"
    mask: FileName | None = None
    source: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)] | None = None
    command: list[str] | None = None
    size: FrameSize | None = None

    @field_validator("command", mode="before", json_schema_input_type=list[str] | str)
    @classmethod
    def _as_arguments(cls, command: object) -> object:
        if isinstance(arguments := command, str):  # a backslash is no escape, since Windows has them in paths
            lexer = shlex.shlex(arguments, posix=True)
            lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
            arguments = list(lexer)
        if not isinstance(arguments, list) or not any("{file}" in str(word) for word in arguments):
            raise ValueError("needs {file} where the photo is to be saved")
        return arguments

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if self.source and self.command:
            raise ValueError("has both source and command; keep one")
        return self


class Station(SettingsTable):
    """[[station]]: one of the places to which the cameras were carried."""

    name: Name
    masks: dict[Name, FileName] = Field({})  # by camera


class Cad(SettingsTable):
    """[cad]: the screen's model."""

    file: FileName
    unit: Unit


class Mark(SettingsTable):
    """[[mark]]: a point whose place in the room is known, and the pixels at which it was seen."""

    at_mm: Triple
    camera_px: dict[Name, Pixel] = Field({})
    projector_px: dict[Name, Pixel] = Field({}, max_length=1)
    station: Name | None = None

    @model_validator(mode="after")
    def _seen_one_way(self) -> Self:
        require_seen_one_way(self.camera_px, self.projector_px)
        return self


def _require_among(names: Iterable[str | None], known: Iterable[str], where: str, what: str) -> None:
    for name in sorted(set(filter(None, names)) - set(known)):
        raise ValueError(f"{where} names the {what} {name!r}, but there is none of that name")


class Site(SettingsTable):
    """The whole file. docs/site.md describes every key."""

    version: Version = 1
    board: Board | None = None
    calibration: Calibration | None = None
    patterns: PatternSettings = PatternSettings()
    surface: SurfaceSettings = SurfaceSettings()
    blend: BlendSettings = BlendSettings()
    light: LightSettings = LightSettings()
    content: ContentSettings = ContentSettings()
    tracker: Tracker = Tracker()
    projector: list[ProjectorEntry] = Field(min_length=1, max_length=MAX_PROJECTORS)
    camera: list[CameraEntry] = Field([], max_length=MAX_CAMERAS)
    station: list[Station] = Field([], max_length=MAX_STATIONS)
    cad: Cad | None = None
    mark: list[Mark] = Field([], max_length=100)
    pin: list[Pin] = Field([], max_length=MAX_PINS)
    mask: list[Mask] = Field([], max_length=MAX_MASKS)

    @property
    def painted_masks(self) -> dict[str, str]:
        """The files that a camera's `mask` or a station's `masks` name, by view."""
        masks = {camera.name: camera.mask for camera in self.camera if camera.mask}
        return masks | {view_name(camera, s.name): name for s in self.station for camera, name in s.masks.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct((p.name for p in self.projector), "projector")
        require_distinct((c.name for c in self.camera), "camera")
        require_distinct((s.name for s in self.station), "station")
        self.patterns.require_room(p.size for p in self.projector)
        cameras = [camera.name for camera in self.camera]
        _require_among([self.light.camera], cameras, "[light]", "camera")
        for station in self.station:
            _require_among(station.masks, cameras, f"station {station.name}", "camera")
        drawn: dict[str, list[tuple[Iterable[str | None], Iterable[str | None], str | None]]] = {
            "mark": [(mark.camera_px, mark.projector_px, mark.station) for mark in self.mark],
            "pin": [(pin.camera_px, pin.projector_px, pin.station) for pin in self.pin],
            "mask": [([mask.camera], [mask.projector], mask.station) for mask in self.mask],
        }
        for table, entries in drawn.items():
            for number, (in_cameras, in_projectors, at) in enumerate(entries, 1):
                _require_among(in_cameras, cameras, f"{table} number {number}", "camera")
                _require_among(in_projectors, (p.name for p in self.projector), f"{table} number {number}", "projector")
                _require_among([at], (s.name for s in self.station), f"{table} number {number}", "station")
        if self.content.kind in ("uv", "cube") and (self.pin or self.content.fit == "screen"):
            raise ValueError(f'content kind "{self.content.kind}" can be neither pinned nor fitted to the screen')
        if 0 < len(self.mark) < 3:
            raise ValueError("has too few marks; three that are not in a line are needed")
        if self.station and any(camera.mask for camera in self.camera):
            raise ValueError("has stations, so a camera's masks belong under each station, as masks = { left = ... }")
        if self.content.kind == "uv" and not self.cad:
            raise ValueError('content kind "uv" needs a [cad] model to take them from')
        return self


def read_site(folder: Path) -> Site:
    if folder.is_file():
        raise SeamwrightError(
            "wrong-path",
            f"{folder} is a file.",
            f"Name the site's folder, such as {folder.resolve().parent}.",
            files=[folder],
        )
    if not (folder / SITE_FILE).exists():
        raise SeamwrightError(
            "no-site",
            f"There is no {SITE_FILE} in {folder}.",
            f"Name the site's folder, or start one: {typed_command('init', folder)}",
            files=[folder],
        )
    return read_settings(folder / SITE_FILE, Site)
