"""Points in the room from corners that two or more views share, and which of those are spilled light."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.patches import patches
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.numerics.arrays import Array, length, robust_sigma
from seamwright.model.observations import DIM, MIN_CORNERS, Correspondences, Scan, outlier_limit_px
from seamwright.reconstruct.reconstruction import Reconstruction

_MOVED_CAMERA_RADIANS = 0.003  # a median error of 3 px at a focal length of 1000 px, which noise cannot explain
_MIN_PATCH = 6  # corners; fewer that hang together are likelier a false match than a surface
_LEAST_MAIN = 0.15  # of the largest patch's corners; a smaller patch is not the screen, however bright


def match_corners(seen: dict[str, Correspondences], names: Sequence[str]) -> Scan:
    """Merge the views' observations of one projector into a scan with no points yet.

    Its views are in the order of `names`. It is on the coarsest of their lattices, which the finer ones contain.
    """
    pitch = max(view.pitch_px for view in seen.values())
    kept = {name: ((view.projector_px + 0.5) % pitch == 0).all(axis=1) for name, view in seen.items()}
    listed = np.concatenate([view.projector_px[kept[name]] for name, view in seen.items()])
    corners, index = np.unique(listed @ [1, 1j], return_inverse=True)
    camera_px = np.full((len(corners), len(names), 2), np.nan)
    sigma_px, brightness = np.full(camera_px.shape[:2], np.inf), np.full(camera_px.shape[:2], np.nan)
    rows = np.split(index, np.cumsum([mask.sum() for mask in kept.values()])[:-1])
    for (name, view), mask, row in zip(seen.items(), kept.values(), rows, strict=True):
        at = row, names.index(name)
        camera_px[at], sigma_px[at], brightness[at] = view.camera_px[mask], view.sigma_px[mask], view.brightness[mask]
    nowhere, no = np.full((len(corners), 3), np.nan), np.zeros(len(corners), bool)
    projector_px = np.column_stack([corners.real, corners.imag])
    return Scan(pitch, projector_px, camera_px, sigma_px, np.nanmean(brightness, axis=1), nowhere, nowhere, 0 * no, no)


def _errors_px(scan: Scan, cameras: Sequence[Device]) -> Array:
    """Return the reprojection errors (n, views): 0 if a view did not see the corner, and huge if it lies behind."""
    errors = np.zeros(scan.sigma_px.shape)
    for number, camera in enumerate(cameras):
        seen = np.isfinite(scan.sigma_px[:, number])
        errors[seen, number] = length(camera.project_visible(scan.points_mm[seen]) - scan.camera_px[seen, number])
    return np.nan_to_num(errors, nan=1e6)


def reprojection_error_px(scan: Scan, cameras: Sequence[Device]) -> float:
    """Return the median reprojection error of the located corners, each over all its views together."""
    return float(np.median(length(_errors_px(scan.where(scan.located), cameras))))


def intersect_views(scan: Scan, cameras: Sequence[Device]) -> Scan:
    """Return the scan with each corner at the weighted midpoint of its rays, whether they meet well or not."""
    origins, focals = np.array([c.position_mm for c in cameras]), np.array([c.lens.focal_px[1] for c in cameras])
    points = intersect_rays(origins, rays_of(cameras, scan.camera_px), (focals / scan.sigma_px) ** 2)
    return replace(scan, points_mm=points, seen_from_mm=origins[np.isfinite(scan.sigma_px).argmax(axis=1)])


def mark_spill(scan: Scan) -> Scan:
    """Drop lone points, and mark patches that are dimmer and farther than the main one as off the screen.

    The surface stage decides in the end: it takes back whatever lies on the screen's shape after all.
    """
    scan = replace(scan, patch=patches(scan))
    scan = scan.where(~scan.located | (np.bincount(scan.patch)[scan.patch] >= _MIN_PATCH))
    if not scan.located.any():
        return replace(scan, on_screen=scan.located)
    count = np.maximum(np.bincount(scan.patch), 1)
    light = np.bincount(scan.patch, scan.brightness * scan.located)
    distance = np.bincount(scan.patch, np.nan_to_num(length(scan.points_mm - scan.seen_from_mm))) / count
    sizes = np.bincount(scan.patch, scan.located)
    # Brightness counts twice, since most of a frame may miss the screen. But a post near the lens is brighter still.
    main = (light**2 / count * (sizes >= _LEAST_MAIN * sizes.max())).argmax()
    spilled = (light / count < DIM * light[main] / count[main]) & (distance > distance[main])
    return replace(scan, on_screen=scan.located & ~spilled[scan.patch])


def triangulate(projector: str, scan: Scan, cameras: Sequence[Device]) -> Scan:
    """Locate a projector's corners, drop outliers, mark spill, and rescale `sigma_px` to the noise that is found.

    `cameras` has a device for each view. Corners that just one view saw are kept, with no point.
    """
    stereo = scan.stereo
    if stereo.sum() < MIN_CORNERS:
        raise SeamwrightError(
            "views-share-too-little",
            f"{projector}: only {stereo.sum()} of its corners show in two cameras, and {MIN_CORNERS} are needed.",
            "Aim both cameras at the same part of its picture, then shoot the boards and patterns again.",
            projectors=[projector],
        )
    scan, focals = intersect_views(scan, cameras), np.array([camera.lens.focal_px[1] for camera in cameras])
    errors = _errors_px(scan, cameras)
    usual = float(np.median(length(errors)[stereo]))
    inliers = ~stereo | (length(errors) < outlier_limit_px(usual))
    # The decoder knows which corners are better than others; only here does the true size of the noise show.
    redundancy = 2 * np.isfinite(scan.sigma_px[stereo]).sum(axis=1) - 3
    scale = max(robust_sigma(length(errors / scan.sigma_px)[stereo] / np.sqrt(redundancy)), 0.3)
    scan = mark_spill(replace(scan, sigma_px=scan.sigma_px * scale).where(inliers))
    if usual > _MOVED_CAMERA_RADIANS * focals.max() or scan.on_screen.sum() < MIN_CORNERS:
        amount = f"miss each other by {usual:.1f} px" if usual < 1e5 else "meet behind them"
        raise SeamwrightError(
            "cameras-disagree",
            f"{projector}: the cameras disagree about its corners; their lines of sight {amount}.",
            "A camera moved, zoomed or refocused between projectors, or this projector's folders are swapped.\n"
            "Check the folders, or shoot everything again without touching the cameras.",
            projectors=[projector],
        )
    return scan


def triangulated(found: Reconstruction) -> Reconstruction:
    """Triangulate the corners of each projector whose scan has no points yet."""
    cameras = found.viewpoints.devices
    scans = {name: s if s.located.any() else triangulate(name, s, cameras) for name, s in found.scans.items()}
    return replace(found, scans=scans, findings=[], solves={})
