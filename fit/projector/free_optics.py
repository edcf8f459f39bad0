"""Optics that fit no lens, such as a projector bounced off a curved mirror.

Seen from any one place, each pixel's point has a direction, and a residual field can learn those directions whole.
The best place is the one that the light nearly comes from: from there, even a crease leaves them smooth.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import Pose, looking_along
from seamwright.model.numerics.arrays import Array, Size, homogeneous, length, unit
from seamwright.model.numerics.least_squares import solve_numerically
from seamwright.model.numerics.polynomial import Polynomial
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.model.observations import Scan

_DEGREE = 7  # of the polynomial by which smoothness is judged: it follows a mirror's distortion, but not a crease
_PLACE_SIGMA = 0.05  # of the throw: a prior that holds the place where, as on a smooth screen, any would do


def plain_fisheye(place: Array, points: Array, size: Size) -> Device:
    """Return an equidistant fisheye at a place that faces the points (n, 3), and whose pixels are radians."""
    rotation = looking_along(unit(points - place).mean(axis=0))
    return Device(Lens(size, np.ones(2), np.zeros(2), kind="fisheye"), Pose(rotation, -rotation @ place))


def _roughness(place: Array, points: Array, pixels: Array, size: Size) -> Array:
    """Return the residuals (2 n,) of a polynomial from the points' directions, seen from a place, to their pixels."""
    angles = plain_fisheye(place, points, size).project(points)
    return np.asarray((Polynomial.fit(angles, pixels, _DEGREE).at(angles) - pixels).ravel())


def _best_place(start: Array, points: Array, pixels: Array, size: Size) -> tuple[float, Array, SolverSummary]:
    """Search near `start` for the place of least roughness. Return the roughness, the place and a summary."""
    stride = _PLACE_SIGMA * float(np.median(length(points - start)))
    noise = float(np.median(np.abs(_roughness(start, points, pixels, size)))) * np.sqrt(len(points) / 40) + 1e-9

    def residuals(step: Array) -> Array:
        return np.append(_roughness(start + stride * step, points, pixels, size) / noise, step)

    step, summary = solve_numerically(residuals, 3, 1e-3, 15)
    place = start + stride * step
    return float(np.median(np.abs(_roughness(place, points, pixels, size)))), place, summary


def fit_free_optics(scan: Scan, size: Size, nearest_lens: Device | None) -> tuple[Device, SolverSummary]:
    """Return a plain fisheye that stands in for free optics, and the summary of the search for its place.

    Its pixels are as near to the projector's as a roll, a scale and a shift allow.
    """
    points, pixels = scan.points_mm, scan.projector_px
    starts = [scan.seen_from_mm.mean(axis=0), *([nearest_lens.position_mm] if nearest_lens else [])]
    _, place, summary = min((_best_place(start, points, pixels, size) for start in starts), key=lambda fit: fit[0])
    plain = plain_fisheye(place, points, size)
    affine = np.linalg.lstsq(homogeneous(plain.project(points)), pixels)[0]
    roll = Rotation.from_euler("z", np.arctan2(affine[0, 1], affine[1, 1])).as_matrix()
    focal = (affine[:2].T @ roll[:2, :2].T).diagonal().copy()
    lens = Lens(size, focal, affine[2], kind="fisheye")
    return Device(lens, Pose(roll, np.zeros(3)) @ plain.device_from_room), summary
