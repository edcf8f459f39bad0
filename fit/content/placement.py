"""Placing the picture on the screen: upright and unmirrored for a viewer who stands at the cameras."""

from collections.abc import Sequence
from contextlib import suppress

import cv2
import numpy as np

from seamwright.fit.content import window
from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import UNMOVED, Pose, rotation_about
from seamwright.model.geometry.shapes import AnyShape, Cylinder, Plane, Quadric, Sphere
from seamwright.model.mapping import Mapping, chart
from seamwright.model.mappings import MAPPINGS, mapping_spec
from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array, Size, dot, length, unit
from seamwright.model.site import ContentSettings

_RIGHT, _UP, _BACK = np.eye(3)
_SHALLOW_CAP = np.radians(25)  # a dome master on less would show only its middle
# Half angle; beyond it a perspective picture is stretched over five times at its edge.
_WIDEST_PERSPECTIVE = np.radians(65)
_WIDEST_FISHEYE = np.radians(115)  # half angle; a screen that reaches farther surrounds the viewer, and gets a panorama
_CLOSED_RING = np.radians(3)  # a dark gap below this is taken for the spacing of the sampled nodes


def _round_centre(shape: AnyShape | None) -> Array | None:
    """Return the centre of a sphere or an ellipsoid, and None for any other shape."""
    if isinstance(shape, Quadric) and (ellipsoid := shape.ellipsoid()):
        return ellipsoid[0]
    return shape.centre_mm if isinstance(shape, Sphere) else None


def _half_angle(offsets: Array) -> float:
    """Return the largest angle between the directions (n, 3) and their mean."""
    return float(np.arccos(np.clip(unit(offsets) @ unit(unit(offsets).mean(axis=0)), -1, 1)).max())


def _level_axes(room_from_scan: Pose) -> Array:
    """Return rows right, up and back: those of the room's axes that are nearest to the first camera's."""
    axes = np.vstack([room_from_scan.rotation, -room_from_scan.rotation])
    up = axes[(axes @ _UP).argmax()]
    right = axes[np.where(np.abs(axes @ up) < 0.5, axes @ _RIGHT, -1).argmax()]
    return np.array([right, up, np.cross(right, up)])


def _default_kind(shape: AnyShape | None, points: Array, up: Array) -> str:
    """Choose the kind of mapping that suits the screen's shape, and the angle that its lit points (n, 3) span."""
    centre = _round_centre(shape)
    if isinstance(shape, Plane) or (centre is not None and _half_angle(points - centre) < _SHALLOW_CAP):
        return "flat"
    if isinstance(shape, Cylinder) and abs(shape.axis @ up) > 0.5:
        return "cylindrical"
    offsets = points if centre is None else points - centre
    if _half_angle(offsets) > _WIDEST_FISHEYE:
        return "cylindrical" if centre is None and np.abs(unit(offsets) @ up).max() < 0.8 else "equirectangular"
    return "perspective" if centre is None and _half_angle(points) < _WIDEST_PERSPECTIVE else "fisheye"


def _default_eye(spec: MappingSpec, shape: AnyShape | None, points: Array) -> Array:
    if spec.origin == "screen":
        return np.asarray(points.mean(axis=0))
    if spec.origin == "centre" and isinstance(shape, Cylinder):
        return np.asarray(shape.point_mm + shape.axis * np.mean((points - shape.point_mm) @ shape.axis))
    centre = _round_centre(shape)
    return np.zeros(3) if spec.origin == "camera" or centre is None else centre


def _axes_towards(ahead: Array, right: Array, up: Array) -> Array:
    """Return rows right, up and back of a frame that looks along `ahead`.

    A level tripod keeps the camera's x level however it is tilted, so the picture follows `right` where it can.
    """
    up = np.cross(right, ahead) if abs(right @ ahead) < 0.95 else up - ahead * (ahead @ up)
    return np.array([np.cross(ahead, unit(up)), unit(up), -ahead])


def _axes_around(up: Array, offsets: Array) -> tuple[Array, bool]:
    """Return axes about `up` that face away from the widest dark gap, and whether there is no such gap."""
    ahead = -_BACK if abs(up @ _BACK) < 0.95 else _UP
    right = unit(np.cross(ahead, up))
    axes = np.array([right, up, np.cross(right, up)])
    angles = np.sort(chart("cylindrical", offsets @ axes.T)[:, 0])
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    if gaps.max() < _CLOSED_RING:
        return axes, True
    return rotation_about(_UP * (angles[gaps.argmax()] + gaps.max() / 2 + np.pi)) @ axes, False


