"""Marked points: where the scan has them, and the room's frame that follows from where they truly are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seamwright.fit.surface.screen import Scans
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import Pose, align
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import Viewpoints, view_name
from seamwright.model.numerics.arrays import Array, homogeneous, length
from seamwright.model.site import Mark

_NEAREST, _REACH = 12, 4.0  # corners that place a mark; and how many of their steps away it may be
_MIN_BREADTH = 0.03  # of the marks' length
_WRONG_SCALE, _DOUBTFUL_MISS = 0.1, 0.01  # shares of the marks' spread


@dataclass(frozen=True)
class Registration:
    room_from_scan: Pose
    cad_rms_mm: float | None
    notes: list[str]
    doubts: list[str]


def _among_corners(pixel: Array, pixels: Array, points: Array) -> Array | None:
    known = np.isfinite(pixels[:, 0])
    offsets, points = pixels[known] - pixel, points[known]
    nearest = length(offsets).argsort()[:_NEAREST]
    if len(nearest) < _NEAREST:
        return None
    step = np.median(np.sort(length(offsets[nearest, None] - offsets[nearest]), axis=1)[:, 3])
    if length(offsets[nearest[0]]) > _REACH * step:
        return None
    root = 1 / (length(offsets[nearest])[:, None] + step)
    return np.asarray(np.linalg.lstsq(homogeneous(offsets[nearest]) * root, points[nearest] * root)[0][2])


def _locate(mark: Mark, where: str, scans: Scans, viewpoints: Viewpoints, station: str | None) -> Array:
    lit, views = {name: scan.where(scan.on_screen) for name, scan in scans.items()}, viewpoints.named
    seen = {view_name(camera, mark.station or station): np.array(pixel) for camera, pixel in mark.camera_px.items()}
    if missing := set(seen) - set(views):
        raise SeamwrightError(f"{where}: camera {min(missing)} photographed no patterns.", "Use one that did.")
    if len(seen) > 1:
        cameras = [views[name] for name in seen]
        rays = rays_of(cameras, np.array([list(seen.values())]))
        return np.asarray(intersect_rays(np.array([c.position_mm for c in cameras]), rays, np.ones((1, len(seen))))[0])
    if seen:
        ((name, pixel),) = seen.items()
        pixels = np.concatenate([scan.camera_px[:, list(views).index(name)] for scan in lit.values()])
        point = _among_corners(pixel, pixels, np.concatenate([scan.points_mm for scan in lit.values()]))
    else:
        ((name, given),) = mark.projector_px.items()
        point = _among_corners(np.array(given), lit[name].projector_px, lit[name].points_mm)
    if point is None:
        raise SeamwrightError(
            f"{where} is not on the lit screen.",
            "Check its pixel. A mark off the screen needs its pixel in two cameras.",
        )
    return point


def locate_marks(marks: Sequence[Mark], scans: Scans, viewpoints: Viewpoints, first_station: str | None) -> Array:
    each = enumerate(marks, 1)
    return np.array(
        [_locate(mark, f"site.toml: mark number {n}", scans, viewpoints, first_station) for n, mark in each]
    )


def require_breadth(true: Array) -> None:
    spreads = np.linalg.svd(true - true.mean(axis=0), compute_uv=False)
    if spreads[1] <= _MIN_BREADTH * spreads[0]:
        raise SeamwrightError(
            "site.toml: the marks lie in a line, so the room could turn about it.", "Add one off that line."
        )


def frame_from_marks(found: Array, true: Array) -> Pose:
    require_breadth(true)
    pose, scale = align(found, true)
    if not abs(scale - 1) < _WRONG_SCALE:
        raise SeamwrightError(
            f"site.toml: the marks are {scale:.3g} times as far apart as the cameras measure them.",
            "Check that at_mm is in millimetres, that each mark has its own pixel, and the board's square_mm.",
        )
    return pose


def judge_marks(room_from_scan: Pose, found: Array, true: Array) -> tuple[list[str], list[str]]:
    """Notes and doubts."""
    misses = length(room_from_scan.apply(found) - true)
    words = f"mark number {misses.argmax() + 1} is {misses.max():.1f} mm from where it is said to be"
    if misses.max() > _DOUBTFUL_MISS * length(true[:, None] - true).max():
        return [], [f"The marks disagree with the photos: {words}. Check them, and the board's square_mm."]
    return [f"The marks set the room's frame; at worst, {words}."], []
