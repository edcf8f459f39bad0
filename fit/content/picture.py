"""Putting the picture where site.toml wants it: a plain function of a stored `Room`, with no solving."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.fit.content.anchors import Anchors, Freedom, fit_unbent, folds, with_bend
from seamwright.fit.content.light_limits import CameraMask, masked, without_dark_nodes
from seamwright.fit.content.outline import SIDES, find_rim, find_sides
from seamwright.fit.content.photo_edges import mask_edges
from seamwright.fit.content.pins import agreeing_pins, locate_pins
from seamwright.fit.content.placement import matching_size, other_mappings, place_by_uvs, place_content
from seamwright.fit.content.room import EdgePoints, Room, ScreenSamples
from seamwright.fit.content.slant import Slant, find_slant
from seamwright.fit.content.unlit import listed
from seamwright.fit.content.viewpoint import find_viewer, upright_doubts
from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, doubts_in, note
from seamwright.model.geometry.shapes import Cylinder
from seamwright.model.level import Level
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.site import ContentSettings
from seamwright.model.site_placement import Pin
from seamwright.model.viewer import Viewer

_CLEAR_SIDE = 0.8  # of its length must show, for an outline that nobody has asked for to be taken for a screen's
_PIN_REACH = 0.25  # of the picture: within this, a pin overrules an edge, or stands in for one that does not show
_SAME_ASPECT = 0.015  # a screen this near to the picture's aspect ratio is filled, and gets no thin dark bars
_OVERSHOOT = 0.02  # of the picture; with less past the screen's edges, nobody would ask for a better fit
_PIN_THEM = "Put a [[pin]] on each corner there"


@dataclass(frozen=True)
class Request:
    """What site.toml asks of the picture."""

    content: ContentSettings = field(default_factory=ContentSettings)
    pins: Sequence[Pin] = ()
    masks: Sequence[CameraMask] = ()
    first_station: str | None = None  # of a pin that names none
    projector_masks: bool = False  # whether the blend has obeyed any


@dataclass(frozen=True)
class Placement:
    """Where the picture goes, in the room's frame."""

    mappings: list[Mapping]  # the picture's own, then one of each other kind
    content_size: Size
    outline: Mapping | None = None  # fills the screen, if its edges, a mask or pins have shown where that ends
    findings: list[Finding] = field(default_factory=list)
    viewer: Viewer | None = None


def _lit_projectors(room: Room, request: Request) -> list[Projector]:
    """Return the projectors with only those nodes that masks leave lit."""
    if not (request.masks or request.projector_masks):
        return room.bundle.projectors
    drawn = [mask for mask in request.masks if not mask.blended]
    lit = [without_dark_nodes(p) for p in masked(room, drawn).bundle.projectors if p.weights.any()]
    if not lit:
        raise SeamwrightError(
            "nothing-placed",
            "site.toml: the masks leave nothing lit.",
            'Check the pixels of each [[mask]], and which side is "dark".',
        )
    return lit


def _freedom(room: Room, content: ContentSettings, lit: list[Projector], level: Level, trusted: bool = True) -> Freedom:
    """Place the picture from the lit area alone, in the scan's frame, as the start for a fit to pins and edges."""
    mapping, size = place_content(content, room.shape if trusted else None, lit, room.room_from_scan, level)
    start = replace(mapping.in_room(room.room_from_scan.inverse(), 1), crop=(0, 0, 0, 0))
    on_axis = isinstance(room.shape, Cylinder) and mapping.kind == "cylindrical"
    return Freedom(start, size[0] / size[1], keeps_aspect=bool(content.aspect), keeps_axis=on_axis)


