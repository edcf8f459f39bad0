"""Placing the picture on the screen: upright and unmirrored for a viewer on the cameras' side of it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.fit.content import window
from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import UNMOVED, Pose, rotation_about
from seamwright.model.geometry.shapes import AnyShape, Cylinder, Plane, Quadric, Sphere
from seamwright.model.level import Level
from seamwright.model.mapping import Mapping, chart
from seamwright.model.mappings import MAPPINGS, mapping_spec
from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array, Size, dot, length, unit
from seamwright.model.site import ContentSettings
from seamwright.model.viewer import Viewer, level_axes

_RIGHT, _UP, _BACK = np.eye(3)


class Options(NamedTuple):
    shallow_cap: float = float(np.radians(25))  # a dome master on less would show only its middle
    # Half angle; beyond it a perspective picture is stretched over five times at its edge.
    widest_perspective: float = float(np.radians(65))
    # Half angle; a screen that reaches farther surrounds the viewer, and gets a panorama.
    widest_fisheye: float = float(np.radians(115))
    closed_ring: float = float(np.radians(3))  # a dark gap below this is taken for the spacing of the sampled nodes
    # Walls that leave a narrower gap about their middle make a room, as a CAVE's three do.
    room_gap: float = float(np.radians(100))
    # The sine of the pitch beyond which a picture lies overhead or underfoot, and has no upright of its own.
    steep: float = 0.7
    # Half angle; a perspective picture cannot show more from the screen's centre.
    widest_view: float = float(np.radians(80))


OPTIONS = Options()


def _round_centre(shape: AnyShape | None) -> Array | None:
    """Return the centre of a sphere or an ellipsoid, and None for any other shape."""
    if isinstance(shape, Quadric) and (ellipsoid := shape.ellipsoid()):
        return ellipsoid[0]
    return shape.centre_mm if isinstance(shape, Sphere) else None


def _half_angle(offsets: Array) -> float:
    """Return the largest angle between the directions (n, 3) and their mean."""
    return float(np.arccos(np.clip(unit(offsets) @ unit(unit(offsets).mean(axis=0)), -1, 1)).max())


def _default_kind(shape: AnyShape | None, points: Array, up: Array) -> str:
    """Choose the kind of mapping that suits the screen's shape, and the angle that its lit points (n, 3) span."""
    centre = _round_centre(shape)
    if isinstance(shape, Plane) or (centre is not None and _half_angle(points - centre) < OPTIONS.shallow_cap):
        return "flat"
    if isinstance(shape, Cylinder) and abs(shape.axis @ up) > 0.5:
        return "cylindrical"
    offsets = points if centre is None else points - centre
    if _half_angle(offsets) > OPTIONS.widest_fisheye:
        return "cylindrical" if centre is None and np.abs(unit(offsets) @ up).max() < 0.8 else "equirectangular"
    return "perspective" if centre is None and _half_angle(points) < OPTIONS.widest_perspective else "fisheye"


def _widest_gap(offsets: Array, axes: Array) -> tuple[float, float]:
    """Return the middle and the width, as angles about the axes' up, of the widest gap between directions (n, 3)."""
    angles = np.sort(chart("cylindrical", offsets @ axes.T)[:, 0])
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    return float(angles[gaps.argmax()] + gaps.max() / 2), float(gaps.max())


def closes_ring(offsets: Array, axes: Array) -> bool:
    """Tell whether directions (n, 3) surround the vertical axis with no wide gap. `axes` are right, up and back."""
    return bool(_widest_gap(offsets, axes)[1] < OPTIONS.closed_ring)


def screen_centre(shape: AnyShape | None, points: Array, level: Level) -> Array | None:
    """Return the centre (3,) of a round screen, or of a room that is lit all round; None for any other screen."""
    if isinstance(shape, Cylinder):
        heights = (points - shape.point_mm) @ shape.axis
        return np.asarray(shape.point_mm + shape.axis * (heights.min() + heights.max()) / 2)
    if (centre := _round_centre(shape)) is not None or isinstance(shape, Plane) or not level.exact:
        return centre
    axes = level_axes(level.up, level.ahead)
    local = points @ axes.T
    (x, z), _, _ = cv2.minAreaRect(local[:, ::2].astype(np.float32))
    centre = np.array([x, (local[:, 1].min() + local[:, 1].max()) / 2, z]) @ axes
    # A facade or a folding screen also lies all round the middle of its own box, but the camera is not within it.
    walls = points[np.abs(local[:, 1] - centre @ axes[1]) < np.ptp(local[:, 1]) / 4]
    within = (
        len(walls) and _widest_gap(walls, axes)[1] < np.pi and _widest_gap(walls - centre, axes)[1] < OPTIONS.room_gap
    )
    return centre if within else None