def _content_axes(
    spec: MappingSpec, shape: AnyShape | None, offsets: Array, eye: Array, level: Array, outside: bool
) -> tuple[Array, bool]:
    """Return rows right, up and back of the content's frame, and whether the screen is a closed ring about it."""
    if spec.aim == "room":
        return level, False
    if spec.aim == "plane":
        normal = np.linalg.eigh(np.cov(offsets.T))[1][:, 0]
        return _axes_towards(normal * np.sign(normal @ eye), level[0], level[1]), False
    all_round = isinstance(shape, Cylinder) or _half_angle(offsets) > _WIDEST_FISHEYE
    if spec.aim == "around" or (spec.aim == "around if surrounded" and all_round):
        up = shape.axis if isinstance(shape, Cylinder) else level[1]
        return _axes_around(up if up @ level[1] >= 0 else -up, offsets)
    right = -level[0] if outside else level[0]
    axes = _axes_towards(unit(unit(offsets).mean(axis=0)), right, level[1])
    for _ in range(3):  # from the mean, which overlaps pull aside, to the middle of the outline
        middle = np.mean(window.covering(chart("fisheye", offsets @ axes.T), None), axis=0)
        axes = _axes_towards(unit(middle @ axes[:2] - axes[2]), right, level[1])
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


def _place(
    content: ContentSettings, shape: AnyShape | None, points: Array, room_from_scan: Pose, level: Array
) -> tuple[Mapping, float]:
    """Return the mapping for the lit points (n, 3), in their frame, and its picture's aspect ratio."""
    scan_from_room = room_from_scan.inverse()
    kind = _default_kind(shape, points, level[1]) if content.kind == "auto" else content.kind
    spec = mapping_spec(kind)
    given = content.eye_mm if spec.origin != "screen" else None
    eye = scan_from_room.apply(np.array(given)) if given else _default_eye(spec, shape, points)
    # Seen from outside, a ball or a pillar would show the picture from behind. The nearest points are surely in view.
    nearest = points[length(points) <= np.percentile(length(points[::16]), 20)]
    outside = spec.aim not in ("plane", "room") and bool(np.median(dot(unit(nearest - eye), unit(nearest))) < 0)
    axes, ring = _content_axes(spec, shape, points - eye, eye, level, outside)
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
    content: ContentSettings, shape: AnyShape | None, projectors: Sequence[Projector], room_from_scan: Pose = UNMOVED
) -> tuple[Mapping, Size]:
    """Return the room's mapping, and the size of content that matches the projectors' pixels.

    The shape and the projectors are in the frame of the scan, where the first camera stands at the origin.
    """
    points = np.concatenate([_sample_nodes(p.points_mm, content.fit == "inside") for p in projectors])
    mapping, aspect = _place(content, shape, points, room_from_scan, _level_axes(room_from_scan))
    return mapping.in_room(room_from_scan, 1), matching_size(mapping, projectors, aspect)


def other_mappings(
    content: ContentSettings,
    taken: str,
    shape: AnyShape | None,
    projectors: Sequence[Projector],
    room_from_scan: Pose,
    level: Array | None = None,
) -> list[Mapping]:
    """Place every kind but `taken` that suits the screen, keeping only the site's eye and mirroring.

    `level` has rows right, up and back, if something has shown those better than the first camera does.
    """
    level = _level_axes(room_from_scan) if level is None else level
    mappings, points = [], np.concatenate([_sample_nodes(p.points_mm, False) for p in projectors])
    plain = ContentSettings(eye_mm=content.eye_mm, mirror=content.mirror)
    for kind in MAPPINGS:
        if kind != taken and not mapping_spec(kind).uses_uvs:
            with suppress(SeamwrightError, ValueError):  # a level ceiling leaves a cylinder's window empty
                mapping = _place(plain.model_copy(update={"kind": kind}), shape, points, room_from_scan, level)[0]
                mappings += [mapping.in_room(room_from_scan, 1)] * bool(np.isfinite(mapping.places(points[::16])).any())
    return mappings
