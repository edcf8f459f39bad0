"""A 3D scene: one model, or a building of cells and portals. docs/scenes.md describes its file."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.batches import Batch, plain_batch, read_batches
from seamwright.model.files.meshes import MESH_SUFFIXES
from seamwright.model.files.settings import (
    Name,
    Place,
    Positive,
    SettingsTable,
    Triple,
    read_settings,
    require_distinct,
    require_flat_and_convex,
)
from seamwright.model.files.typed_forms import MM_PER_UNIT
from seamwright.model.findings import Finding
from seamwright.model.geometry.frustum import view_axes
from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.site_fields import FileName, Unit, Version
from seamwright.model.site_folder import SITE_FILE

_UPRIGHT = {"y": np.eye(3), "z": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])}
Level = Annotated[int, Field(ge=0, le=255)]


class CellEntry(SettingsTable):
    name: Name
    file: FileName


class PortalEntry(SettingsTable):
    cells: tuple[Name, Name]
    corners: list[Place] = Field(min_length=3, max_length=16)

    @model_validator(mode="after")
    def _flat_and_convex(self) -> Self:
        require_flat_and_convex(self.corners, "opening")
        if self.cells[0].casefold() == self.cells[1].casefold():
            raise ValueError("must join two different cells")
        return self


class SceneFile(SettingsTable):
    """The keys of a scene's TOML file."""

    version: Version = 1
    file: FileName | None = None
    phantoms: list[FileName] = Field(default=[], max_length=100)
    unit: Unit = "m"
    scale: Annotated[float, Field(ge=1e-12, le=1e6)] = 1
    up: Literal["y", "z"] = "y"
    at_mm: Place | None = None
    viewer: Place | None = None
    yaw: float = 0
    background: tuple[Level, Level, Level] = (0, 0, 0)
    near_portal_mm: Positive = 1500
    cell: list[CellEntry] = Field(default=[], max_length=1000)
    portal: list[PortalEntry] = Field(default=[], max_length=4000)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if bool(self.file) == bool(self.cell):
            raise ValueError('needs either file = "model.glb", or [[cell]] tables')
        if self.at_mm and self.viewer:
            raise ValueError("places the scene twice; give at_mm or viewer")
        names = [cell.name for cell in self.cell]
        require_distinct(names, "cell")
        known = {name.casefold() for name in names}
        for number, portal in enumerate(self.portal, 1):
            for name in (name for name in portal.cells if name.casefold() not in known):
                raise ValueError(
                    f"portal number {number} leads to {name!r}, but there is no such cell; "
                    f"the cells are {', '.join(names[:30]) or 'none'}"
                )
        return self


@dataclass(frozen=True)
class Cell:
    """One room of a building, or the whole of a single model."""

    name: str
    batches: list[Batch]

    @cached_property
    def box_mm(self) -> Array:
        """The lowest and highest corners (2, 3) of its bounding box."""
        points = np.vstack([batch.vertices[:, :3] for batch in self.batches])
        return np.array([points.min(axis=0), points.max(axis=0)], np.float64)


@dataclass(frozen=True)
class Portal:
    """An opening between two cells, as seen from `source`. Each opening has one for either direction."""

    source: int
    target: int
    corners_mm: Array
    normal: Array  # back into the source

    @cached_property
    def middle_mm(self) -> Array:
        return np.asarray(self.corners_mm.mean(axis=0))


