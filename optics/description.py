"""The file that describes a mirror display, and the elements built from it. docs/mirrors.md lists its keys."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import (
    FrameSize,
    Name,
    Place,
    SettingsTable,
    require_distinct,
    require_flat_and_convex,
)
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.optics import MAX_ELEMENTS, MAX_FACES, MAX_VIEWERS, Element
from seamwright.model.site import DEFAULT_GAMMA, Tracker
from seamwright.model.site_fields import DisplayChoice, FileName, Pixel, Version
from seamwright.optics.surfaces import Face

Length = Annotated[float, Field(gt=0, le=1e6)]
Width = Annotated[float, Field(ge=0, le=1e6)]
Angle = Annotated[float, Field(ge=-360, le=360)]
Polygon = Annotated[list[Place], Field(min_length=3, max_length=16)]

# For each shape: the keys that it needs, and those that it may have.
_KEYS = {
    "flat": ({"corners_mm"}, {"reflects_scene"}),
    "faces": ({"faces_mm"}, set()),
    "pyramid": ({"ends_mm", "widths_mm"}, {"sides", "turn"}),
    "cone": ({"ends_mm", "radii_mm"}, {"side"}),
    "cylinder": ({"ends_mm", "radius_mm"}, {"side"}),
    "sphere": ({"centre_mm", "radius_mm"}, {"side", "facing", "width_mm"}),
}
_MAX_ROUTES = 64  # each is drawn separately in every frame
_COMMON = {"name", "kind", "shape", "thickness_mm", "index", "tracked", "points_mm", "points_px"}
_CONVEX_WITHIN = 0.01  # of an assembly's size, to allow for corners that were measured with a tape


class ElementEntry(SettingsTable):
    """An [[element]] table. Its shape decides which keys apply."""

    name: Name | None = None
    kind: Literal["mirror", "glass"] = "mirror"
    shape: Literal["flat", "faces", "pyramid", "cone", "cylinder", "sphere"]
    corners_mm: Polygon = Field([])
    faces_mm: list[Polygon] = Field([], min_length=2, max_length=MAX_FACES)
    ends_mm: tuple[Place, Place] = ((0, 0, 0), (0, 1, 0))
    widths_mm: tuple[Width, Width] = (1, 1)
    sides: Annotated[int, Field(ge=3, le=MAX_FACES)] = 4
    turn: Angle = 0
    radii_mm: tuple[Width, Width] = (1, 1)
    radius_mm: Length = 1
    centre_mm: Place = (0, 0, 0)
    facing: Place = (0, 1, 0)
    width_mm: Length | None = None
    side: Literal["convex", "concave"] = "convex"
    thickness_mm: Annotated[float, Field(ge=0, le=1e4)] = 0
    index: Annotated[float, Field(ge=1, le=4)] = 1.5
    reflects_scene: bool = False
    tracked: bool = False
    points_mm: list[Place] = Field([], max_length=500)
    points_px: list[Pixel] = Field([], max_length=500)

    @model_validator(mode="after")
    def _suits_its_shape(self) -> Self:
        (needed, allowed), given = _KEYS[self.shape], self.model_fields_set
        if missing := needed - given:
            raise ValueError(f"has the shape {self.shape}, which needs {' and '.join(sorted(missing))}")
        if spare := given - needed - allowed - _COMMON:
            raise ValueError(f"has the shape {self.shape}, which takes no {' or '.join(sorted(spare))}")
        for corners in filter(None, [self.corners_mm, *self.faces_mm]):
            require_flat_and_convex(corners, "face")
        if self.ends_mm[0] == self.ends_mm[1] or not max(self.radii_mm) * max(self.widths_mm) or not any(self.facing):
            raise ValueError("has no length, no width or no direction")
        if self.kind == "glass" and not self.thickness_mm:
            raise ValueError("is glass, which needs a thickness_mm")
        if self.reflects_scene and (self.kind == "glass" or self.thickness_mm):
            raise ValueError("must be a thin mirror to reflect the scene")
        return self

    @model_validator(mode="after")
    def _suits_its_radius(self) -> Self:
        if self.width_mm and (self.width_mm > 2 * self.radius_mm or "facing" not in self.model_fields_set):
            raise ValueError("is part of a sphere, which needs facing, and a width_mm of at most twice its radius")
        radius = {"cone": max(self.radii_mm), "cylinder": self.radius_mm, "sphere": self.radius_mm}.get(self.shape)
        if radius and self.side == "convex" and self.thickness_mm >= radius:
            raise ValueError("is thicker than its radius")
        return self


class _Output(SettingsTable):
    name: Name = "p1"
    gamma: Annotated[float, Field(ge=1, le=4)] = DEFAULT_GAMMA
    display: DisplayChoice | None = None


class ScreenEntry(_Output):
    """The [screen] table: a monitor, or a calibrated bundle."""

    size: FrameSize | None = None
    bundle: FileName | None = None
    corners_mm: list[Place] = Field([], min_length=3, max_length=3)  # top left, top right, bottom left

    @model_validator(mode="after")
    def _monitor_or_bundle(self) -> Self:
        if self.bundle and (spare := self.model_fields_set - {"bundle", "corners_mm"}):
            raise ValueError(f"comes from a bundle, which has its own {' and '.join(sorted(spare))}")
        if not self.bundle and not (self.size and self.corners_mm):
            raise ValueError("needs a bundle; or a monitor's size and corners_mm")
        if self.corners_mm:
            require_flat_and_convex(self.corners_mm, "screen")
        return self


class DomeProjectorEntry(_Output):
    """The [projector] table of a dome that is lit through a mirror."""

    size: FrameSize
    at_mm: Place
    aim_mm: Place
    throw_ratio: Annotated[float, Field(ge=0.1, le=20)]
    shift: tuple[Annotated[float, Field(ge=-2, le=2)], Annotated[float, Field(ge=-2, le=2)]] = (0, 0)
    roll: Angle = 0


class Dome(SettingsTable):
    """The [dome] table. Its angles are in degrees."""

    centre_mm: Place = (0, 0, 0)
    radius_mm: Length
    fov: Annotated[float, Field(ge=30, le=360)] = 180
    tilt: Angle = 0


class Viewer(SettingsTable):
    eye_mm: Place


class Exhibit(SettingsTable):
    """The [exhibit] table: the ball in which the content appears."""

    middle_mm: Place | None = None
    radius_mm: Length | None = None
    aspect: Annotated[float, Field(ge=0.1, le=10)] = 16 / 9


class ObservationEntry(SettingsTable):
    """A [[sighting]] table: a pixel, and the point that it lights or with which it lines up for an eye."""

    pixel: Pixel
    at_mm: Place
    eye_mm: Place | None = None


class OpticsFile(SettingsTable):
    """A whole optics file: a showcase with a screen and viewers, or a dome with a projector."""

    version: Version = 1
    screen: ScreenEntry | None = None
    viewer: list[Viewer] = Field([], max_length=MAX_VIEWERS)
    exhibit: Exhibit = Exhibit()
    projector: DomeProjectorEntry | None = None
    dome: Dome | None = None
    element: list[ElementEntry] = Field(min_length=1, max_length=MAX_ELEMENTS)
    sighting: list[ObservationEntry] = Field([], max_length=500)
    tracker: Tracker = Tracker()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        parts = tuple(map(bool, (self.screen, self.viewer, self.projector, self.dome)))
        if parts not in ((True, True, False, False), (False, False, True, True)):
            raise ValueError("needs either [screen] and [[viewer]], or [projector] and [dome]")
        require_distinct(filter(None, (entry.name for entry in self.element)), "element")
        if math.prod(len(e.faces_mm) or (e.sides if e.shape == "pyramid" else 1) for e in self.element) > _MAX_ROUTES:
            raise ValueError(f"has over {_MAX_ROUTES} routes for light, by one face of each element")
        if len(self.viewer) > 1 and self.element[0].shape not in ("faces", "pyramid"):
            raise ValueError("has several viewers, so its first element needs a face for each: a pyramid, or faces")
        if any(entry.reflects_scene for entry in self.element[1:]):
            raise ValueError("gives reflects_scene to an element that is not the first")
        if sum(entry.tracked for entry in self.element) > bool(self.screen):
            raise ValueError("may have one tracked element, and only in front of a [screen]")
        if self.dome and any(entry.points_px for entry in self.element):
            raise ValueError("has points_px, which are pixels of a [screen]; for a dome, use [[sighting]]")
        return self


def _pose_about(axis: Array, origin_mm: Array) -> Pose:
    """Return a frame with y along the axis, and z as near to the room's as that allows."""
    up = unit(axis)
    right = unit(np.cross(up, [0, 0, 1] if abs(up[2]) < 0.99 else [0, 1, 0]))
    return Pose(np.column_stack([right, up, np.cross(right, up)]), origin_mm)


