"""Points for a screen whose shape one camera cannot tell: where its rays meet a stand-in surface that faces it."""

from dataclasses import replace

import numpy as np

from seamwright.fit.unknown_shape.point_map import stand_in_points
from seamwright.model.geometry.device import Device
from seamwright.model.observations import Scan
from seamwright.reconstruct.image_patches import image_patches, is_spill


def locate_on_stand_in(scan: Scan, camera: Device) -> Scan:
    """Give every corner of a scan with one view a point, and mark those that spill past the screen."""
    points = stand_in_points(camera, scan.camera_px[:, 0])
    scan = replace(scan, patch=image_patches(scan), points_mm=points, seen_from_mm=np.zeros_like(points))
    return replace(scan, on_screen=scan.located & ~is_spill(scan))
