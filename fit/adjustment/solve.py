"""Bundle adjustment of the cameras, the projectors, their lenses and the surface.

The points are solved for and eliminated one by one (variable projection), so the normal equations hold only the devices
and the surface. See Triggs, McLauchlan, Hartley and Fitzgibbon, "Bundle Adjustment: A Modern Synthesis".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seamwright.fit.adjustment.priors import Priors, projector_start, surface_columns
from seamwright.fit.adjustment.residuals import (
    Noise,
    RoomModel,
    parameter_jacobians,
    point_solver,
    refine_points,
    residuals_of,
    views_of,
)
from seamwright.model.geometry.device import DEVICE_PARAMETERS
from seamwright.model.geometry.pose import motion_jacobian
from seamwright.model.numerics.arrays import Array, dot, length, rms, unit
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.model.observations import Scan

_LOSS_SCALE = 4.0  # standard deviations: sound corners stay within it, and outliers lie far beyond
_UNCERTAINTY_POINTS = 60  # of each projector; enough, since the errors in question are smooth


@dataclass(frozen=True)
class _Block:
    """One projector's part of the equations, with its points eliminated."""

    columns: Array  # (k,) the parameters that it depends on; views that share a camera repeat some
    reduction: Array  # (n, m - 3, m): takes residuals to the directions that moving a point cannot absorb, weighted
    jacobian: Array  # (n (m - 3), k) of the residuals so reduced
    point_motion: Array  # (n, 3, k): how the points follow a step of the parameters
    weights: Array  # (n,) of the robust loss


def _block(room: RoomModel, number: int, scan: Scan, noise: Noise) -> _Block:
    """Linearise one projector's residuals, and eliminate its points by projecting onto their null space."""
    residuals, point_jacobian = residuals_of(room, number, scan, noise)
    reduction = np.linalg.qr(point_jacobian, mode="complete")[0][..., 3:].transpose(0, 2, 1)
    reduced = (reduction @ residuals[..., None])[..., 0]
    weights = cauchy_weights(dot(reduced, reduced), _LOSS_SCALE)
    reduction = reduction * np.sqrt(weights)[:, None, None]
    both = np.concatenate([-point_solver(point_jacobian), reduction], axis=1)
    jacobians = parameter_jacobians(room, number, scan, noise)
    rows = np.dstack([both[..., 2 * n : 2 * n + 2] @ jacobian for n, jacobian in enumerate(jacobians)])
    of_views = [room.viewpoints.columns(view) for view in views_of(scan)]
    columns = np.r_[*of_views, projector_start(room, number) + np.arange(DEVICE_PARAMETERS), surface_columns(room)]
    return _Block(columns, reduction, rows[:, 3:].reshape(-1, len(columns)), rows[:, :3], weights)


