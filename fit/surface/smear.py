"""Corners beside a crease, which are found in a window that straddles it, and so lie up to a pixel or two off."""

from dataclasses import replace

import numpy as np

from seamwright.model.geometry.planes import Planes
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import Scan

_REACH = 1.25  # lattice steps: a corner's window, and the blur beyond it
_SMEAR = 30  # times the usual standard deviation; a whole row errs the same way, and dents would else follow it


def smeared(scan: Scan, planes: Planes) -> Array:
    """Mark the located corners (n,) that have a crease near them."""
    points, found = np.vstack([scan.points_mm, np.full(3, np.nan)]), np.zeros(len(scan.points_mm), bool)
    faces = planes.faces(scan.points_mm)
    for offset in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        beside = points[scan.neighbours(offset)]
        for steps in (_REACH, -_REACH):  # both ways, since a neighbour may be lost
            probe = scan.points_mm + steps * (beside - scan.points_mm)
            found |= np.isfinite(probe[:, 0]) & (planes.faces(probe) != faces)
    return np.asarray(found & scan.located)


def with_smear_counted(scan: Scan, planes: Planes) -> Scan:
    """Raise the standard deviations of the corners beside a crease, so that they still mark light but steer no fit."""
    least_px = _SMEAR * np.percentile(scan.sigma_px.min(axis=1), 25) * smeared(scan, planes)
    return replace(scan, sigma_px=np.maximum(scan.sigma_px, least_px[:, None]))