def seen_from_outside(points: Array, eye: Array) -> bool:
    """Tell whether an eye is on the other side of the screen from the first camera, as a ball's centre is."""
    nearest = points[length(points) <= np.percentile(length(points[::16]), 20)]  # these are surely in view
    return bool(np.median(dot(unit(nearest - eye), unit(nearest))) < 0)


def _default_eye(spec: MappingSpec, shape: AnyShape | None, points: Array, level: Level) -> Array:
    if spec.origin == "screen":
        return np.asarray(points.mean(axis=0))
    if (centre := screen_centre(shape, points, level)) is None:
        return np.zeros(3)
    if spec.origin == "front" and (
        seen_from_outside(points, centre) or _half_angle(points - centre) > OPTIONS.widest_view
    ):
        return np.zeros(3)
    return centre


def _axes_towards(ahead: Array, level: Level, outside: bool = False) -> Array:
    """Return rows right, up and back of an upright frame that looks along `ahead`.

    A level tripod keeps the camera's x level however it is tilted. So the picture follows that where nothing has
    measured which way is up, and where it lies overhead or underfoot.
    """
    right = -level.right if outside else level.right
    if ((level.exact or level.source == "typed") and abs(ahead @ level.up) < OPTIONS.steep) or abs(
        right @ ahead
    ) > 0.95:
        up = level.up - ahead * (ahead @ level.up)
    else:
        up = np.cross(right, ahead)
    return np.array([np.cross(ahead, unit(up)), unit(up), -ahead])


def _axes_around(up: Array, offsets: Array, level: Level) -> tuple[Array, bool]:
    """Return axes about `up` that face away from the widest unlit gap, and whether the light closes a ring."""
    axes = level_axes(up, level.ahead if abs(up @ level.ahead) < 0.95 else level.up)
    middle, width = _widest_gap(offsets, axes)
    return (axes, True) if width < OPTIONS.closed_ring else (rotation_about(_UP * (middle + np.pi)) @ axes, False)


def _content_axes(
    spec: MappingSpec, shape: AnyShape | None, offsets: Array, eye: Array, level: Level, outside: bool
) -> tuple[Array, bool]:
    """Return rows right, up and back of the content's frame, and whether the screen is a closed ring about it."""
    if spec.aim == "plane" or (spec.aim == "viewer" and isinstance(shape, Plane)):
        normal = np.linalg.eigh(np.cov(offsets.T))[1][:, 0]
        axes = _axes_towards(normal * np.sign(normal @ (eye if spec.aim == "plane" else offsets[0])), level, outside)
        if spec.aim == "plane" or level.source == "camera":
            return axes, False
        return level_axes(level.up, -axes[2] if abs(axes[2] @ level.up) < OPTIONS.steep else level.ahead), False
    if spec.aim == "around" and isinstance(shape, Cylinder):
        return _axes_around(shape.axis * np.copysign(1, shape.axis @ level.up), offsets, level)
    if spec.aim == "around" or (
        spec.aim == "viewer" and (level.source != "camera" or _half_angle(offsets) > OPTIONS.widest_fisheye)
    ):
        return _axes_around(level.up, offsets, level)
    axes = _axes_towards(unit(unit(offsets).mean(axis=0)), level, outside)
    for _ in range(3):  # from the mean, which overlaps pull aside, to the middle of the outline
        middle = np.mean(window.covering(chart("fisheye", offsets @ axes.T), None), axis=0)
        axes = _axes_towards(unit(middle @ axes[:2] - axes[2]), level, outside)
    return axes, False


