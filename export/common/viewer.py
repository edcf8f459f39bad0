"""The screen from the viewer's place, for engines that draw a 3D scene."""

import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.frustum import Frustum, angles_towards, middle_of
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, describe_point, unit
from seamwright.model.viewer import Viewer, viewer_of

_WIDEST_COSINE = np.cos(np.radians(70))  # off the axis; beyond it, a flat view wastes most of its pixels on its edges


def require_viewer(bundle: Bundle, notes: list[Finding]) -> Viewer:
    """Return the viewer for a format that holds a view, and add a doubt for each part of it that is a guess."""
    if not (viewer := viewer_of(bundle)):
        raise SeamwrightError(
            "format-unsuited",
            "This bundle has no eye, so it has no frusta.",
            "Choose a format that warps a flat picture.",
        )
    notes += viewer.doubts
    return viewer


def middle_angles(bundle: Bundle, mapping: Mapping) -> Array:
    """Return the yaw, pitch and roll at which the viewer sees the middle of a picture that is a view."""
    viewer = viewer_of(bundle)
    axes = mapping.content_from_room.rotation @ viewer.viewer_from_room.rotation.T if viewer else np.eye(3)
    return angles_towards(-axes[2], axes[0])


def viewer_notes(bundle: Bundle) -> list[Finding]:
    """Return a note on where the viewer is among the points of a format that keeps the room's frame."""
    if bundle.optics or not bundle.cameras or not (viewer := viewer_of(bundle)):
        return []
    right, _, back = viewer.viewer_from_room.rotation
    yaw, pitch, roll = np.degrees(angles_towards(-back, right)).round(1) + 0
    sentence = (
        f"Points are in the room's frame. In that, the viewer's eye is at {describe_point(viewer.eye_mm)}, and a level "
        f"view ahead has a yaw of {yaw:g}, a pitch of {pitch:g} and a roll of {roll:g} degrees."
    )
    return [note("export-set-view", sentence, "Turn the view so, or give marks to level the room.")]


def from_eye_mm(viewer: Viewer, projector: Projector) -> Array:
    """Return each pixel's point (height, width, 3) from the eye, with y up and -z ahead."""
    if not projector.weights.any():
        raise SeamwrightError(
            "projector-unlit",
            f"{projector.name} lights nothing, so it has no frustum.",
            "Take it out of site.toml, or change its masks.",
            projectors=[projector.name],
        )
    offsets = viewer.viewer_from_room.apply(projector.pixel_points_mm())
    return np.asarray(offsets * [-1 if viewer.mirrored else 1, 1, 1], np.float32)


def known_points(offsets: Array) -> Array:
    return np.asarray(offsets[np.isfinite(offsets[..., 0])])


def one_frustum(offsets: Array) -> Frustum | None:
    """Return the frustum around points (..., 3) as seen from the origin; None if they span too wide an angle."""
    points = known_points(offsets)
    ahead = middle_of(points[:: len(points) // 5000 + 1])
    return Frustum.around(points, angles_towards(ahead)) if (unit(points) @ ahead).min() > _WIDEST_COSINE else None
