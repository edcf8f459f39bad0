"""Points for a screen whose shape one camera cannot tell: its lines of sight, laid on a surface that faces it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.fit.unknown_shape.point_map import stand_in_points
from seamwright.model.geometry.device import Device
from seamwright.model.observations import Scan
from seamwright.reconstruct.image_patches import image_patches, spilled


def on_stand_in(scans: Sequence[Scan], camera: Device) -> list[Scan]:
    """Give every corner of one view a point, and mark those that spill past the screen."""
    located = []
    for scan in scans:
        points = stand_in_points(camera, scan.camera_px[:, 0])
        scan = replace(scan, patch=image_patches(scan), points_mm=points, seen_from_mm=np.zeros_like(points))
        located.append(replace(scan, on_screen=scan.located & ~spilled(scan)))
    return located
