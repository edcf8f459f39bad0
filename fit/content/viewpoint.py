"""Finding the viewer of a placed picture: the eye, up and ahead, and which of those are only guesses."""

from dataclasses import replace

import numpy as np

from seamwright.fit.content.placement import closes_ring, lit_samples, place_content, screen_centre, seen_from_outside
from seamwright.fit.content.room import Room
from seamwright.model.bundle import Projector
from seamwright.model.findings import Finding, doubt
from seamwright.model.level import Level
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, unit
from seamwright.model.site import ContentSettings
from seamwright.model.viewer import ASK_UP, OVERHEAD, Viewer, viewer_for

_POLE = np.cos(np.radians(10))  # light so near to a strip's axis shows that the axis meets the screen


def _eye(room: Room, content: ContentSettings, points: Array, picture: Mapping, level: Level) -> Array | None:
    """Return the eye that site.toml gives, or else the screen's centre; None if the first camera must stand in."""
    if content.eye_mm:
        return room.room_from_scan.inverse().apply(np.array(content.eye_mm))
    shape = room.shape if room.shape_known or content.kind != "auto" or picture.kind != "perspective" else None
    if (centre := screen_centre(shape, points, level)) is None:
        return None
    # A globe's picture is drawn from its centre. But nobody stands inside a pillar, or behind a convex screen.
    if seen_from_outside(points, centre) and not (picture.follows_eye and np.allclose(picture.eye_mm, centre, atol=1)):
        return None
    if picture.kind == "cylindrical":  # at the height of the picture's middle
        up = picture.content_from_room.rotation[1]
        return np.asarray(centre + up * (np.mean(picture.window[1::2]) - picture.content_from_room.apply(centre)[1]))
    return centre


def find_viewer(
    room: Room, content: ContentSettings, lit: list[Projector], picture: Mapping, level: Level, pins: int, edged: bool
) -> Viewer:
    """Return the viewer of a picture, in the scan's frame. With `edged`, the screen's outline has set that picture."""
    points, anchored = lit_samples(lit), edged or pins > 1
    if picture.spec.uses_uvs:  # a model's UVs have no middle, so the screen's own is taken
        plain = ContentSettings(mirror=content.mirror)
        picture = place_content(plain, room.shape, lit, level=level)[0]
    if picture.spec.is_round and content.pitch and level.source == "projectors":  # it was typed for a tilted dome
        level = replace(level, source="typed")
    eye = _eye(room, content, points, picture, level)
    viewer = viewer_for(picture, level, np.zeros(3) if eye is None else eye, points, anchored)
    if level.source == "camera":  # a print stands upright on its screen, but a view may be pitched
        levelled = anchored and not picture.follows_eye if picture.kind != "equirectangular" else pins > 2
        levelled = levelled or bool(content.pitch if picture.follows_eye else content.roll)
    else:
        levelled = level.settled or pins > 1 or bool(content.roll)
    overhead = abs(picture.content_from_room.rotation[2] @ viewer.viewer_from_room.rotation[1]) > OVERHEAD
    all_round = overhead or closes_ring(points - viewer.eye_mm, viewer.viewer_from_room.rotation)
    fronted = not all_round or pins or content.yaw or content.roll or (level.source == "room" and not overhead)
    settled = {"eye": eye is not None, "up": levelled, "ahead": fronted}
    return replace(viewer, guessed=[name for name, known in settled.items() if not known])


def upright_doubts(picture: Mapping, viewer: Viewer, level: Level, lit: list[Projector]) -> list[Finding]:
    """Return a doubt if the picture rests on a guess of which way is up, and there is a sign that it may be wrong."""
    if "up" not in viewer.guessed or picture.spec.uses_uvs:
        return []
    if not level.settled:
        return [doubt("up-unsure", "Which way is up is not clear, so the picture may be on its side or head.", ASK_UP)]
    if picture.kind == "cylindrical" and level.source == "camera":
        rises = unit(picture.content_from_room.apply(lit_samples(lit)))[:, 1]
        if np.abs(rises).max() > _POLE:
            sentence = "Nothing but the first camera shows which way is up, so the strip may run across the floor."
            return [doubt("up-unsure", sentence, ASK_UP)]
    return []
