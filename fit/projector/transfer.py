"""Fitting a projector's quadric transfer to its point map: linearly, then refined by Nelder-Mead.

The transfer is that of Raskar, van Baar, Willwacher and Rao, "Quadric Transfer for Immersive Curved Screen Displays".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.shapes import AnyShape, Plane
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.numerics.arrays import Array, dot, length, rms, sample, sample_indices, unit
from seamwright.model.numerics.nelder_mead import nelder_mead
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.model.observations import Scan

_ORIGIN = np.zeros(3)
_UPPER = np.triu_indices(3)
_SEARCHES, _STEPS = 40, 15  # the whitening holds only nearby, so searches are short; a dozen usually do


class Options(NamedTuple):
    nodes: int = 600  # of the point map; they carry no noise, so a few dozen for each parameter will do
    first_side: float = 0.3  # of a simplex, as a share of the way that the last search came
    close_enough_px: float = 0.1  # RMS; a refinement that runs out of searches so near the point map has not stalled
    tolerance: float = 0.02  # a search that lowers the cost by less than this share ends the refinement
    damping: float = 1e-8  # of the linear fit; just enough to hold what the points leave open
    exact_px: float = 1e-3  # a point map's float32 is no finer


OPTIONS = Options()


@dataclass(frozen=True)
class FittedTransfer:
    transfer: Transfer
    # RMS on held-out corners: of the linear fit, and of the refined transfer, which is the one above.
    linear_px: float
    nelder_mead_px: float
    solver: SolverSummary | None = None


def closed_form(shape: AnyShape, projector: Device, points_mm: Array) -> Transfer:
    """Return the transfer of an undistorted projector on an undented shape. Lit points (n, 3) tell the root's sign.

    A point x / w lies on the quadric where x'Q x + 2 w q'x + d w² = 0. That is solved for w, and the point projected.
    """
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


def linear_transfer(shape: AnyShape, projector: Device, points_mm: Array, pixels: Array) -> Transfer:
    """Fit a transfer to points (n, 3) and their pixels (n, 2) by linear least squares.

    E follows from the shape. Given that, [A e] is a projection matrix, which the direct linear transform finds. It is
    solved as a damped change to the closed form, since points near a plane leave some of it open.
    """
    start, directions = closed_form(shape, projector, points_mm), unit(points_mm)
    terms = np.column_stack([directions, np.sqrt(np.maximum(dot(directions @ start.E, directions), 0))])
    matrix = np.column_stack([start.A, start.e])
    terms /= (terms @ matrix[2])[:, None]  # by the depths, so that the algebraic error is one in pixels
    fitted = terms @ matrix[:2].T
    rows = np.block([[terms, 0 * terms, -fitted[:, :1] * terms], [0 * terms, terms, -fitted[:, 1:] * terms]])
    normal = rows.T @ rows
    step = np.linalg.solve(
        normal + np.diag(OPTIONS.damping * normal.diagonal() + 1e-30), rows.T @ (pixels - fitted).T.ravel()
    )
    matrix += step.reshape(3, 4)
    return replace(start, A=matrix[:, :3], e=matrix[:, 3])


def as_vector(transfer: Transfer) -> Array:
    """Return a transfer's parameters: the 9 of A, and on a curved screen the 6 of E and the 3 of e."""
    curved = [transfer.E[_UPPER], transfer.e] if transfer.e.any() else []
    return np.concatenate([transfer.A.ravel(), *curved])


def from_vector(vector: Array) -> Transfer:
    if len(vector) == 9:
        return Transfer(_ORIGIN, vector.reshape(3, 3), np.zeros((3, 3)), np.zeros(3))
    return Transfer(_ORIGIN, vector[:9].reshape(3, 3), vector[[[9, 10, 11], [10, 12, 13], [11, 13, 14]]], vector[15:])


