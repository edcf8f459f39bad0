"""The viewer's frame: the one eye, up and ahead that scenes and every export with a view share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from seamwright.model.findings import Finding, doubt
from seamwright.model.geometry.pose import Pose
from seamwright.model.level import Level, camera_axes, find_level
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, length, unit

if TYPE_CHECKING:
    from seamwright.model.bundle import Bundle

_AGREE = np.cos(np.radians(5))  # projectors hang about this level, so a picture that is nearer to them knows better
OVERHEAD = np.cos(np.radians(45))  # a picture whose middle is higher, or as low, has its front at an edge

ASK_UP = (
    'Give up under [content] in site.toml: "y" if the first camera stood upright, "-z" if it looked up, or "z" if it '
    "looked down. With marks, name their axis."
)
_GUESSES = {
    "eye": doubt(
        "eye-guessed",
        "The screen has no centre, so the views are drawn for an eye at the first camera.",
        "Give the viewer's place as eye_mm under [content] in site.toml, and run again.",
    ),
    "up": doubt("horizon-guessed", "Nothing shows which way is up, so the horizon is the first camera's.", ASK_UP),
    "ahead": doubt(
        "front-guessed",
        "The screen lies all round the viewer, so the first camera decided where its front is.",
        "Put a [[pin]] on the front, or turn the picture with yaw, or a dome master with roll.",
    ),
}


@dataclass(frozen=True)
class Viewer:
    """Where the viewer's eye rests, and which ways are up and ahead."""

    viewer_from_room: Pose  # its origin is the eye; x is right, y is up and -z is ahead
    mirrored: bool = False  # the audience sees the screen from the other side than the eye does
    guessed: list[str] = field(default_factory=list)  # those of "eye", "up" and "ahead" that nothing has settled

    @property
    def eye_mm(self) -> Array:
        return self.viewer_from_room.inverse().translation_mm

    @property
    def doubts(self) -> list[Finding]:
        """What to ask of whoever draws a view for this viewer."""
        return [found for name, found in _GUESSES.items() if name in self.guessed]

    def in_room(self, new_from_old: Pose, factor: float) -> Viewer:
        """Return the same viewer in a room that has been scaled by `factor`, and then moved."""
        return replace(self, viewer_from_room=self.viewer_from_room.scaled(factor) @ new_from_old.inverse())

    def mapping(self) -> Mapping:
        """Return the viewer's frame as a perspective view of 90 degrees."""
        right = -1 if self.mirrored else 1
        return Mapping("perspective", self.viewer_from_room, (-right, 1, right, -1), (0, 0, 0, 0))


def level_axes(up: Array, ahead: Array) -> Array:
    """Return rows right, up and back of the level frame that faces most nearly along `ahead`."""
    right = unit(np.cross(ahead, up))
    return np.array([right, up, np.cross(right, up)])


def _up(picture: Mapping, level: Level, anchored: bool) -> Array:
    """Return the direction that is up: that of the level, unless the picture has been set more exactly."""
    axes = picture.content_from_room.rotation
    if level.source == "camera":
        return np.asarray(axes[1])
    nearest = axes[np.abs(axes @ level.up).argmax()]
    nearest = nearest * np.sign(nearest @ level.up)
    if level.source == "typed":
        return level.up if picture.kind == "perspective" else nearest
    is_print = anchored and not picture.follows_eye
    close = nearest @ level.up > _AGREE and (anchored or picture.spec.is_round) and abs(nearest @ axes[2]) > 0.5
    up = nearest if level.source == "projectors" and (is_print or close) else level.up
    # Pins or a roll may have turned the picture over, for a camera that hung upside down.
    return -up if level.source != "room" and not picture.spec.is_round and axes[1] @ up < -OVERHEAD else up


def viewer_for(picture: Mapping, level: Level, eye_mm: Array, lit_mm: Array, anchored: bool = False) -> Viewer:
    """Return the viewer who faces the middle of a picture from an eye, with a level head.

    `lit_mm` (n, 3) are points of the screen. With `anchored`, pins or the screen's edges have set the picture.
    """
    up, (left, _, right, _) = _up(picture, level, anchored), picture.window
    middle = (left + right) / 2 if picture.spec.wraps else 0
    _, top, back = axes = picture.content_from_room.rotation
    ahead, mirrored = np.array([np.sin(middle), 0, -np.cos(middle)]) @ axes, bool(right < left)
    if abs(back @ up) > OVERHEAD:  # a dome master has its front at the bottom, and a floor has it at the top
        ahead = top * np.sign(back @ up)
    elif not picture.follows_eye and ((lit_mm - eye_mm) @ ahead).max() < 0:  # the eye sees a print from behind
        ahead, mirrored = -ahead, not mirrored
    rotation = level_axes(up, ahead)
    return Viewer(Pose(rotation, -rotation @ eye_mm), mirrored)


def lit_points(bundle: Bundle) -> Array:
    """Return some points (n, 3) from all over the lit screen."""
    points = np.vstack([p.points_mm[::4, ::4].reshape(-1, 3) for p in bundle.projectors]).astype(np.float64)
    return np.asarray(points[np.isfinite(points[:, 0])])


def viewer_of(bundle: Bundle) -> Viewer | None:
    """Return a bundle's viewer, worked out from its mappings if it holds none; None if it has no eye at all."""
    if bundle.viewer_frame and not bundle.optics:
        return bundle.viewer_frame
    if not bundle.views:
        return None
    view = bundle.views[0]
    mirrored = bool(view.window[2] < view.window[0])
    if bundle.optics:
        return Viewer(view.content_from_room, mirrored)
    if not bundle.cameras:  # it was imported or described, with y up and -z ahead
        return Viewer(Pose(np.eye(3), -view.eye_mm), mirrored)
    camera_mm = next(iter(bundle.cameras.values())).position_mm
    surveyed = not np.allclose(camera_axes(bundle), np.eye(3), atol=1e-6) or length(camera_mm) > 1e-3
    level = find_level(bundle, np.eye(3) if surveyed else None, bundle.surface.kind != "unknown")
    picture = view if bundle.mapping.spec.uses_uvs else bundle.mapping
    eye_mm = view.eye_mm
    if bundle.surface.kind == "cylinder":  # a perspective view may have been the camera's
        eye_mm = next((m.eye_mm for m in bundle.views if m.kind != "perspective"), eye_mm)
    found = viewer_for(picture, level, eye_mm, lit_points(bundle))
    guessed = {"eye": length(eye_mm - camera_mm) < 1, "up": level.source == "camera" or not level.settled}
    return replace(found, guessed=[name for name, is_guess in guessed.items() if is_guess])
