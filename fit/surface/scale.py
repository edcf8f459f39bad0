"""The scale of a room that was calibrated from the patterns alone, from the one length that the installer knows."""

import cv2
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.shapes import AnyShape
from seamwright.model.numerics.arrays import Array, length


def width_across(points_mm: Array) -> float:
    """Return the straight distance from the left edge to the right edge of the lit screen's points (n, 3).

    It is the more level side of the smallest rectangle around them, in the plane in which they spread the most.
    """
    axes = np.linalg.eigh(np.cov(points_mm.T))[1][:, 1:]
    corners = cv2.boxPoints(cv2.minAreaRect((points_mm @ axes).astype(np.float32))).astype(np.float64)
    sides = np.diff(corners[:3], axis=0) @ axes.T
    return float(length(sides)[(np.abs(sides[:, 0]) / length(sides)).argmax()])


def radius_of(shape: AnyShape | None) -> float:
    """Return the radius of a round screen; for an ellipsoid, the mean of its three."""
    if shape and (radius_mm := shape.mean_radius_mm()):
        return radius_mm
    raise SeamwrightError(
        "no-radius",
        "site.toml gives radius_mm under [surface], but the screen was not found to be a dome or a cylinder.",
        'Give its width_mm instead, or name its shape with kind = "sphere" or "cylinder".',
    )
