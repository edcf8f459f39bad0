"""Finding a projector's quadric transfer: in closed form, then refined by Nelder-Mead."""

from dataclasses import dataclass

import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.bundle import Errors
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.shapes import AnyShape, Plane
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.numerics.arrays import Array, length, rms, thinned, unit
from seamwright.model.numerics.least_squares import minimise
from seamwright.model.numerics.nelder_mead import nelder_mead
from seamwright.model.observations import Scan

_ORIGIN = np.zeros(3)
_CORNERS = 600
_UPPER = np.triu_indices(3)
_SEARCHES, _STEPS = 30, 15
_SETTLED = 0.95


@dataclass(frozen=True)
class FittedTransfer:
    transfer: Transfer
    linear_px: float
    nelder_mead_px: float


def projector_errors(point_map: PointMap, fitted: FittedTransfer | None) -> Errors:
    """Return a projector's held-out errors, as the bundle keeps them."""
    linear_px, refined_px = (fitted.linear_px, fitted.nelder_mead_px) if fitted else (None, None)
    return Errors(linear_px, refined_px, point_map.error_px)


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


def as_vector(transfer: Transfer) -> Array:
    curved = [transfer.E[_UPPER], transfer.e] if transfer.e.any() else []
    return np.concatenate([transfer.A.ravel(), *curved])


def from_vector(vector: Array) -> Transfer:
    if len(vector) == 9:
        return Transfer(_ORIGIN, vector.reshape(3, 3), np.zeros((3, 3)), np.zeros(3))
    return Transfer(_ORIGIN, vector[:9].reshape(3, 3), vector[[[9, 10, 11], [10, 12, 13], [11, 13, 14]]], vector[15:])


class _Corners:
    """Laid out so that many transfers, given as rows of vectors, are tried on them at once."""

    def __init__(self, points_mm: Array, pixels: Array) -> None:
        self._directions, self._pixels = np.ascontiguousarray(unit(points_mm).T), np.ascontiguousarray(pixels.T)
        twice = np.where(_UPPER[0] == _UPPER[1], 1, 2)[:, None]
        self._products = self._directions[_UPPER[0]] * self._directions[_UPPER[1]] * twice

    def _roots(self, vectors: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(vectors[..., 9:15] @ self._products, 0)))

    def _images(self, vectors: Array) -> Array:
        """(transfers, 3, n)."""
        images = (vectors[:, :9].reshape(-1, 3) @ self._directions).reshape(len(vectors), 3, -1)
        if vectors.shape[1] > 9:
            images += self._roots(vectors)[:, None] * vectors[:, 15:, None]
        return np.asarray(images)

    def errors(self, vectors: Array) -> Array:
        """Sums of squares."""
        images = self._images(vectors)
        misses = images[:, :2] / images[:, 2:]
        misses -= self._pixels
        return np.asarray(np.einsum("ijk,ijk->i", misses, misses))

    def normal_equations(self, vector: Array) -> tuple[Array, Array]:
        image = self._images(vector[None])[0]
        pixels = image[:2] / image[2]
        by_image = np.concatenate([np.eye(2)[..., None] + 0 * pixels, -pixels[None]]) / image[2]  # (3, 2, n)
        rows = [(by_image[:, None] * self._directions[:, None]).reshape(9, 2, -1)]
        if len(vector) > 9:
            root = self._roots(vector)
            by_root = np.divide(self._products, 2 * root, out=0 * self._products, where=root > 0)
            rows += [np.tensordot(vector[15:], by_image, 1) * by_root[:, None], by_image * root]
        slopes = np.concatenate(rows).reshape(len(vector), -1)
        return slopes @ slopes.T, slopes @ (pixels - self._pixels).ravel()

    def whitened_axes(self, vector: Array) -> Array:
        """Rows along which a unit step moves the misses by at most one unit, without the free scales of A and E."""
        hessian = self.normal_equations(vector)[0]
        scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-24))
        squares, axes = np.linalg.eigh(hessian * scale * scale[:, None])
        return np.asarray((axes / np.sqrt(np.abs(squares) + 1e-8)).T[len(vector) // 9 :] * scale)


def refine(transfer: Transfer, points_mm: Array, pixels: Array) -> Transfer:
    """The whitening holds only nearby, so Nelder-Mead starts afresh from each result, sized by the last gain."""
    corners, vector = _Corners(points_mm, pixels), as_vector(transfer)
    gain = error = float(corners.errors(vector[None])[0])
    for _ in range(_SEARCHES):
        simplex = np.vstack([vector, vector + 0.3 * np.sqrt(gain) * corners.whitened_axes(vector)])
        vector, lower = nelder_mead(corners.errors, simplex, _STEPS)
        if not lower < _SETTLED * error:
            break
        gain, error = error - lower, lower
    return from_vector(vector)


def corners_to_fit(scan: Scan) -> Scan:
    return scan.where(thinned(_CORNERS, scan.for_fitting))


def fit_transfer(shape: AnyShape, projector: Device, scan: Scan) -> FittedTransfer:
    fitted, checked = corners_to_fit(scan), scan.where(scan.on_screen & scan.held_out)
    linear = linear_transfer(shape, projector, fitted.points_mm)
    refined = refine(linear, fitted.points_mm, fitted.projector_px)
    return FittedTransfer(
        refined, *(rms(length(t.pixels(checked.points_mm) - checked.projector_px)) for t in (linear, refined))
    )


def follow(transfer: Transfer, points_mm: Array, pixels: Array) -> Transfer:
    """The transfer nearest to a final point map. Adjusting the cameras moves the room a little."""
    chosen = thinned(_CORNERS, np.isfinite(points_mm[:, 0]))
    corners = _Corners(points_mm[chosen].astype(np.float64), pixels[chosen])

    def error(vector: Array) -> float:
        return float(corners.errors(vector[None])[0])

    return from_vector(minimise(as_vector(transfer), error, corners.normal_equations, np.add, 20)[0])