@dataclass(frozen=True)
class Estimate:
    """A room, with each projector's corners at the points that fit it best."""

    room: RoomModel
    scans: list[Scan]
    noise: Noise
    priors: Priors
    residuals: list[Array]  # (n, m) for each projector
    solver: SolverSummary | None = None  # of the bundle adjustment that led here

    @staticmethod
    def of(room: RoomModel, scans: Sequence[Scan], noise: Noise, priors: Priors) -> "Estimate":
        """Return the estimate for a room, after moving each scan's points to where they fit it best."""
        refined = [refine_points(room, number, scan, noise) for number, scan in enumerate(scans)]
        return Estimate(room, [scan for scan, _ in refined], noise, priors, [residuals for _, residuals in refined])

    def cost(self) -> float:
        """Return the robust sum of the squared residuals, the priors' included."""
        squares = np.concatenate([dot(residuals, residuals) for residuals in self.residuals])
        return cauchy_cost(squares, _LOSS_SCALE) + self.priors.cost(self.room)

    @property
    def _count(self) -> int:
        return projector_start(self.room, len(self.scans)) + len(surface_columns(self.room))

    def _free_columns(self) -> Array:
        """Return the parameters that may change. The first view in use fixes the room's frame."""
        viewpoints, free = self.room.viewpoints, np.ones(self._count, bool)
        free[: viewpoints.parameter_count] = False
        used = sorted({view for scan in self.scans for view in views_of(scan)})
        if self.priors.board:
            free[: len(self.priors.board.information)] = True
        if self.priors.board or self.priors.cameras:
            for view in used:
                free[viewpoints.columns(view)[6:]] = True
            free[viewpoints.columns(used[0])[-6:]] = False
        return np.flatnonzero(free)

    def _scale_jacobian(self, scan: Scan, block: _Block) -> Array:
        """Return the derivative (k,) of the sum of the logarithms of the points' distances from the origin."""
        gradients = np.einsum("ni,nik->nk", unit(scan.points_mm), block.point_motion) / length(scan.points_mm)[:, None]
        sizes = length(gradients)  # a point whose depth is ill-fixed must not decide the scale
        return np.asarray((block.weights * np.minimum(np.median(sizes) / (sizes + 1e-30), 1)) @ gradients)

    @cached_property
    def _blocks(self) -> list[_Block]:
        return [_block(self.room, number, scan, self.noise) for number, scan in enumerate(self.scans)]

    @cached_property
    def _prior_equations(self) -> tuple[Array, Array]:
        hessian, gradient = np.zeros((self._count,) * 2), np.zeros(self._count)
        self.priors.add_to(hessian, gradient, self.room)
        return hessian, gradient

    @cached_property
    def _hessian(self) -> tuple[Array, Array]:
        """JᵀJ in the free directions, and the basis whose columns are those directions."""
        hessian, free = self._prior_equations[0].copy(), self._free_columns()
        for block in self._blocks:
            np.add.at(hessian, np.ix_(block.columns, block.columns), block.jacobian.T @ block.jacobian)
        basis = np.eye(self._count)[:, free]
        if not self.priors.cameras:
            return hessian[np.ix_(free, free)], basis
        # Nothing measures the scale, so one parameter follows the others in such a way that it stays as it is.
        scale_gradient = np.zeros(self._count)
        for scan, block in zip(self.scans, self._blocks, strict=True):
            np.add.at(scale_gradient, block.columns, self._scale_jacobian(scan, block))
        pivot = int((np.abs(scale_gradient[free]) / np.sqrt(hessian.diagonal()[free] + 1e-30)).argmax())
        basis[free[pivot]] = -scale_gradient[free] / scale_gradient[free[pivot]]
        basis = np.delete(basis, pivot, axis=1)
        return basis.T @ hessian @ basis, basis

    def gradient_at(self, other: "Estimate") -> Array:
        """Return Jᵀr in the free directions, with this estimate's Jacobian and the other's residuals."""
        gradient = other._prior_equations[1].copy()
        for block, residuals in zip(self._blocks, other.residuals, strict=True):
            np.add.at(gradient, block.columns, (block.reduction @ residuals[..., None]).ravel() @ block.jacobian)
        return np.asarray(gradient @ self._hessian[1])

    def normal_equations(self) -> tuple[Array, Array]:
        """Return JᵀJ and Jᵀr in the free directions."""
        return self._hessian[0], self.gradient_at(self)

    def moved(self, free_step: Array) -> "Estimate":
        """Return the estimate after a solver's step in the free directions."""
        room = self.room
        ends = [projector_start(room, 0), projector_start(room, len(room.projectors))]
        of_viewpoints, of_projectors, of_surface = np.split(self._hessian[1] @ free_step, ends)
        steps = of_projectors.reshape(-1, DEVICE_PARAMETERS)
        projectors = [projector.moved(step) for projector, step in zip(room.projectors, steps, strict=True)]
        surface = room.surface.moved(of_surface) if room.surface else None
        moved = RoomModel(room.viewpoints.moved(of_viewpoints), projectors, surface)
        return Estimate.of(moved, self.scans, self.noise, self.priors)

    def _variances(self, jacobian: Array) -> Array:
        """Return the variances (n,) of quantities whose Jacobian (n, k) by the free directions is given."""
        hessian = self._hessian[0]
        scale = 1 / np.sqrt(hessian.diagonal() + 1e-30)
        scaled = hessian * scale * scale[:, None] + 1e-14 * np.eye(len(scale))
        return np.abs(dot(jacobian * scale, np.linalg.solve(scaled, (jacobian * scale).T).T))

    def focal_uncertainties_px(self) -> Array:
        """Return the standard deviation of each camera's vertical focal length."""
        columns = DEVICE_PARAMETERS * np.arange(len(self.room.viewpoints.cameras)) + 7
        return np.sqrt(self._variances(self._hessian[1][columns]))

    def shape_uncertainty(self) -> float:
        """Return the RMS error to expect in the points, as a share of their RMS distance from their middle.

        It comes from the parameters' covariance. Errors that only move, turn or scale the whole are left out.
        """
        basis, points, motions = self._hessian[1], [], []
        for number, scan in enumerate(self.scans):
            inliers = np.flatnonzero(length(self.residuals[number]) < _LOSS_SCALE)
            if len(inliers):
                scan = scan.where(inliers[:: len(inliers) // _UNCERTAINTY_POINTS + 1])
                block = _block(self.room, number, scan, self.noise)
                points.append(scan.points_mm)
                motions.append(block.point_motion.reshape(-1, len(block.columns)) @ basis[block.columns])
        offsets, motion = np.vstack(points) - np.vstack(points).mean(axis=0), np.vstack(motions)
        similarity = np.linalg.qr(np.dstack([motion_jacobian(offsets), offsets]).reshape(-1, 7))[0]
        motion -= similarity @ (similarity.T @ motion)
        return float(np.sqrt(self._variances(motion).sum() / len(offsets)) / rms(length(offsets)))


def bundle_adjust(start: Estimate, iterations: int = 15, tolerance: float = 3e-4) -> Estimate:
    """Return the estimate of least cost near the start, by Levenberg-Marquardt."""
    steps = Estimate.cost, Estimate.normal_equations, Estimate.moved
    solved, summary = minimise(start, *steps, iterations, tolerance, Estimate.gradient_at)
    return replace(solved, solver=summary)