def _fit_window(spec: MappingSpec, local: Array, content: ContentSettings, ring: bool) -> tuple[Array, Array, float]:
    """Return the window's low and high corners and its true aspect ratio, for points (n, 3) in the content's frame."""
    if spec.is_cube_map:
        return np.zeros(2), np.ones(2), 3 / 2
    lit = spec.chart(local)
    lit = lit[np.isfinite(lit[:, 0])]
    half_fov = np.radians(content.fov) / 2 if content.fov else None
    if (half := spec.half_window(lit, half_fov, content.aspect)) is not None:
        return -half, half, float(half[0] / half[1])
    # An angle that goes with a length is turned into an arc, so that the window has its true shape.
    scale = np.where(spec.length_axes, 1, np.median(length(local[:, ::2])) if any(spec.length_axes) else 1)
    low, high = (window.inside if content.fit == "inside" else window.covering)(lit * scale, content.aspect)
    if spec.wraps and (half_turn := half_fov or (np.pi if ring else None)):
        low[0], high[0] = -half_turn * scale[0], half_turn * scale[0]
        if content.aspect:
            low[1], high[1] = (low[1] + high[1]) / 2 + np.array([-1, 1]) * high[0] / content.aspect
    return low / scale, high / scale, float((high - low)[0] / (high - low)[1])


def matching_size(mapping: Mapping, projectors: Sequence[Projector], aspect: float) -> Size:
    """Return the size of content whose pixels have the median area of the projectors'."""
    areas = []
    for projector in projectors:
        places = mapping.places(projector.points_mm[::4, ::4])
        across, down = places[:-1, 1:] - places[:-1, :-1], places[1:, :-1] - places[:-1, :-1]
        area = np.abs(across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]) / (4 * projector.step_px) ** 2
        areas.append(area[area > 0])
    if not sum(map(len, areas)):
        raise SeamwrightError(
            "nothing-placed",
            "site.toml: as [content] places it, no part of the picture falls on the screen.",
            "Check its yaw, pitch, fov, eye_mm and crop.",
        )
    height = np.sqrt(1 / (np.median(np.concatenate(areas)) * aspect))
    return max(2 * round(height * aspect / 2), 2), max(2 * round(height / 2), 2)


def _with_margins(content: ContentSettings, first: Array, last: Array) -> tuple[float, float, float, float]:
    """Return the window with that top left and bottom right, after the site's margins and mirroring."""
    margins = np.reshape(content.margins, (2, 2))
    (left, top), (right, bottom) = first + margins[0] * (last - first), last - margins[1] * (last - first)
    return (right, top, left, bottom) if content.mirror else (left, top, right, bottom)


def place_by_uvs(content: ContentSettings, projectors: Sequence[Projector]) -> tuple[Mapping, Size]:
    """Return the mapping that follows a model's UVs, and the size of content that matches the projectors' pixels."""
    mapping = Mapping("uv", UNMOVED, _with_margins(content, np.array([0.0, 1]), np.array([1.0, 0])), content.crop)
    places = [mapping.places(projector.mapped_points(mapping)[::4, ::4]) for projector in projectors]
    steps = [np.hypot(*np.gradient(grid, 4, axis=(0, 1))) for grid in places]
    known = np.concatenate([step[(step > 0).all(axis=-1)] for step in steps])
    if not len(known):
        raise SeamwrightError(
            "model-without-uvs",
            "The model's UVs put no part of the picture on the lit screen.",
            "Unwrap it into 0 to 1.",
        )
    width, height = (max(2 * round(0.5 / step), 2) for step in np.median(known, axis=0))
    return mapping, (width, height)


def _sample_nodes(points_mm: Array, every: bool) -> Array:
    """Return the points (n, 3) of a point map's outline and of every sixth row and column, or with `every` all.

    The outline decides where a picture goes, so few other nodes are needed unless it must fit among them.
    """
    known = np.isfinite(points_mm[..., 0])
    chosen = cv2.erode(np.pad(known, 1).astype(np.uint8), np.ones((3, 3), np.uint8))[1:-1, 1:-1] == 0
    chosen[::6, ::6] = True
    return np.asarray(points_mm[known & (chosen | every)], np.float64)


