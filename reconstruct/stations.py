"""Placing the cameras' stations in one room, through the projector pixels that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED, Pose, pose_from_rays
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import View, Viewpoints, view_name
from seamwright.model.numerics.arrays import Array, length, thinned, unit
from seamwright.model.numerics.numeric_jacobian import solve_numerically
from seamwright.model.numerics.solver_summary import SolverSummary, Solves
from seamwright.model.observations import MIN_CORNERS, Scan

_CORNERS_A_MOUNT = 300
_MIN_BREADTH = 0.015  # of the shared points across their length, over their distance; a line leaves a turn open
_NOISE_RADIANS, _WORST_RADIANS = 1e-4, 3e-3
SHARE_MORE = "From each station, photograph at least a quarter of a picture that another station sees too."


def unplaced(rig: CameraRig, used: Sequence[tuple[str, str | None]]) -> Viewpoints:
    """The views of pairs of camera and station, with every mount still at the origin."""
    group = {camera: number for number, names in enumerate(rig.groups) for camera in names}
    mounts = list(dict.fromkeys((group[camera], station) for camera, station in used))
    views = [View(view_name(c, s), list(rig.cameras).index(c), mounts.index((group[c], s))) for c, s in used]
    return Viewpoints(list(rig.cameras.values()), [UNMOVED] * len(mounts), views)


@dataclass(frozen=True)
class _Sightlines:
    """Rays (n, views, 3) and their origins, each in its mount's frame."""

    rays: Array
    origins: Array
    mount_of: Array

    def in_room(self, mounts: dict[int, Pose]) -> tuple[Array, Array]:
        """With NaN for the rays of mounts that are not placed."""
        rays, origins = np.full_like(self.rays, np.nan), np.zeros_like(self.origins)
        for number, mount in mounts.items():
            own = self.mount_of == number
            rays[:, own], origins[own] = self.rays[:, own] @ mount.rotation, mount.inverse().apply(self.origins[own])
        return origins, rays

    def points(self, mounts: dict[int, Pose]) -> Array:
        return intersect_rays(*self.in_room(mounts), np.ones(self.rays.shape[:2]))

    def misses(self, mounts: dict[int, Pose]) -> Array:
        """(n, views, 3) in radians, with zeros for rays that meet no other."""
        origins, rays = self.in_room(mounts)
        points = intersect_rays(origins, rays, np.ones(rays.shape[:2]))
        return np.asarray(np.nan_to_num(unit(points[:, None] - origins) - rays))


def _place(lines: _Sightlines, points: Array, view: int, name: str) -> Pose:
    shared = np.isfinite(points[:, 0] + lines.rays[:, view, 0])
    if shared.sum() < MIN_CORNERS:
        raise SeamwrightError(
            f"Camera {name} shares too little with the others: {shared.sum()} corners, and {MIN_CORNERS} are needed.",
            SHARE_MORE,
        )
    chosen = thinned(_CORNERS_A_MOUNT, shared)
    points, rays = points[chosen], lines.rays[chosen, view]
    for _ in range(3):  # each pass sheds the worst, which may have misled the last
        pose = pose_from_rays(points, rays)
        if pose is None or np.sqrt(abs(np.linalg.eigvalsh(np.cov(rays.T))[1])) < _MIN_BREADTH:
            raise SeamwrightError(f"Camera {name} shares too little with the others: only a thin strip.", SHARE_MORE)
        misses = length(unit(pose.apply(points)) - rays)
        points, rays = (part[misses <= 3 * np.median(misses)] for part in (points, rays))
    assert pose is not None
    if np.median(misses) > _WORST_RADIANS:
        raise SeamwrightError(
            f"Camera {name} does not agree with the others about the corners that they share.",
            "Check that its folders are named for the right projectors, and that no projector moved in between.",
        )
    return Pose(np.eye(3), lines.origins[view]) @ pose


def _closed_up(lines: _Sightlines, mounts: dict[int, Pose], fixed: int) -> tuple[dict[int, Pose], SolverSummary]:
    """Spread what the chain of placings gathered, so that a ring meets itself."""
    seen = np.isfinite(lines.rays[..., 0])
    on_mount = np.column_stack([seen[:, lines.mount_of == number].any(axis=1) for number in mounts])
    shared = on_mount.sum(axis=1) > 1
    chosen = np.unique(np.concatenate([thinned(_CORNERS_A_MOUNT, shared & own) for own in on_mount.T]))
    lines, free = replace(lines, rays=lines.rays[chosen]), [number for number in mounts if number != fixed]

    def moved(step: Array) -> dict[int, Pose]:
        steps = step.reshape(-1, 6) * ([1e-3] * 3 + [1] * 3)
        return mounts | {number: Pose.from_vector(s) @ mounts[number] for number, s in zip(free, steps, strict=True)}

    def misses(step: Array) -> Array:
        return np.asarray(lines.misses(moved(step))[seen[chosen]].ravel() / _NOISE_RADIANS)

    step, summary = solve_numerically(misses, 6 * len(free), 1e-3, 15, "soft_l1")
    return moved(step), summary


def join_stations(viewpoints: Viewpoints, scans: Sequence[Scan]) -> tuple[Viewpoints, Solves]:
    cameras = [viewpoints.cameras[view.camera] for view in viewpoints.views]
    mount_of = np.array([view.mount for view in viewpoints.views])
    mounts, solves = {0: UNMOVED}, Solves()
    if len(viewpoints.mounts) > 1:
        rays = rays_of(cameras, np.concatenate([scan.camera_px for scan in scans]))
        lines = _Sightlines(rays, np.array([camera.position_mm for camera in cameras]), mount_of)
        first = int((np.bincount(mount_of) > 1).argmax())  # only a pair can start, since it knows the scale
        mounts = {first: UNMOVED}
        while len(mounts) < len(viewpoints.mounts):
            points = lines.points(mounts)
            shared = np.isfinite(points[:, None, 0] + rays[..., 0]).sum(axis=0)
            view = int(np.where(np.isin(mount_of, list(mounts)), -1, shared).argmax())
            mounts[int(mount_of[view])] = _place(lines, points, view, viewpoints.views[view].name)
        mounts, solves["joining of the stations"] = _closed_up(lines, mounts, first)
    old_from_room = (cameras[0].device_from_room @ mounts[0]).inverse() @ FIRST_CAMERA_FROM_ROOM
    return replace(viewpoints, mounts=[mounts[number] @ old_from_room for number in sorted(mounts)]), solves
