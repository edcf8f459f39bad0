"""Finding a projector's quadric transfer: in closed form, then refined by Nelder-Mead."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, least_squares, minimize

from seamwright.fit.shapes import AnyShape, Plane
from seamwright.model.arrays import Array, at_most, length, rms, unit
from seamwright.model.device import Device
from seamwright.model.sightings import Scan
from seamwright.model.transfer import Transfer

_ORIGIN = np.zeros(3)
_CORNERS = 600
_UPPER = np.triu_indices(3)
_RESTARTS, _EVALUATIONS = 12, 1500
_SETTLED = 0.995


@dataclass(frozen=True)
class FittedTransfer:
    transfer: Transfer
    linear_px: float
    nelder_mead_px: float


def linear_transfer(shape: AnyShape, projector: Device, points_mm: Array) -> Transfer:
    """A point x / w lies on the quadric where x'Q x + 2 w q'x + d w^2 = 0. Solve for w, and project."""
    matrix, pose = shape.matrix(), projector.device_from_room
    inner, q, d = matrix[:3, :3], matrix[:3, 3], matrix[3, 3]
    turn, epipole = projector.lens.matrix() @ pose.rotation, projector.lens.matrix() @ pose.translation_mm
    if isinstance(shape, Plane):
        homography = d * turn - 2 * np.outer(epipole, q)
        return Transfer(_ORIGIN, homography / np.linalg.norm(homography[2]), np.zeros((3, 3)), np.zeros(3))
    linear, under_root = d * turn - np.outer(epipole, q), np.outer(q, q) - d * inner
    sign = np.sign(np.median(d + points_mm @ q))  # at the points themselves w is 1
    # Scaled by norms: single entries, which the paper divides by, can vanish.
    scale, root_scale = np.linalg.norm(linear[2]), np.linalg.norm(under_root)
    return Transfer(_ORIGIN, linear / scale, under_root / root_scale, sign * epipole * np.sqrt(root_scale) / scale)


def _vector(transfer: Transfer) -> Array:
    curved = [transfer.E[_UPPER], transfer.e] if transfer.e.any() else []
    return np.concatenate([transfer.A.ravel(), *curved])


def _transfer(vector: Array) -> Transfer:
    if len(vector) == 9:
        return Transfer(_ORIGIN, vector.reshape(3, 3), np.zeros((3, 3)), np.zeros(3))
    return Transfer(_ORIGIN, vector[:9].reshape(3, 3), vector[[[9, 10, 11], [10, 12, 13], [11, 13, 14]]], vector[15:])


def _misses(vector: Array, directions: Array, pixels: Array) -> Array:
    return np.asarray((_transfer(vector).pixels(directions) - pixels).ravel())


def _whitened_axes(vector: Array, directions: Array, pixels: Array) -> Array:
    """Rows along which a unit step moves the misses by at most one unit. The free scales of A and E are left out."""
    jacobian = approx_fprime(vector, _misses, 1e-7 * (np.abs(vector) + 1e-3), directions, pixels)
    scale = 1 / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-12)
    _, strengths, axes = np.linalg.svd(jacobian * scale, full_matrices=False)
    free = len(vector) - len(vector) // 9
    return np.asarray(axes[:free] * scale / np.hypot(strengths[:free], 1e-4)[:, None])


def nelder_mead(transfer: Transfer, directions: Array, pixels: Array) -> Transfer:
    vector = _vector(transfer)

    def error(step: Array) -> float:
        misses = _misses(vector + step @ axes, directions, pixels)
        return float(misses @ misses)

    # The whitening holds only nearby, so the search starts afresh from each result.
    for _ in range(_RESTARTS):
        axes = _whitened_axes(vector, directions, pixels)
        origin = np.zeros(len(axes))
        before = error(origin)
        simplex = np.vstack([origin, 0.3 * np.sqrt(before) * np.eye(len(axes))])
        found = minimize(
            error,
            origin,
            method="Nelder-Mead",
            options={
                "adaptive": True,
                "initial_simplex": simplex,
                "maxfev": _EVALUATIONS,
                "xatol": np.inf,
                "fatol": 1e-3 * before,
            },
        )
        vector = vector + found.x @ axes
        if found.fun > _SETTLED * before:
            break
    return _transfer(vector)


def fit_transfer(shape: AnyShape, projector: Device, scan: Scan) -> FittedTransfer:
    fitted, checked = scan.where(at_most(_CORNERS, scan.for_fitting)), scan.where(scan.on_screen & scan.held_out)
    linear = linear_transfer(shape, projector, fitted.points_mm)
    refined = nelder_mead(linear, unit(fitted.points_mm), fitted.projector_px)
    return FittedTransfer(
        refined, *(rms(length(t.pixels(checked.points_mm) - checked.projector_px)) for t in (linear, refined))
    )


def follow(transfer: Transfer, points_mm: Array, pixels: Array) -> Transfer:
    """The transfer nearest to a final point map. Adjusting the cameras moves the room a little."""
    chosen = at_most(_CORNERS, np.isfinite(points_mm[:, 0]))
    directions, pixels, start = unit(points_mm[chosen].astype(np.float64)), pixels[chosen], _vector(transfer)
    axes = _whitened_axes(start, directions, pixels)

    def misses(step: Array) -> Array:
        return _misses(start + step @ axes, directions, pixels)

    return _transfer(start + least_squares(misses, np.zeros(len(axes)), max_nfev=20).x @ axes)