def _pyramid(entry: ElementEntry, height_mm: float) -> list[Array]:
    """Return the corners of a pyramid's faces.

    A width is twice the distance from the axis to a face. Unturned, one face looks along z.
    """
    angles = np.radians(entry.turn) + (np.arange(entry.sides + 1) - 0.5) * 2 * np.pi / entry.sides
    directions = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]) / np.cos(np.pi / entry.sides)
    low, high = (directions * w / 2 + [0, y * height_mm, 0] for w, y in zip(entry.widths_mm, (-0.5, 0.5), strict=True))
    kept = [True, entry.widths_mm[0] > 0, True, entry.widths_mm[1] > 0]  # a tip is one corner
    return [np.array([low[n], low[n + 1], high[n + 1], high[n]])[kept] for n in range(entry.sides)]


def _orient_outward(faces: list[Array], name: str) -> list[Array]:
    """Return the faces with their corners anticlockwise from outside. They must make a convex body about the origin."""
    faces, every = [face if Face(face).plane[3] < 0 else face[::-1] for face in faces], np.vstack(faces)
    slack = _CONVEX_WITHIN * length(np.ptp(every, axis=0))
    for number, plane in enumerate((Face(face).plane for face in faces), 1):
        if (every @ plane[:3] + plane[3]).max() > slack or plane[3] > -1e-6:
            raise SeamwrightError(
                "optics-invalid",
                f"The faces of {name} do not make a convex body: see face number {number}.",
                "Give faces that look away from each other. Mirrors that light meets in turn are separate elements.",
            )
    return faces


