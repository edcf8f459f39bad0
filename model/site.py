"""site.toml: what the installer knows before any photo is taken."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

import cv2
from pydantic import AfterValidator, Field, field_validator, model_validator

from seamwright.model.errors import SeamwrightError
from seamwright.model.mapping import MappingKind
from seamwright.model.settings import Name, Positive, Side, Table, Triple, read_settings, require_distinct

SITE_FILE = "site.toml"
MAX_PROJECTORS = 128
DEFAULT_GAMMA = 2.2

Squares = Annotated[int, Field(ge=4, le=100)]
Share = Annotated[float, Field(ge=0, lt=1)]


def _leaves_a_picture(edges: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if edges[0] + edges[2] >= 1 or edges[1] + edges[3] >= 1:
        raise ValueError("leaves no picture; give the share to take off the left, top, right and bottom")
    return edges


def _not_from_the_future(version: int) -> int:
    if version != 1:
        raise ValueError("is not one that this Seamwright reads; upgrade it")
    return version


Version = Annotated[int, AfterValidator(_not_from_the_future)]
Edges = Annotated[tuple[Share, Share, Share, Share], AfterValidator(_leaves_a_picture)]


class Board(Table):
    kind: Literal["chessboard", "charuco"] = "chessboard"
    squares: tuple[Squares, Squares]
    square_mm: Positive
    marker_mm: Positive | None = None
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


class Calibration(Table):
    """Camera lenses and poses that OpenCV has already found."""

    files: list[str] = Field(min_length=1)
    unit: Literal["mm", "cm", "m", "in"] = "mm"


class Patterns(Table):
    kind: Literal["checkerboard", "opencv-gray"] = "checkerboard"
    cell_px: Annotated[int, Field(ge=8, le=512, multiple_of=2)] | None = None

    def require_room(self, sizes: Iterable[tuple[int, int]]) -> None:
        if self.cell_px and 4 * self.cell_px > min(map(min, sizes)):
            raise ValueError("patterns cell_px is too large: each projector needs four cells each way")


class SurfaceChoice(Table):
    kind: Literal["auto", "plane", "sphere", "cylinder", "quadric", "mesh"] = "auto"


class Blend(Table):
    kind: Literal["smooth", "distance"] = "smooth"


class Content(Table):
    kind: Literal["auto", MappingKind] = "auto"
    yaw: float = 0
    pitch: float = 0
    roll: float = 0
    fov: Annotated[float, Field(gt=0, le=360)] | None = None
    eye_mm: Triple | None = None
    mirror: bool = False
    fit: Literal["cover", "inside"] = "cover"
    aspect: Positive | None = None
    margins: Edges = (0, 0, 0, 0)
    crop: Edges = (0, 0, 0, 0)


class ProjectorEntry(Table):
    name: Name
    size: tuple[Side, Side]
    throw_ratio: Annotated[float, Field(ge=0.1, le=20)] | None = None
    gamma: Annotated[float, Field(ge=1, le=4)] = DEFAULT_GAMMA


class CameraEntry(Table):
    name: Name


class Site(Table):
    version: Version = 1
    board: Board | None = None
    calibration: Calibration | None = None
    patterns: Patterns = Patterns()
    surface: SurfaceChoice = SurfaceChoice()
    blend: Blend = Blend()
    content: Content = Content()
    projector: list[ProjectorEntry] = Field(min_length=1, max_length=MAX_PROJECTORS)
    camera: list[CameraEntry] = Field([], max_length=8)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct((p.name for p in self.projector), "projector")
        require_distinct((c.name for c in self.camera), "camera")
        self.patterns.require_room(p.size for p in self.projector)
        return self


def read_site(folder: Path) -> Site:
    if not (folder / SITE_FILE).exists():
        raise SeamwrightError(
            f"There is no {SITE_FILE} in {folder}.",
            f'Name the site\'s folder, or start one: seamwright init "{folder}"',
        )
    return read_settings(folder / SITE_FILE, Site)