class _Objective:
    """The reprojection error of transfers at points (n, 3), laid out so that many are tried at once."""

    def __init__(self, points_mm: Array, pixels: Array) -> None:
        self._directions, self._pixels = np.ascontiguousarray(unit(points_mm).T), np.ascontiguousarray(pixels.T)
        twice = np.where(_UPPER[0] == _UPPER[1], 1, 2)[:, None]
        self._products = self._directions[_UPPER[0]] * self._directions[_UPPER[1]] * twice

    def _roots(self, vectors: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(vectors[..., 9:15] @ self._products, 0)))

    def _images(self, vectors: Array) -> Array:
        """Return the homogeneous pixels (transfers, 3, n) for parameters (transfers, k)."""
        images = (vectors[:, :9].reshape(-1, 3) @ self._directions).reshape(len(vectors), 3, -1)
        if vectors.shape[1] > 9:
            images += self._roots(vectors)[:, None] * vectors[:, 15:, None]
        return np.asarray(images)

    def costs(self, vectors: Array) -> Array:
        """Return each transfer's sum of squared residuals."""
        images = self._images(vectors)
        residuals = images[:, :2] / images[:, 2:]
        residuals -= self._pixels
        return np.asarray(np.einsum("ijk,ijk->i", residuals, residuals))

    def jacobian(self, vector: Array) -> Array:
        """Return the derivatives (k, 2 n) of all x residuals, then all y residuals, by one transfer's parameters."""
        image = self._images(vector[None])[0]
        pixels = image[:2] / image[2]
        by_image = np.concatenate([np.eye(2)[..., None] + 0 * pixels, -pixels[None]]) / image[2]  # (3, 2, n)
        rows = [(by_image[:, None] * self._directions[:, None]).reshape(9, 2, -1)]
        if len(vector) > 9:
            root = self._roots(vector)
            by_root = np.divide(self._products, 2 * root, out=0 * self._products, where=root > 0)
            rows += [np.tensordot(vector[15:], by_image, 1) * by_root[:, None], by_image * root]
        return np.concatenate(rows).reshape(len(vector), -1)

    def whitened_directions(self, vector: Array) -> Array:
        """Return search directions, as rows, in which Nelder-Mead sees a well-scaled problem.

        They are the eigenvectors of JᵀJ over the roots of their eigenvalues. Those that rescale A or E are dropped.
        """
        jacobian = self.jacobian(vector)
        hessian = jacobian @ jacobian.T
        scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-24))
        squares, axes = np.linalg.eigh(hessian * scale * scale[:, None])
        return np.asarray((axes / np.sqrt(np.abs(squares) + 1e-8)).T[len(vector) // 9 :] * scale)


def refine(transfer: Transfer, points_mm: Array, pixels: Array) -> tuple[Transfer, SolverSummary]:
    """Return the transfer that best takes points (n, 3) to pixels (n, 2), by Nelder-Mead from the one given."""
    objective, vector, iterations = _Objective(points_mm, pixels), as_vector(transfer), 0
    initial_cost = gain = cost = float(objective.costs(vector[None])[0])
    for _ in range(_SEARCHES):
        simplex = np.vstack(
            [vector, vector + OPTIONS.first_side * np.sqrt(gain) * objective.whitened_directions(vector)]
        )
        vector, lower, steps = nelder_mead(objective.costs, simplex, _STEPS)
        gain, cost, iterations = (cost - lower) * (lower > len(pixels) * OPTIONS.exact_px**2), lower, iterations + steps
        if not gain > OPTIONS.tolerance * cost:
            break
    worth_gaining = gain if cost > len(pixels) * OPTIONS.close_enough_px**2 else 0
    return from_vector(vector), SolverSummary.of(iterations, initial_cost, cost, worth_gaining, OPTIONS.tolerance)


def measured_nodes(point_map: PointMap) -> tuple[Array, Array]:
    """Return points (n, 3) and pixels (n, 2) spread over the part of a point map that corners have measured."""
    pixels, uncertainty = node_pixels(point_map.size, point_map.step_px).reshape(-1, 2), point_map.uncertainty
    points = point_map.points_mm.reshape(-1, 3)
    measured = np.isfinite(points[:, 0]) & (sample(uncertainty.extrapolated, pixels / uncertainty.step_px) < 0.5)
    chosen = sample_indices(OPTIONS.nodes, measured)
    return points[chosen].astype(np.float64), pixels[chosen]


def fit_transfer(shape: AnyShape, point_map: PointMap, scan: Scan) -> FittedTransfer:
    """Fit the transfer to an adjusted projector's point map, and measure it on the scan's held-out corners."""
    (points, pixels), checked = measured_nodes(point_map), scan.where(scan.on_screen & scan.held_out)
    linear = linear_transfer(shape, point_map.device, points, pixels)
    refined, summary = refine(linear, points, pixels)
    linear_px, refined_px = (rms(length(t.pixels(checked.points_mm) - checked.projector_px)) for t in (linear, refined))
    return FittedTransfer(refined, linear_px, refined_px, summary)