def _why_unfound(room: Room, lit: list[Projector], mapping: Mapping, side: int) -> tuple[str, Anchors]:
    """Say why a side of the screen was not found ("unseen" or "unlit"), with an anchor where the light ends there."""
    points = ScreenSamples.of([(p.points_mm, room.seen_from_mm[p.name]) for p in lit], room.shape).points_mm
    places = np.nan_to_num(mapping.free_places(points), nan=0.5)
    outward = places[:, side % 2] * (2 * (side // 2) - 1)
    strips = np.floor(places[:, 1 - side % 2] * 10)
    ends = points[[np.where(strips == strip, outward, -np.inf).argmax() for strip in np.unique(strips)]]
    views = room.bundle.cameras.values()
    in_view = np.any([(np.abs(c.project_visible(ends) / c.lens.size - 0.5) < 0.47).all(axis=1) for c in views], axis=0)
    return "unseen" if in_view.mean() < 0.5 else "unlit", Anchors.on_side(side, points[[outward.argmax()]])


def _screen_anchors(
    room: Room, lit: list[Projector], freedom: Freedom, sides: dict[str, Anchors], pins: Anchors, found: list[Finding]
) -> Anchors:
    """Return anchors for all sides of the screen, and add a doubt for those that neither show nor have a pin."""
    parts, missing = list(sides.values()), {"unlit": list[str](), "unseen": list[str]()}
    for side, name in enumerate(SIDES):
        pinned = (np.abs(pins.places[:, side % 2] - side // 2) < _PIN_REACH).any()
        if name not in sides and not pinned and not (freedom.start.wraps and side % 2 == 0):
            cause, end = _why_unfound(room, lit, freedom.start, side)
            missing[cause].append(name)
            parts.append(end)
    causes = {
        "unlit": ("unlit, or no different from what lies beyond", "aim the projectors a little past the screen"),
        "unseen": ("out of the cameras' view", "move the cameras back"),
    }
    for cause, names in missing.items():
        if names:
            edges = f"{listed(names)} {'edges are' if names[1:] else 'edge is'}"
            sentence = f"The screen's {edges} {causes[cause][0]}, so the picture ends where the light does."
            found.append(doubt("edge-not-found", sentence, f"{_PIN_THEM}, or {causes[cause][1]} and shoot again."))
    return Anchors.joined(*parts)


def _with_pins(freedom: Freedom, edges: Anchors, pins: Anchors) -> Anchors:
    """Join the anchors of edges and pins, without those of edges that a pin overrules."""
    places, pinned = (freedom.start.free_places(part.points_mm) for part in (edges, pins))
    to_edge = np.abs(edges.places[:, None] - pins.places)  # NaN along the edge
    overruled = (length(places[:, None] - pinned) < _PIN_REACH) & (np.nan_to_num(to_edge).sum(axis=-1) < _PIN_REACH / 2)
    return Anchors.joined(edges.where(~overruled.any(axis=1)), pins)


def _aspect_of(freedom: Freedom, mapping: Mapping) -> float:
    before, now = (np.abs(np.diff(np.reshape(m.window, (2, 2)), axis=0))[0] for m in (freedom.start, mapping))
    return float(freedom.aspect * (now[0] / before[0]) / (now[1] / before[1]))


def _margins(content: ContentSettings, aspect: float, wraps: bool) -> Array:
    """Return the margins (2, 2) on a screen of that aspect ratio: those typed, plus any to keep the picture's shape."""
    margins = np.reshape(content.margins, (2, 2))
    kept = 1 - margins.sum(axis=0)
    wider = aspect * kept[0] / kept[1] / content.aspect if content.aspect else 1
    if abs(wider - 1) < _SAME_ASPECT:
        return margins
    shares = np.array([1, wider] if wraps or (wider > 1) == (content.fit == "cover") else [1 / wider, 1])
    return np.asarray(margins + kept * (1 - shares) / 2)


def _bent(freedom: Freedom, unbent: Mapping, anchors: Anchors) -> Mapping:
    mapping = with_bend(freedom, unbent, anchors)
    return unbent if folds(mapping) else mapping


def _outline_edges(room: Room, request: Request) -> EdgePoints:
    """Return the candidate points for the screen's outline: the masks' edges, and with fit = "screen" the photos'."""
    content = request.content
    aimed = content.yaw or content.pitch or content.roll or content.fov
    if content.fit != "screen" and (aimed or request.pins):
        return EdgePoints()
    drawn = [mask_edges(room.samples, room.bundle.cameras[m.view], *m.shape.outline()) for m in request.masks]
    return EdgePoints.joined([*drawn, room.edges] if content.fit == "screen" else drawn)


def _anchored(
    room: Room, request: Request, lit: list[Projector], level: Level
) -> tuple[Placement, Slant | None] | None:
    """Fit the picture, in the scan's frame, to pins and edges; None if there are none. Also return any new slant."""
    content, found, edges = request.content, list[Finding](), _outline_edges(room, request)
    fills, lit_mm = content.fit == "screen", np.vstack([p.points_mm[::8, ::8].reshape(-1, 3) for p in lit])
    if not (fills or request.pins or len(edges.points_mm)):
        return None
    plain = content.model_copy(update={"fit": "cover", "aspect": None, "margins": (0, 0, 0, 0), "crop": (0, 0, 0, 0)})
    trusted = room.shape_known or content.kind != "auto" or len(edges.points_mm) > 0 or len(request.pins) > 2
    freedom, sides = _freedom(room, plain, lit, level, trusted), dict[str, Anchors]()
    spec, rim = freedom.start.spec, None
    if spec.is_cube_map:
        return None
    if spec.is_round and fills and (rim := find_rim(freedom.start, edges)):
        freedom = replace(freedom, start=rim, keeps_axis=True)
    elif not spec.is_round and len(edges.points_mm):
        if fills:
            sides = find_sides(freedom.start, freedom.aspect, edges, lit_mm)
        else:
            sides = find_sides(freedom.start, freedom.aspect, edges, lit_mm, _CLEAR_SIDE)
    if not fills and len(sides) < (2 if freedom.start.wraps else 4):
        if not request.pins:
            return None
        freedom = _freedom(room, content, lit, level, trusted)
    located = locate_pins(room, request.pins, request.first_station, found)
    keystoned = bool(room.slant_note) or not room.shape or len(room.bundle.cameras) == 1
    pins = agreeing_pins(freedom, located, keystoned, found)
    if spec.is_round and fills and not rim and len(pins) < 3:
        sentence = (
            "The screen's rim is unlit, out of the cameras' view, or no circle, so the picture keeps its usual size."
        )
        found.append(doubt("rim-not-found", sentence, "Put three or four [[pin]]s on the rim."))
    screen = _screen_anchors(room, lit, freedom, sides, pins, found) if sides or (fills and not spec.is_round) else None
    anchors = _with_pins(freedom, screen, pins) if screen else pins
    unbent = fit_unbent(freedom, anchors) if len(anchors) else freedom.start
    if np.sign(np.diff(unbent.window[::2])) != np.sign(np.diff(freedom.start.window[::2])):
        found.append(note("pins-mirror", "The pins mirror the picture."))
    whole = bool(rim) or len(sides) == (2 if unbent.wraps else 4) or len(pins) >= (3 if spec.is_round else 4)
    sure = whole or (len(sides) > 1 and len(pins) > 1 and not doubts_in(found))
    slanted = room.slant_note and unbent.kind == "flat" and sure
    slant = find_slant(room, unbent, anchors, content.aspect) if slanted else None
    mapping = outline = _bent(freedom, unbent, anchors)
    if not len(pins) and (margins := _margins(content, _aspect_of(freedom, unbent), unbent.wraps)).any():
        first, last = np.reshape(unbent.window, (2, 2))
        (left, top), (right, bottom) = first + margins[0] * (last - first), last - margins[1] * (last - first)
        anchors = replace(anchors, places=(anchors.places - margins[0]) / (1 - margins.sum(axis=0)))
        mapping = _bent(freedom, replace(unbent, window=(left, top, right, bottom)), anchors)
    size = matching_size(mapping, lit, 1 if spec.is_round else _aspect_of(freedom, mapping))
    mapping, known = replace(mapping, crop=content.crop), whole or (fills and bool(sides))
    return Placement([mapping], size, outline if known else None, found), slant


def _within(outline: Mapping, projector: Projector) -> Projector:
    inside = outline.shows(outline.free_places(projector.points_mm))
    return replace(projector, points_mm=np.where(inside[..., None], projector.points_mm, np.float32(np.nan)))


def _own_placement(room: Room, request: Request, level: Level) -> tuple[Room, list[Projector], Placement]:
    """Place the picture in the scan's frame. Return the slant-corrected room, its lit projectors, and the placement."""
    content, lit = request.content, _lit_projectors(room, request)
    if content.kind == "uv":
        mapping, size = place_by_uvs(content, room.bundle.projectors)
        return room, lit, Placement([mapping], size)
    fitted = _anchored(room, request, lit, level)
    if fitted and fitted[1]:
        room = fitted[1].corrected(room)
        lit = _lit_projectors(room, request)
        fitted = _anchored(room, request, lit, level)
    if not fitted:  # with no shape to go by, the picture is a view from the first camera
        shape = room.shape if room.shape_known or content.kind != "auto" else None
        mapping, size = place_content(content, shape, lit, room.room_from_scan, level)
        return room, lit, Placement([mapping.in_room(room.room_from_scan.inverse(), 1)], size)
    if (outline := fitted[0].outline) and content.fit == "screen":
        lit = [_within(outline, projector) for projector in lit]
    return room, lit, fitted[0]


def fit_picture(room: Room, request: Request) -> tuple[Room, Placement]:
    """Return where the picture goes, and the room, whose slant the picture's corners may have corrected."""
    content, level, pins = request.content, room.level(request.content.up), len(request.pins)
    room, lit, placed = _own_placement(room, request, level)
    picture, outline, room_from_scan = placed.mappings[0], placed.outline, room.room_from_scan
    front = picture
    if content.eye_mm and picture.kind == "cylindrical":  # a seat beside the axis still faces along the middle line
        centred = replace(request, content=content.model_copy(update={"eye_mm": None}))
        front = _own_placement(room, centred, level)[2].mappings[0]
    viewer = find_viewer(room, content, lit, front, level, pins, bool(outline))
    others = other_mappings(content, picture.kind, room.shape, lit, room_from_scan, level, viewer)
    return room, replace(
        placed,
        mappings=[picture.in_room(room_from_scan, 1), *others],
        outline=outline and outline.in_room(room_from_scan, 1),
        findings=placed.findings + upright_doubts(picture, viewer, level, lit),
        viewer=viewer.in_room(room_from_scan, 1),
    )


def slant_as_before(room: Room, mapping: Mapping, old_mm: Array, new_mm: Array) -> Slant | None:
    """Find the screen's slant at which points `new_mm` (n, 3) get the places that `mapping` gave to `old_mm`."""
    anchors = Anchors(new_mm, replace(mapping, bend=None).free_places(old_mm))
    freedom = _freedom(room, ContentSettings(kind="flat"), room.bundle.projectors, room.level())
    left, top, right, bottom = mapping.window
    unbent = fit_unbent(freedom, anchors)
    return find_slant(room, unbent, anchors, abs((right - left) / (top - bottom)))


def overshoots_screen(room: Room) -> bool:
    """Tell whether all the screen's edges show, and a picture that covers the lit area runs well past them."""
    freedom = _freedom(room, ContentSettings(), room.bundle.projectors, room.level())
    if freedom.start.spec.is_round or not room.shape:
        return False
    sides = find_sides(freedom.start, freedom.aspect, room.edges, room.samples.points_mm, _CLEAR_SIDE)
    return len(sides) == 4 and bool(freedom.errors(freedom.start, Anchors.joined(*sides.values())).max() > _OVERSHOOT)