def lit_samples(projectors: Sequence[Projector], every: bool = False) -> Array:
    """Return points (n, 3) on the outline of each projector's light, and a sample of those within, or `every` one."""
    return np.concatenate([_sample_nodes(projector.points_mm, every) for projector in projectors])


def _place(
    content: ContentSettings,
    shape: AnyShape | None,
    points: Array,
    room_from_scan: Pose,
    level: Level,
    viewer: Viewer | None = None,
) -> tuple[Mapping, float]:
    """Return the mapping for the lit points (n, 3), in their frame, and its picture's aspect ratio."""
    kind = _default_kind(shape, points, level.up) if content.kind == "auto" else content.kind
    spec = mapping_spec(kind)
    given = content.eye_mm if spec.origin != "screen" else None
    eye = room_from_scan.inverse().apply(np.array(given)) if given else _default_eye(spec, shape, points, level)
    if viewer and spec.aim == "viewer":
        eye = viewer.eye_mm
    # Seen from outside, a ball or a pillar would show the picture from behind.
    outside = spec.aim != "plane" and not spec.is_cube_map and seen_from_outside(points, eye)
    axes, ring = _content_axes(spec, shape, points - eye, eye, level, outside)
    if viewer and spec.aim == "viewer":
        axes = viewer.viewer_from_room.rotation
    yaw, pitch, roll = np.radians([content.yaw, content.pitch, content.roll]) * ([-1, 1, -1] if outside else 1)
    rolled = rotation_about(_BACK * roll)
    # The window is fitted before aiming, or it would follow the screen and undo the aim.
    low, high, aspect = _fit_window(spec, (points - eye) @ (rolled @ axes).T, content, ring)
    rotation = rolled @ rotation_about(-_RIGHT * pitch) @ rotation_about(_UP * yaw) @ axes
    first, last = np.array([low[0], high[1]]), np.array([high[0], low[1]])
    if outside:
        first[0], last[0] = last[0], first[0]
    if spec.is_cube_map:  # its faces must stay in their cells
        content = ContentSettings()
    mapping = Mapping(kind, Pose(rotation, -rotation @ eye), _with_margins(content, first, last), content.crop)
    left, top, right, bottom = content.margins
    return mapping, aspect * (1 - left - right) / (1 - top - bottom)


def place_content(
    content: ContentSettings,
    shape: AnyShape | None,
    projectors: Sequence[Projector],
    room_from_scan: Pose = UNMOVED,
    level: Level | None = None,
) -> tuple[Mapping, Size]:
    """Return the room's mapping, and the size of content that matches the projectors' pixels.

    The shape, the projectors and the level are in the frame of the scan, where the first camera stands at the origin.
    """
    points = lit_samples(projectors, content.fit == "inside")
    mapping, aspect = _place(content, shape, points, room_from_scan, level or Level())
    return mapping.in_room(room_from_scan, 1), matching_size(mapping, projectors, aspect)


def other_mappings(
    content: ContentSettings,
    taken: str,
    shape: AnyShape | None,
    projectors: Sequence[Projector],
    room_from_scan: Pose,
    level: Level | None = None,
    viewer: Viewer | None = None,
) -> list[Mapping]:
    """Place each other kind of mapping that suits the screen, keeping only the eye and mirroring from site.toml.

    With a `viewer`, in the scan's frame, they stand upright for that, and panoramas have its horizon and its front.
    """
    mappings, points, level = [], lit_samples(projectors), level or Level()
    if viewer:
        right, up, back = viewer.viewer_from_room.rotation
        right = -right if seen_from_outside(points, viewer.eye_mm) else right
        level = replace(level, up=up, right=right, ahead=-back)
    plain = ContentSettings(eye_mm=content.eye_mm, mirror=content.mirror)
    for kind in MAPPINGS:
        if kind != taken and not mapping_spec(kind).uses_uvs:
            with suppress(SeamwrightError, ValueError):  # a level ceiling leaves a cylinder's window empty
                settings = plain.model_copy(update={"kind": kind})
                mapping = _place(settings, shape, points, room_from_scan, level, viewer)[0]
                if np.isfinite(mapping.places(points[::16])).any():
                    mappings.append(mapping.in_room(room_from_scan, 1))
    return mappings
