"""Marked points: where the scan has them, and the room's frame that follows from where they truly are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seamwright.fit.surface.screen import Scans
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.pose import Pose, align
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import Viewpoints, view_name
from seamwright.model.numerics.arrays import Array, homogeneous, length
from seamwright.model.site import Mark


class Options(NamedTuple):
    nearest: int = 12  # corners from which a mark is interpolated: enough to average their noise, and still nearly flat
    max_steps: float = 4.0  # lattice steps from the nearest corner, which allows for a mark on the screen's rim
    min_breadth: float = 0.03  # of the marks' length; narrower, they hardly fix the rotation about their line
    # A scale that is off by this share means a wrong unit or pixel, and no error of measurement.
    wrong_scale: float = 0.1
    doubtful_error: float = 0.01  # of the marks' spread: more than a tape measure and the cameras should disagree by


OPTIONS = Options()


@dataclass(frozen=True)
class Registration:
    """The scan's place in the room that marks or a CAD model define."""

    room_from_scan: Pose
    cad_rms_mm: float | None  # the scan's distance from the model, if there is one
    findings: list[Finding]


def _interpolate(pixel: Array, pixels: Array, points: Array) -> Array | None:
    """Return the point (3,) at a pixel, by an affine fit to the nearest corners; None if they are too far."""
    known = np.isfinite(pixels[:, 0])
    offsets, points = pixels[known] - pixel, points[known]
    nearest = length(offsets).argsort()[: OPTIONS.nearest]
    if len(nearest) < OPTIONS.nearest:
        return None
    step = np.median(np.sort(length(offsets[nearest, None] - offsets[nearest]), axis=1)[:, 3])
    if length(offsets[nearest[0]]) > OPTIONS.max_steps * step:
        return None
    root = 1 / (length(offsets[nearest])[:, None] + step)
    return np.asarray(np.linalg.lstsq(homogeneous(offsets[nearest]) * root, points[nearest] * root)[0][2])


def _locate(mark: Mark, where: str, scans: Scans, viewpoints: Viewpoints, station: str | None) -> Array:
    """Return a mark's point (3,) in the scan: triangulated if two cameras give its pixel, else interpolated."""
    lit, views = {name: scan.where(scan.on_screen) for name, scan in scans.items()}, viewpoints.named
    seen = {view_name(camera, mark.station or station): np.array(pixel) for camera, pixel in mark.camera_px.items()}
    if missing := set(seen) - set(views):
        raise SeamwrightError(
            "no-such-name", f"{where}: camera {min(missing)} photographed no patterns.", "Use one that did."
        )
    if len(seen) > 1:
        cameras = [views[name] for name in seen]
        rays = rays_of(cameras, np.array([list(seen.values())]))
        return np.asarray(intersect_rays(np.array([c.position_mm for c in cameras]), rays, np.ones((1, len(seen))))[0])
    if seen:
        ((name, pixel),) = seen.items()
        pixels = np.concatenate([scan.camera_px[:, list(views).index(name)] for scan in lit.values()])
        point = _interpolate(pixel, pixels, np.concatenate([scan.points_mm for scan in lit.values()]))
    else:
        ((name, given),) = mark.projector_px.items()
        point = _interpolate(np.array(given), lit[name].projector_px, lit[name].points_mm)
    if point is None:
        raise SeamwrightError(
            "marks-unusable",
            f"{where} is not on the lit screen.",
            "Check its pixel. A mark off the screen needs its pixel in two cameras.",
        )
    return point


def locate_marks(marks: Sequence[Mark], scans: Scans, viewpoints: Viewpoints, first_station: str | None) -> Array:
    """Return the marks' points (n, 3) in the scan's frame. A mark that names no station was seen from the first."""
    named = ((mark, f"site.toml: mark number {number}") for number, mark in enumerate(marks, 1))
    return np.array([_locate(mark, where, scans, viewpoints, first_station) for mark, where in named])


def require_breadth(true: Array) -> None:
    """Raise if the marks' stated points (n, 3) lie in a line."""
    spreads = np.linalg.svd(true - true.mean(axis=0), compute_uv=False)
    if spreads[1] <= OPTIONS.min_breadth * spreads[0]:
        raise SeamwrightError(
            "marks-unusable",
            "site.toml: the marks lie in a line, so the room could turn about it.",
            "Add one off that line.",
        )


def frame_from_marks(found: Array, true: Array) -> Pose:
    """Return the rigid transform that takes the marks (n, 3) as found to their stated points (n, 3)."""
    require_breadth(true)
    pose, scale = align(found, true)
    if not abs(scale - 1) < OPTIONS.wrong_scale:
        raise SeamwrightError(
            "marks-unusable",
            f"site.toml: the marks are {scale:.3g} times as far apart as the cameras measure them.",
            "Check that at_mm is in millimetres, that each mark has its own pixel, and the board's square_mm.",
        )
    return pose


def judge_marks(room_from_scan: Pose, found: Array, true: Array) -> Finding:
    """Return a note or a doubt on how well the marks as found agree with their stated points."""
    errors = length(room_from_scan.apply(found) - true)
    worst = f"mark number {errors.argmax() + 1} is {errors.max():.1f} mm from where it is said to be"
    if errors.max() > OPTIONS.doubtful_error * length(true[:, None] - true).max():
        remedy = "Check them, and the board's square_mm."
        return doubt("marks-disagree", f"The marks disagree with the photos: {worst}.", remedy)
    return note("marks-used", f"The marks set the room's frame; at worst, {worst}.")
