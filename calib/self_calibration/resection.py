"""Resection: the pose of a camera or a projector from known points, when its lens is one of a few guesses."""

import numpy as np

from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import pose_from_rays
from seamwright.model.numerics.arrays import Array, length
from seamwright.model.observations import Scan

MIN_POINTS = 15  # to register a device by: two equations each, so twice what its 15 parameters need


class FitError(Exception):
    """This start leads nowhere. Another may."""


def looks_mirrored(scan: Scan) -> bool:
    """Tell whether the view that sees the most corners sees the projector's frame mirrored."""
    view = np.isfinite(scan.sigma_px).sum(axis=0).argmax()
    scan = scan.where(np.isfinite(scan.sigma_px[:, view]))
    covariance = np.cov(scan.camera_px[:, view].T, scan.projector_px.T)[:2, 2:]
    return bool(np.linalg.det(covariance) < 0)


def resect(lenses: list[Lens], points_mm: Array, pixels: Array) -> Device:
    """Solve PnP with each lens, and return the device that projects points (n, 3) nearest to their pixels (n, 2)."""
    poses = [pose_from_rays(points_mm, lens.rays(pixels)) for lens in lenses]
    devices = [Device(lens, pose) for lens, pose in zip(lenses, poses, strict=True) if pose]
    if not devices:
        raise FitError
    return min(devices, key=lambda device: float(np.median(length(device.project(points_mm) - pixels))))
