"""The quadric transfer from an eye to a projector, as quadric.glsl takes it."""

from typing import Any

import numpy as np

from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array, dot, homogeneous, length, unit
from seamwright.player.scenes.view.patch import Patch, PatchView

_GRAZING_COSINE = 0.1  # beyond it the eye cannot tell the pixels apart


def _places(uniforms: dict[str, Any], seen: Array) -> Array:
    """Return the frame's places (n, 2) for directions (n, 3) as the shader does; NaN where it has none."""
    screen = uniforms["screen"]
    a, b, c = dot(seen @ screen[:3, :3], seen), seen @ screen[:3, 3], screen[3, 3]
    with np.errstate(all="ignore"):
        root = np.sqrt(b * b - a * c)
        t = np.where(b < 0, (root - b) / a, -c / (root + b))
        point = homogeneous(t[:, None] * seen)
        x = point[:, :3] - uniforms["transfer_origin"]
        bulge = np.sqrt(np.maximum(dot(x @ uniforms["transfer_E"], x), 0))
        image = x @ uniforms["transfer_A"].T + bulge[:, None] * uniforms["transfer_e"]
        least = np.min([t, image[:, 2], point @ uniforms["camera_side"], point @ uniforms["projector_side"]], axis=0)
        return np.where(least[:, None] > 0, image[:, :2] / image[:, 2:], np.nan)


def quadric_uniforms(quadric: Array | None, patch: Patch, patch_view: PatchView) -> tuple[dict[str, Any], float] | None:
    """Return quadric.glsl's uniforms and their largest error in pixels, or None if the bundle has no transfer."""
    projector = patch.projector
    if quadric is None or not projector.transfer or not projector.device:
        return None
    view_from_room = Pose(patch_view.axes, -patch_view.axes @ patch_view.eye_mm)
    room_from_view, points = view_from_room.inverse().matrix(), homogeneous(patch_view.seen)
    screen, transfer = room_from_view.T @ quadric @ room_from_view, projector.transfer.moved(view_from_room)
    # A ray meets a quadric twice. The sign picks the meeting at which most of the patch lies.
    rising = dot(points @ screen[:, :3], patch_view.seen)
    screen = screen * np.sign(np.sign(rising).sum() + 0.5) / np.abs(rising).mean()
    centres = transfer.origin_mm, view_from_room.apply(projector.device.position_mm)
    sides = [screen @ np.append(centre, 1) for centre in centres]
    camera_side, projector_side = (side * np.sign(np.median(points @ side)) for side in sides)
    width, height = projector.size
    to_place = np.array([[2 / width, 0, 1 / width - 1], [0, -2 / height, 1 - 1 / height], [0, 0, 1]])
    x = patch_view.seen - transfer.origin_mm
    depths = x @ transfer.A[2] + np.sqrt(np.maximum(dot(x @ transfer.E, x), 0)) * transfer.e[2]
    to_image = to_place / np.median(depths)
    uniforms = {
        "screen": screen,
        "camera_side": camera_side,
        "projector_side": projector_side,
        "transfer_origin": transfer.origin_mm,
        "transfer_A": to_image @ transfer.A,
        "transfer_E": transfer.E,
        "transfer_e": to_image @ transfer.e,
    }
    facing = dot(unit(points @ screen[:, :3]), unit(patch_view.seen)) > _GRAZING_COSINE
    wanted = homogeneous(patch.pixels[facing]) @ to_place[:2].T
    errors_px = length((_places(uniforms, patch_view.seen[facing]) - wanted) * projector.size / 2)
    return uniforms, float(np.nan_to_num(errors_px, nan=np.inf, posinf=np.inf).max(initial=0))