def element_from(entry: ElementEntry, number: int) -> Element:
    """Build the element that a table describes. `number` names it in messages if it has no name."""
    name = f'"{entry.name}"' if entry.name else f"element {number} ({entry.shape} {entry.kind})"
    shared = entry.model_dump(include={"thickness_mm", "index", "reflects_scene", "tracked", "radius_mm"})
    base = Element(name, entry.kind, "sphere", UNMOVED, concave=entry.side == "concave", **shared)
    if entry.shape == "sphere":
        radius, facing = entry.radius_mm, np.array(entry.facing) * (-1 if base.concave else 1)
        half = 0 if "facing" in entry.model_fields_set else -radius
        low = np.sqrt(radius**2 - entry.width_mm**2 / 4) if entry.width_mm else half
        pose = _pose_about(facing, np.array(entry.centre_mm))
        return replace(base, room_from_element=pose, span_mm=(float(low), radius))
    if entry.shape in ("flat", "faces"):
        faces = [np.array(corners) for corners in entry.faces_mm or [entry.corners_mm]]
        middle = np.vstack(faces).mean(axis=0)
        # Measured corners are never quite in a plane.
        normals = [Face(face).plane[:3] for face in faces]
        faces = [face - np.outer((face - face.mean(axis=0)) @ n, n) for face, n in zip(faces, normals, strict=True)]
        faces = _orient_outward([face - middle for face in faces], name) if entry.faces_mm else [faces[0] - middle]
        return replace(base, shape="faces", room_from_element=Pose(np.eye(3), middle), faces_mm=faces, radius_mm=0)
    first, second = np.array(entry.ends_mm)
    height, pose = float(length(second - first)), _pose_about(second - first, (first + second) / 2)
    if entry.shape == "pyramid":
        return replace(base, shape="faces", room_from_element=pose, faces_mm=_pyramid(entry, height), radius_mm=0)
    low, high = entry.radii_mm if entry.shape == "cone" else (entry.radius_mm,) * 2
    cone = replace(base, shape="cone", room_from_element=pose, span_mm=(-height / 2, height / 2))
    return replace(cone, radius_mm=(low + high) / 2, slope=(high - low) / height)