@dataclass(frozen=True)
class Scene:
    """A model or a building, in the model's own axes and in millimetres."""

    cells: list[Cell]
    portals: list[Portal] = field(default_factory=list)
    settings: SceneFile = field(default_factory=lambda: SceneFile(file="-"))
    fingerprint: str = ""  # of all that references depend on
    phantoms: list[Batch] = field(default_factory=list)  # black, so that they only hide what is behind them
    notes: list[Finding] = field(default_factory=list)  # of what its files hold that is not drawn

    @property
    def background(self) -> Triple:
        red, green, blue = (level / 255 for level in self.settings.background)
        return red, green, blue

    @property
    def upright(self) -> Array:
        return _UPRIGHT[self.settings.up]

    @cached_property
    def box_mm(self) -> Array:
        boxes = np.array([cell.box_mm for cell in self.cells])
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])

    @cached_property
    def near_mm(self) -> float:
        """The distance of the near plane. A depth buffer tells far things apart only if this is not too small."""
        return float(np.clip(1e-4 * length(np.ptp(self.box_mm, axis=0)), 20, 1000))

    @cached_property
    def exits(self) -> list[list[int]]:
        """For each cell, the numbers of the portals that lead out of it."""
        exits: list[list[int]] = [[] for _ in self.cells]
        for number, portal in enumerate(self.portals):
            exits[portal.source].append(number)
        return exits

    def room_from_scene(self, rest_eye_mm: Array, viewer_pose: Array | None = None, axes: Array | None = None) -> Pose:
        """Return where the scene lies in the room.

        `viewer_pose` is the viewer's x, y, z and yaw in the model's terms, in place of those of the file.
        A scene that is placed by its viewer stands along `axes`, that viewer's rows right, up and back in the room.
        """
        settings = self.settings
        yaw, viewer = (settings.yaw, settings.viewer) if viewer_pose is None else (viewer_pose[3], viewer_pose[:3])
        turn = view_axes(np.radians([yaw, 0, 0])) @ self.upright
        if viewer is None:
            return Pose(turn, np.array(settings.at_mm or (0.0, 0.0, 0.0)))
        turn = turn if axes is None else axes.T @ turn
        return Pose(turn, rest_eye_mm - turn @ viewer * MM_PER_UNIT[settings.unit] * settings.scale)

    def fitted(self, middle_mm: Array, radius_mm: float) -> "Scene":
        """Return the scene scaled and moved to fill a ball in the room. It loses its portals."""
        factor = radius_mm / max(float(length(np.ptp(self.box_mm, axis=0))) / 2, 1e-9)
        stretch = np.array([factor] * 3 + [1] * 6, np.float32)
        cells = [Cell(c.name, [replace(b, vertices=b.vertices * stretch) for b in c.batches]) for c in self.cells]
        turn = self.room_from_scene(middle_mm).rotation
        at_mm = tuple(middle_mm - turn @ self.box_mm.mean(axis=0) * factor)
        changes = {"at_mm": at_mm, "viewer": None, "scale": self.settings.scale * factor}
        phantoms = [replace(batch, vertices=batch.vertices * stretch) for batch in self.phantoms]
        return Scene(cells, settings=self.settings.model_copy(update=changes), phantoms=phantoms)


def is_scene(name: str) -> bool:
    """Return whether a name of content is that of a model or a scene file."""
    return "://" not in name and Path(name).suffix.lower() in (*MESH_SUFFIXES, ".toml")


def _portal_pair(entry: PortalEntry, cells: list[Cell], mm_per_unit: float) -> list[Portal]:
    """Return an opening as a portal from each of its two cells."""
    first, second = ([cell.name.casefold() for cell in cells].index(name.casefold()) for name in entry.cells)
    corners = np.array(entry.corners) * mm_per_unit
    normal = unit(np.cross(corners[1] - corners[0], corners[2] - corners[1]))

    def side_of(cell: Cell) -> float:
        """Return a positive number if the cell lies on the normal's side, by a vote of its nearest vertices.

        Its middle would mislead for a corridor that wraps around a room.
        """
        points = np.vstack([batch.vertices[:, :3] for batch in cell.batches]) - corners.mean(axis=0)
        points = points[np.abs(points @ normal) > 1]
        return float(np.sign(points[np.argsort(length(points))[:16]] @ normal).sum())

    normal *= 1 if side_of(cells[first]) >= side_of(cells[second]) else -1
    return [Portal(first, second, corners, normal), Portal(second, first, corners, -normal)]


def read_scene(path: Path) -> Scene:
    """Read a model, or a scene file and the models that it names."""
    if path.name == SITE_FILE:
        raise SeamwrightError(
            "wrong-path",
            f"{path} describes a site, and is nothing to show.",
            "Name a picture, a video or a scene.",
            files=[path],
        )
    settings = read_settings(path, SceneFile) if path.suffix.lower() == ".toml" else SceneFile(file=path.name)
    mm_per_unit = MM_PER_UNIT[settings.unit] * settings.scale
    unplaced = settings.model_dump_json(exclude={"at_mm", "viewer", "yaw"}, exclude_defaults=True)
    digest, notes = hashlib.sha256(unplaced.encode()), list[Finding]()

    def batches_of(file: str) -> list[Batch]:
        if not (path.parent / file).is_file() and path.name != file:
            raise SeamwrightError(
                "file-missing",
                f"{path} names {file}, which is missing.",
                "Give its path from that file's folder.",
                files=[path],
            )
        batches, read, said = read_batches(path.parent / file, mm_per_unit, _UPRIGHT[settings.up])
        digest.update(read.encode())
        notes.extend(said)
        return batches

    cells = [Cell(cell.name, batches_of(cell.file)) for cell in settings.cell]
    cells = cells or [Cell("scene", batches_of(settings.file or ""))]
    phantoms = [plain_batch(b.vertices[:, :3], b.triangles) for file in settings.phantoms for b in batches_of(file)]
    portals = [portal for entry in settings.portal for portal in _portal_pair(entry, cells, mm_per_unit)]
    return Scene(cells, portals, settings, digest.hexdigest(), phantoms, list(dict.fromkeys(notes)))
