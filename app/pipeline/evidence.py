"""Gathering what the photos and site.toml say, for finding the cameras' places."""

import cv2
import numpy as np

from seamwright.calib.self_calibration.priors import CameraFacts
from seamwright.calib.self_calibration.reconstruction import Evidence
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import CameraRig
from seamwright.model.numerics.arrays import Array, Size, sample
from seamwright.model.observations import Correspondences, Decoded
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.inputs import Inputs
from seamwright.reconstruct.triangulate import match_corners


def camera_sizes(inputs: Inputs, decoded: dict[str, Decoded], rig: CameraRig | None) -> dict[str, Size]:
    """Return the size of each camera's photos, which must be the same throughout."""
    sizes = {name: camera.lens.size for name, camera in rig.cameras.items()} if rig else {}
    for projector, photos in decoded.items():
        for view, corners in photos.views.items():
            now = corners.cell_map.camera_size
            if now != (before := sizes.setdefault(inputs.views[view][0], now)):
                others = "the camera was calibrated at" if rig else "its others are"
                raise SeamwrightError(
                    f"{projector}, camera {view}: its photos are {now[0]} x {now[1]}, but {others} "
                    f"{before[0]} x {before[1]}.",
                    "Shoot everything at one setting, and hold the camera the same way up.",
                )
    return sizes


def _unmasked(corners: Correspondences, mask: Array | None) -> Correspondences:
    if mask is None:
        return corners
    return corners.where(sample(mask.astype(np.uint8), corners.camera_px, 1, cv2.INTER_NEAREST) > 0)


def gather_evidence(
    inputs: Inputs, decoded: dict[str, Decoded], rig: CameraRig | None, masks: dict[str, Array]
) -> tuple[Evidence, dict[str, tuple[str, str | None]]]:
    """Return the evidence, and the camera and station of each view that saw a projector. `masks` are by view."""
    sizes = camera_sizes(inputs, decoded, rig)
    corners = [{v: _unmasked(seen, masks.get(v)) for v, seen in photos.views.items()} for photos in decoded.values()]
    used = {name: view for name, view in inputs.views.items() if any(name in seen for seen in corners)}
    cameras = [camera for camera in inputs.lens_kinds if camera in sizes]
    facts = [
        CameraFacts(c, sizes[c], inputs.lens_kinds[c], inputs.stated_focal_px(c), rig.cameras[c].lens if rig else None)
        for c in cameras
    ]
    # A calibrated pair is checked without the projectors' settings, so that changing those repeats no triangulation.
    plain = [ProjectorPrior(ProjectorEntry(name=entry.name, size=entry.size)) for entry in inputs.site.projector]
    scans = [match_corners(seen, list(used)) for seen in corners]
    return Evidence.of(scans, facts, inputs.beliefs if inputs.self_calibrates else plain), used
