"""Points on a flat screen from a single camera, which sees directions but no depth."""

from dataclasses import replace

import cv2
import numpy as np

from seamwright.model.arrays import Array, length, unit
from seamwright.model.device import Device
from seamwright.model.errors import SeamwrightError
from seamwright.model.polynomial import Polynomial
from seamwright.model.pose import Pose, looking_along
from seamwright.model.sightings import MIN_CORNERS, Scan
from seamwright.model.viewpoints import Viewpoints
from seamwright.reconstruct.spill import without_spill
from seamwright.reconstruct.stations import Survey

_NOMINAL_DISTANCE_MM = 3000.0
_LENS_BEND = 0.01  # of the picture's width: as far as a lens may take a plane's corners from a homography
_MIN_FLAT_SHARE = 0.6
_DEGREE = 6


def _on_one_plane(projector: str, scan: Scan, camera: Device) -> tuple[Array, Array, float]:
    """Which corners lie on the main surface, the normal at which they show no keystone, and the share that is flat."""
    rays = camera.rays(scan.camera_px[:, 0])
    turn = looking_along(np.nanmean(rays, axis=0))
    seen = np.nan_to_num((rays @ turn.T)[:, :2] / (rays @ turn[2])[:, None])
    bright = scan.brightness > 0.5 * np.percentile(scan.brightness, 90)
    limit = _LENS_BEND * np.ptp(scan.projector_px, axis=0).max()
    view = (
        cv2.findHomography(seen[bright], scan.projector_px[bright], cv2.RANSAC, limit)[0] if bright.sum() > 3 else None
    )
    if view is None:
        raise SeamwrightError(f"{projector}: its corners fit no flat screen.", "Use two cameras.")
    flat = length(cv2.perspectiveTransform(seen[None], view)[0] - scan.projector_px) < limit
    # A polynomial follows the lens and any dents, but not the step onto a wall behind.
    kept = flat & bright
    for _ in range(8):
        misses = length(Polynomial.through(seen[kept], scan.projector_px[kept], _DEGREE).at(seen) - scan.projector_px)
        kept = misses < max(4 * np.median(misses[kept]), 0.5)
    normal = unit(view[2] @ turn)
    return kept, normal * np.sign(normal @ turn[2]), float(np.mean(flat[kept]))


def survey_flat_screen(scans: dict[str, Scan], viewpoints: Viewpoints, room_from_board: Pose | None) -> Survey:
    camera = viewpoints.devices[0]
    fits = {name: _on_one_plane(name, scan, camera) for name, scan in scans.items()}
    if room_from_board:
        plane = np.append(
            room_from_board.rotation[:, 2], -room_from_board.rotation[:, 2] @ room_from_board.translation_mm
        )
        lost = "Its slant and size come from the board."
    else:
        plane = np.append(unit(np.mean([normal for _, normal, _ in fits.values()], axis=0)), -_NOMINAL_DISTANCE_MM)
        lost = (
            "Its slant is guessed from the projectors, so the picture may be keystoned, and lengths are not to scale. "
            "To measure both, add a board photo named screen, with the board flat on the screen."
        )
    located = {}
    for name, scan in scans.items():
        rays = camera.rays(scan.camera_px[:, 0])
        points = rays * (-plane[3] / (rays @ plane[:3]))[:, None]
        scan = replace(scan, points_mm=np.where(fits[name][0][:, None], points, np.nan), seen_from_mm=0 * rays)
        located[name] = without_spill(scan)
        if located[name].on_screen.sum() < MIN_CORNERS:
            raise SeamwrightError(f"{name}: too few of its corners lie on a flat screen.", "Use two cameras.")
    note = f"With one camera, the screen is taken to be flat: seams close, but dents are not measured. {lost}"
    doubts = [
        f"{name}: the screen does not look flat, so the picture is right only from the camera's place. Use two cameras."
        for name, (_, _, share) in fits.items()
        if share < _MIN_FLAT_SHARE
    ]
    return Survey(viewpoints, located, [note], doubts)
