"""Points in the room from corners that two cameras saw."""

from collections.abc import Sequence

import numpy as np

from seamwright.model.arrays import Array, length
from seamwright.model.device import CameraRig, Device
from seamwright.model.errors import SeamwrightError
from seamwright.model.sightings import MIN_CORNERS, Correspondences, Scan
from seamwright.reconstruct.spill import without_spill

_OUTLIER_FACTOR = 8.0  # times the median miss: over five standard deviations
_NEVER_AN_OUTLIER_PX = 0.3
_MOVED_CAMERA_RADIANS = 0.003


def _intersect(cameras: Sequence[Device], camera_px: Array, sigma_px: Array) -> Array:
    """The points nearest to all their rays, each ray weighted by its angular precision."""
    normal, target = np.zeros((len(camera_px), 3, 3)), np.zeros((len(camera_px), 3))
    for number, camera in enumerate(cameras):
        rays = np.nan_to_num(camera.rays(camera_px[:, number]))
        weight = (camera.lens.focal_px[1] / sigma_px[:, number]) ** 2
        across = (np.eye(3) - rays[:, :, None] * rays[:, None]) * weight[:, None, None]
        normal += across
        target += across @ camera.position_mm
    return np.asarray(np.linalg.solve(normal + 1e-3 * np.eye(3), target[..., None])[..., 0])


def _merge(views: Sequence[Correspondences]) -> tuple[int, Array, Array, Array, Array]:
    """Line the cameras' corners up on the coarsest of their lattices, which the finer ones contain."""
    pitch = max(view.pitch_px for view in views)
    kept = [((view.projector_px + 0.5) % pitch == 0).all(axis=1) for view in views]
    listed = np.concatenate([view.projector_px[own] for view, own in zip(views, kept, strict=True)])
    corners, index = np.unique(listed @ [1, 1j], return_inverse=True)
    camera_px = np.full((len(corners), len(views), 2), np.nan)
    sigma_px, brightness = np.full(camera_px.shape[:2], np.inf), np.full(camera_px.shape[:2], np.nan)
    rows = np.split(index, np.cumsum([own.sum() for own in kept])[:-1])
    for number, (view, own, row) in enumerate(zip(views, kept, rows, strict=True)):
        camera_px[row, number], sigma_px[row, number] = view.camera_px[own], view.sigma_px[own]
        brightness[row, number] = view.brightness[own]
    return pitch, np.column_stack([corners.real, corners.imag]), camera_px, sigma_px, np.nanmean(brightness, axis=1)


def _misses_px(cameras: Sequence[Device], points: Array, camera_px: Array) -> Array:
    """(n, cameras). A point behind a camera that saw it has no pixel there, and counts as a miss without measure."""
    misses = length(np.stack([camera.pixels_facing(points) for camera in cameras], axis=1) - camera_px)
    return np.where(np.isfinite(camera_px[..., 0]), np.nan_to_num(misses, nan=1e6), 0)


def stereo_miss_px(scan: Scan, rig: CameraRig) -> float:
    """By how much the cameras' lines of sight usually miss each other."""
    scan = scan.where(scan.located)
    return float(np.median(length(_misses_px(list(rig.cameras.values()), scan.points_mm, scan.camera_px))))


def triangulate(projector: str, views: dict[str, Correspondences], rig: CameraRig) -> Scan:
    cameras = list(rig.cameras.values())
    pitch, projector_px, camera_px, sigma_px, brightness = _merge([views[name] for name in rig.cameras])
    stereo = np.isfinite(sigma_px).sum(axis=1) >= 2
    if stereo.sum() < MIN_CORNERS:
        raise SeamwrightError(
            f"{projector}: only {stereo.sum()} of its corners show in two cameras, and {MIN_CORNERS} are needed.",
            "Aim both cameras at the same part of its picture, then shoot the boards and patterns again.",
        )
    points = np.full((len(stereo), 3), np.nan)
    points[stereo] = _intersect(cameras, camera_px[stereo], sigma_px[stereo])
    misses = _misses_px(cameras, points, camera_px)
    miss_px = length(misses)
    usual = float(np.median(miss_px[stereo]))
    good = ~stereo | (miss_px < max(_OUTLIER_FACTOR * usual, _NEVER_AN_OUTLIER_PX))
    # The decoder knows which corners are better than others; only here does the true size of the noise show.
    sigma_px = sigma_px * max(1.4826 * float(np.median(length(misses / sigma_px)[stereo])), 0.3)
    scan = Scan(pitch, projector_px, camera_px, sigma_px, brightness, points, np.zeros(len(good), np.int64), stereo)
    scan = without_spill(scan.where(good))
    if usual > _MOVED_CAMERA_RADIANS * cameras[0].lens.focal_px[1] or scan.on_screen.sum() < MIN_CORNERS:
        amount = f"miss each other by {usual:.1f} px" if usual < 1e5 else "meet behind them"
        raise SeamwrightError(
            f"{projector}: the cameras disagree about its corners; their lines of sight {amount}.",
            "A camera has moved, zoomed or refocused since it was calibrated, or the cameras' folders are swapped.",
            "Check the folders, or shoot the boards and patterns again without touching the cameras.",
        )
    return scan
