"""Finding which way is up in a calibrated room, from its marks, its screen, its projectors or its first camera."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import TYPE_CHECKING, Literal

import numpy as np

from seamwright.model.geometry.nodes import node_areas
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM
from seamwright.model.numerics.arrays import Array, dot, unit

if TYPE_CHECKING:
    from seamwright.model.bundle import Bundle

_X, _Y, _Z = np.eye(3)
_SAMPLES_ACROSS, _TRIES = 20, 200  # of each frame; and pairs of normals, of which each proposes an axis
_PLUMB = np.sin(np.radians(4))  # a wall leans by less, dents included, and a floor slopes by less
_BUILT_SHARE = 0.7  # of a screen must be plumb or level about an axis, for that to be the screen's own
_HUNG_LEVEL, _LEVEL_SHARE = np.sin(np.radians(6)), 0.7  # projectors are rolled by less; and so many of them must be
_STEEPEST_BEAM = 0.9  # the sine of the pitch beyond which a projector's roll says nothing of what is level
_SPREAD = np.sin(np.radians(10)) ** 2  # the variance across their mean that directions need, to fix a plane
_NEAR = np.cos(np.radians(60))  # a camera that is tilted further no longer shows which way is up
_TRIPOD_TILT, _TRIPOD_ROLL = 0.25, 0.1  # unless its rows are level: the cosine of its pitch, and the sine of its roll
_FLOOR_SHARE = 0.05  # of the lit screen
_OFF_MIDDLE = 0.1  # of the screen's height, by which the projectors are clearly above its middle


@dataclass(frozen=True)
class Level:
    """Which way is up. The defaults are those of a level first camera, in its own frame."""

    up: Array = field(default_factory=_Y.copy)
    # What gave the axis: marks, a model or a file; a cylinder or walls; the way that the projectors hang; a rough
    # direction in site.toml; or nothing but the first camera.
    source: Literal["room", "screen", "projectors", "typed", "camera"] = "camera"
    settled: bool = True  # if not, the evidence leaves open which end of the axis is up, or contradicts itself
    right: Array = field(default_factory=_X.copy)  # the first camera's; or with marks, the room's axis nearest to that
    ahead: Array = field(default_factory=lambda: -_Z)  # level; the front of a screen that has none of its own

    @property
    def exact(self) -> bool:
        """Whether the axis was measured, and so overrules the way that the first camera was held."""
        return self.source in ("room", "screen")

    def turned(self, rotation: Array) -> Level:
        """Return the same directions in another frame."""
        return replace(self, up=rotation @ self.up, right=rotation @ self.right, ahead=rotation @ self.ahead)


def axis_named(name: str) -> Array:
    """Return the direction (3,) of an axis such as "y" or "-z"."""
    return np.asarray(np.eye(3)["xyz".index(name[-1])] * (-1 if name.startswith("-") else 1))


def camera_axes(bundle: Bundle) -> Array:
    """Return the first camera's rows right, up and back; the room's own if there is no camera."""
    for camera in bundle.cameras.values():
        return np.asarray(FIRST_CAMERA_FROM_ROOM.rotation.T @ camera.device_from_room.rotation)
    return np.eye(3)


@dataclass(frozen=True)
class _Evidence:
    """The geometry from which up is inferred: the screen's points and normals, and the projectors' poses."""

    points_mm: Array  # (n, 3), spread over the lit screen
    normals: Array  # (n, 3) unit, towards the projectors
    beams: Array  # (m, 3, 3): each projector's rows right, down and forward
    projectors_mm: Array  # (m, 3)

    @staticmethod
    def of(bundle: Bundle) -> _Evidence:
        parts, devices = [np.empty((0, 6))], [p.device for p in bundle.projectors if p.device]
        for projector in bundle.projectors:
            stride = max(max(projector.points_mm.shape[:2]) // _SAMPLES_ACROSS, 1)
            points = projector.points_mm[::stride, ::stride].astype(np.float64)
            if min(points.shape[:2]) > 1:
                normals = unit(node_areas(points))
                if projector.device:
                    normals *= np.sign(dot(normals, projector.device.position_mm - points))[..., None]
                parts.append(np.dstack([points, normals]).reshape(-1, 6))
        both = np.vstack(parts)
        both = both[np.isfinite(both).all(axis=1)]
        beams = np.reshape([device.device_from_room.rotation for device in devices], (-1, 3, 3))
        return _Evidence(both[:, :3], both[:, 3:], beams, np.reshape([d.position_mm for d in devices], (-1, 3)))


def _spread_out(directions: Array) -> bool:
    """Tell whether unit directions (n, 3) differ enough to fix the plane that they lie in."""
    return len(directions) > 1 and np.linalg.eigvalsh(directions.T @ directions / len(directions))[1] > _SPREAD


def _built_axes(normals: Array) -> list[Array]:
    """Find by RANSAC the axes that could be vertical, if the normals are those of walls and floors. A box has three."""
    if not _spread_out(normals):
        return []

    def parts(axis: Array) -> tuple[Array, Array]:
        rise = np.abs(normals @ axis)
        return rise < _PLUMB, rise > np.sqrt(1 - _PLUMB**2)

    a, b = normals[np.random.default_rng(0).integers(len(normals), size=(2, _TRIES))]
    tried, found = np.vstack([unit(np.cross(a, b))[np.abs(dot(a, b)) < 0.97], a]), list[Array]()
    shares = np.array([np.mean(np.logical_or(*parts(axis))) for axis in tried])
    for axis in tried[np.argsort(-shares)[: np.count_nonzero(shares > _BUILT_SHARE)]]:
        if all(abs(axis @ other) < _NEAR for other in found) and _spread_out(normals[np.logical_or(*parts(axis))]):
            for _ in range(3):
                walls, floors = (normals[chosen] for chosen in parts(axis))
                axis = np.linalg.eigh(walls.T @ walls - floors.T @ floors)[1][:, 0]
            found.append(axis)
    return found


def _level_rows(beams: Array, axis: Array) -> Array | None:
    """Return the x axes (n, 3) of the projectors that are level if `axis` is vertical; None if they cannot fix it."""
    rows = beams[np.abs(beams[:, 2] @ axis) < _STEEPEST_BEAM, 0]
    level = rows[np.abs(rows @ axis) < _HUNG_LEVEL]
    return level if len(level) >= max(_LEVEL_SHARE * len(rows), len(beams) / 2) and _spread_out(level) else None


def _hanging_axis(beams: Array) -> Array | None:
    """Return the axis about which three or more projectors hang level, if there is one."""
    tried = (unit(np.cross(a, b)) for a, b in combinations(beams[:: len(beams) // 16 + 1, 0], 2))
    found = [rows for axis in tried if axis.any() and (rows := _level_rows(beams, axis)) is not None]
    rows = max(found, key=len, default=np.empty((0, 3)))
    return np.asarray(np.linalg.eigh(rows.T @ rows)[1][:, 0]) if len(rows) > 2 else None


def _upright(seen: _Evidence, axis: Array, camera: Array) -> tuple[Array, bool]:
    """Orient a vertical axis so that it points up. Return it, and whether the evidence settles its sign.

    A camera that looks along the axis cannot tell. But a dome is overhead, and projectors hang above a lit floor.
    """
    roll, rise, _ = camera @ axis
    if abs(rise) > _NEAR or not len(seen.projectors_mm):
        return axis * np.copysign(1, rise), bool(abs(rise) > _NEAR)
    facing, heights = seen.normals @ axis, seen.points_mm @ axis
    floor = np.abs(facing) > np.sqrt(1 - _PLUMB**2)
    hollow = dot(seen.normals, seen.points_mm - seen.points_mm.mean(axis=0)).mean() < 0
    if hollow and np.mean(~floor & (np.abs(facing) > 0.3)) > 0.4 and abs(facing.mean()) > 0.2:
        return -axis * np.sign(facing.mean()), True
    if abs(rise) > _TRIPOD_TILT and abs(roll) < _TRIPOD_ROLL:
        return axis * np.sign(rise), True
    above = (np.mean(seen.projectors_mm @ axis) - (heights.min() + heights.max()) / 2) / max(np.ptp(heights), 1e-9)
    up = axis * np.copysign(1, above)
    return up, bool(np.mean(floor & (seen.normals @ up > 0)) > _FLOOR_SHARE and abs(above) > _OFF_MIDDLE)


def _from_the_screen(bundle: Bundle, camera: Array, typed: Array | None) -> Level:
    """Find up from the screen's shape or from how the projectors hang. `typed` replaces the camera's rough up."""
    seen, rough = _Evidence.of(bundle), camera[1] if typed is None else typed
    if bundle.surface.kind == "cylinder" and bundle.surface.quadric is not None:
        values, vectors = np.linalg.eigh(bundle.surface.quadric[:3, :3])
        axes = [vectors[:, np.abs(values).argmin()]]
    else:
        axes = [] if bundle.surface.kind in ("plane", "sphere") else _built_axes(seen.normals)
    near = sorted((axis for axis in axes if abs(axis @ rough) > _NEAR), key=lambda axis: -abs(axis @ rough))
    hung = [axis for axis in axes if _level_rows(seen.beams, axis) is not None] if typed is None else []
    # A lone axis across the camera's rows is a vault's. One along its view is that of a ring around it.
    ring = [axis for axis in axes if len(axes) == 1 and typed is None and abs(axis @ camera[0]) < _NEAR]
    if chosen := [axis for axis in near if any(axis is other for other in hung)] or hung or near or ring:
        level = Level(chosen[0], "screen")
    elif (axis := _hanging_axis(seen.beams)) is not None and (typed is None or abs(axis @ typed) > _NEAR):
        level = Level(axis, "projectors")
    else:
        return Level(rough, "camera" if typed is None else "typed")
    if typed is not None:
        return replace(level, up=level.up * np.sign(level.up @ typed))
    up, settled = _upright(seen, level.up, camera)
    return replace(level, up=up, settled=settled)


def _from_the_marks(shown: Level, camera: Array) -> Level:
    """Return the axis of a surveyed room that is up: its y, unless the screen or the camera shows another."""
    nearest = int(np.abs(shown.up).argmax())
    if nearest == 2 and shown.up[2] > 0 and shown.settled:  # as many drawings have it
        return Level(_Z, "room")
    if shown.source == "camera":  # it may look along y or lie on its side; but upside down, it may mean that y is down
        return Level(_Y, "room", bool(camera[1, 1] > -0.5 and (nearest != 2 or abs(camera[2, 1]) > 0.5)))
    if nearest == 1:
        return Level(_Y, "room", bool(shown.up[1] > 0 or not shown.settled))
    return Level(_Z, "room", not shown.settled) if nearest == 2 else Level(_Y, "room", bool(camera[1, 1] > 0.5))


def find_level(bundle: Bundle, room_axes: Array | None, shape_known: bool = True, typed: str | None = None) -> Level:
    """Return which way is up, in the frame of a bundle's points.

    `room_axes` has as rows the x, y and z of marks or a model, if there are any; one of them is then up. `typed` names
    the axis of the room that site.toml says is up.
    """
    camera, rough = camera_axes(bundle), axis_named(typed) if typed else None
    if room_axes is not None:
        shown = _from_the_screen(bundle, camera, None) if shape_known else Level(camera[1])
        camera = camera @ room_axes.T
        level = _from_the_marks(shown.turned(room_axes), camera) if rough is None else Level(rough, "room")
    elif shape_known:
        level = _from_the_screen(bundle, camera, rough)
    else:
        level = Level(camera[1]) if rough is None else Level(rough, "typed")
    right, ahead = camera[0], -camera[2]
    if abs(right @ level.up) > _NEAR:  # the camera lies on its side
        right = unit(np.cross(ahead, level.up))
    if room_axes is not None:
        axes = np.vstack([np.eye(3), -np.eye(3)])
        right = axes[np.where(np.abs(axes @ level.up) < 0.5, axes @ right, -1).argmax()]
    if abs(ahead @ level.up) > _STEEPEST_BEAM:
        ahead = np.cross(level.up, _X if room_axes is not None and abs(level.up[0]) < 0.5 else right)
    level = replace(level, right=right, ahead=unit(ahead - level.up * (ahead @ level.up)))
    return level if room_axes is None else level.turned(room_axes.T)
