"""Registering the cameras' stations in one room, through the projector pixels that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import Noise
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.adjustment.state import State
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED, Pose, pose_from_rays
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import View, Viewpoints, view_name
from seamwright.model.numerics.arrays import Array, length, sample_indices, unit
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.observations import MIN_CORNERS, Scan
from seamwright.reconstruct.triangulate import intersect_views

_CORNERS_A_MOUNT = 300  # ample for the six parameters of a pose
_MIN_BREADTH = 0.015  # of the shared points across their length, over their distance; a line leaves a turn open
_WORST_RADIANS = 3e-3  # a median residual of 3 px at a focal length of 1000 px, which no sound station has
_NOISES = (30, 3)  # times the decoder's estimate, in each round; the first must not take a chain's drift for outliers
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

    def points(self, mounts: dict[int, Pose]) -> Array:
        """Triangulate the corners (n, 3) from these mounts alone."""
        rays, origins = np.full_like(self.rays, np.nan), np.zeros_like(self.origins)
        for number, mount in mounts.items():
            views = self.mount_of == number
            rays[:, views] = self.rays[:, views] @ mount.rotation
            origins[views] = mount.inverse().apply(self.origins[views])
        return intersect_rays(origins, rays, np.ones(rays.shape[:2]))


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


def _adjust_mounts(viewpoints: Viewpoints, scans: Sequence[Scan]) -> tuple[Viewpoints, Solves]:
    """Bundle-adjust the mounts on the corners that they share. That spreads a chain's drift, and closes a ring."""
    on_mount = np.eye(len(viewpoints.mounts))[[view.mount for view in viewpoints.views]]
    shared = []
    for scan in scans:
        seen = np.isfinite(scan.sigma_px) @ on_mount > 0
        usable = (seen.sum(axis=1) > 1) & ~scan.held_out
        chosen = np.unique(np.concatenate([sample_indices(_CORNERS_A_MOUNT, usable & there) for there in seen.T]))
        scan = intersect_views(scan.where(chosen), viewpoints.devices)
        if scan.located.any():
            shared.append(scan.where(scan.located))
    state = State(viewpoints, [], None)
    for noise in _NOISES:
        solved = bundle_adjust(Estimate.of(state, shared, Noise([], np.inf, noise), Priors([])))
        state = solved.state
    return state.viewpoints, {"joining of the stations": solved.solver} if solved.solver else {}


def join_stations(viewpoints: Viewpoints, scans: Sequence[Scan]) -> tuple[Viewpoints, Solves]:
    """Find every mount's pose from the shared corners, with the cameras on each mount held as calibrated.

    Mounts are registered one by one, the best connected first, and then adjusted together. The room is the first view's
    frame.
    """
    cameras = [viewpoints.cameras[view.camera] for view in viewpoints.views]
    mount_of = np.array([view.mount for view in viewpoints.views])
    solves = Solves()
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
        placed = replace(viewpoints, mounts=[mounts[number] for number in sorted(mounts)])
        viewpoints, solves = _adjust_mounts(placed, scans)
    old_from_room = viewpoints.devices[0].device_from_room.inverse() @ FIRST_CAMERA_FROM_ROOM
    return replace(viewpoints, mounts=[mount @ old_from_room for mount in viewpoints.mounts]), solves
