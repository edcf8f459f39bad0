"""Registering the cameras' stations in one room, through the projector pixels that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED, Pose, pose_from_rays
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import View, Viewpoints, view_name
from seamwright.model.numerics.arrays import Array, length, sample_indices, unit
from seamwright.model.numerics.numeric_jacobian import solve_numerically
from seamwright.model.numerics.solver_summary import SolverSummary, Solves
from seamwright.model.observations import MIN_CORNERS, Scan

_CORNERS_A_MOUNT = 300  # ample for the six parameters of a pose, and few enough for a numerical Jacobian
_MIN_BREADTH = 0.015  # of the shared points across their length, over their distance; a line leaves a turn open
# The scale of the robust loss, which is 0.1 px at a focal length of 1000 px; and a median residual, thirty times that,
# which no sound station has.
_NOISE_RADIANS, _WORST_RADIANS = 1e-4, 3e-3
SHARE_MORE = "From each station, photograph at least a quarter of a picture that another station sees too."


def unplaced_views(rig: CameraRig, used: Sequence[tuple[str, str | None]]) -> Viewpoints:
    """Return a view for each pair of camera and station in `used`, with every mount still at the origin."""
    group = {camera: number for number, names in enumerate(rig.groups) for camera in names}
    mounts = list(dict.fromkeys((group[camera], station) for camera, station in used))
    views = [View(view_name(c, s), list(rig.cameras).index(c), mounts.index((group[c], s))) for c, s in used]
    return Viewpoints(list(rig.cameras.values()), [UNMOVED] * len(mounts), views)


@dataclass(frozen=True)
class _ObservedRays:
    """The observed rays (n, views, 3) and their origins (views, 3), each in its mount's frame."""

    rays: Array
    origins: Array
    mount_of: Array  # (views,)

    def in_room(self, mounts: dict[int, Pose]) -> tuple[Array, Array]:
        """Return the origins and rays in the room, with NaN for the rays of mounts that are not in `mounts`."""
        rays, origins = np.full_like(self.rays, np.nan), np.zeros_like(self.origins)
        for number, mount in mounts.items():
            views = self.mount_of == number
            rays[:, views] = self.rays[:, views] @ mount.rotation
            origins[views] = mount.inverse().apply(self.origins[views])
        return origins, rays

    def points(self, mounts: dict[int, Pose]) -> Array:
        """Triangulate the corners (n, 3) from these mounts."""
        return intersect_rays(*self.in_room(mounts), np.ones(self.rays.shape[:2]))

    def residuals(self, mounts: dict[int, Pose]) -> Array:
        """Return the angular residuals (n, views, 3) in radians, with zeros for rays that meet no other."""
        origins, rays = self.in_room(mounts)
        points = intersect_rays(origins, rays, np.ones(rays.shape[:2]))
        return np.asarray(np.nan_to_num(unit(points[:, None] - origins) - rays))


def _resect_mount(observed: _ObservedRays, points: Array, view: int, name: str) -> Pose:
    """Return the pose of a view's mount, by resection from the points (n, 3) that are known so far."""
    shared = np.isfinite(points[:, 0] + observed.rays[:, view, 0])
    if shared.sum() < MIN_CORNERS:
        raise SeamwrightError(
            "views-share-too-little",
            f"Camera {name} shares too little with the others: {shared.sum()} corners, and {MIN_CORNERS} are needed.",
            SHARE_MORE,
            views=[name],
        )
    chosen = sample_indices(_CORNERS_A_MOUNT, shared)
    points, rays = points[chosen], observed.rays[chosen, view]
    for _ in range(3):  # each pass sheds the worst, which may have misled the last
        pose = pose_from_rays(points, rays)
        if pose is None or np.sqrt(abs(np.linalg.eigvalsh(np.cov(rays.T))[1])) < _MIN_BREADTH:
            raise SeamwrightError(
                "views-share-too-little",
                f"Camera {name} shares too little with the others: only a thin strip.",
                SHARE_MORE,
                views=[name],
            )
        residuals = length(unit(pose.apply(points)) - rays)
        points, rays = (part[residuals <= 3 * np.median(residuals)] for part in (points, rays))
    assert pose is not None
    if np.median(residuals) > _WORST_RADIANS:
        raise SeamwrightError(
            "cameras-disagree",
            f"Camera {name} does not agree with the others about the corners that they share.",
            "Check that its folders are named for the right projectors, and that no projector moved in between.",
            views=[name],
        )
    return Pose(np.eye(3), observed.origins[view]) @ pose


def _adjust_mounts(
    observed: _ObservedRays, mounts: dict[int, Pose], fixed: int
) -> tuple[dict[int, Pose], SolverSummary]:
    """Adjust all mounts but one together. That spreads the drift of the chain, and closes a ring's loop."""
    seen = np.isfinite(observed.rays[..., 0])
    on_mount = np.column_stack([seen[:, observed.mount_of == number].any(axis=1) for number in mounts])
    shared = on_mount.sum(axis=1) > 1
    chosen = np.unique(np.concatenate([sample_indices(_CORNERS_A_MOUNT, shared & there) for there in on_mount.T]))
    observed, free = replace(observed, rays=observed.rays[chosen]), [number for number in mounts if number != fixed]

    def moved(step: Array) -> dict[int, Pose]:
        steps = step.reshape(-1, 6) * ([1e-3] * 3 + [1] * 3)
        return mounts | {number: Pose.from_vector(s) @ mounts[number] for number, s in zip(free, steps, strict=True)}

    def residuals(step: Array) -> Array:
        return np.asarray(observed.residuals(moved(step))[seen[chosen]].ravel() / _NOISE_RADIANS)

    step, summary = solve_numerically(residuals, 6 * len(free), 1e-3, 15, "soft_l1")
    return moved(step), summary


def join_stations(viewpoints: Viewpoints, scans: Sequence[Scan]) -> tuple[Viewpoints, Solves]:
    """Find every mount's pose from the shared corners, with the cameras on each mount held as calibrated.

    Mounts are registered one by one, the best connected first, and then adjusted together. The room is the first view's
    frame.
    """
    cameras = [viewpoints.cameras[view.camera] for view in viewpoints.views]
    mount_of = np.array([view.mount for view in viewpoints.views])
    mounts, solves = {0: UNMOVED}, Solves()
    if len(viewpoints.mounts) > 1:
        rays = rays_of(cameras, np.concatenate([scan.camera_px[~scan.held_out] for scan in scans]))
        observed = _ObservedRays(rays, np.array([camera.position_mm for camera in cameras]), mount_of)
        first = int((np.bincount(mount_of) > 1).argmax())  # only a pair can start, since it knows the scale
        mounts = {first: UNMOVED}
        while len(mounts) < len(viewpoints.mounts):
            points = observed.points(mounts)
            shared = np.isfinite(points[:, None, 0] + rays[..., 0]).sum(axis=0)
            view = int(np.where(np.isin(mount_of, list(mounts)), -1, shared).argmax())
            mounts[int(mount_of[view])] = _resect_mount(observed, points, view, viewpoints.views[view].name)
        mounts, solves["joining of the stations"] = _adjust_mounts(observed, mounts, first)
    old_from_room = (cameras[0].device_from_room @ mounts[0]).inverse() @ FIRST_CAMERA_FROM_ROOM
    return replace(viewpoints, mounts=[mounts[number] @ old_from_room for number in sorted(mounts)]), solves
