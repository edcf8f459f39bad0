"""Bundle adjustment of the cameras, the projectors, their lenses and the surface.

The points are solved for and eliminated one by one (variable projection), so the normal equations hold only the devices
and the surface. See Triggs, McLauchlan, Hartley and Fitzgibbon, "Bundle Adjustment: A Modern Synthesis".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import (
    Noise,
    parameter_jacobians,
    point_solver,
    refine_points,
    residuals_of,
    views_of,
)
from seamwright.fit.adjustment.state import FOCAL_Y, LENS, State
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


def _block(state: State, number: int, scan: Scan, noise: Noise) -> _Block:
    """Linearise one projector's residuals, and eliminate its points by projecting onto their null space."""
    residuals, point_jacobian = residuals_of(state, number, scan, noise)
    reduction = np.linalg.qr(point_jacobian, mode="complete")[0][..., 3:].transpose(0, 2, 1)
    reduced = (reduction @ residuals[..., None])[..., 0]
    weights = cauchy_weights(dot(reduced, reduced), _LOSS_SCALE)
    reduction = reduction * np.sqrt(weights)[:, None, None]
    both = np.concatenate([-point_solver(point_jacobian), reduction], axis=1)
    jacobians = parameter_jacobians(state, number, scan, noise)
    rows = np.dstack([both[..., 2 * n : 2 * n + 2] @ jacobian for n, jacobian in enumerate(jacobians)])
    of_views = [state.places_of_view(view) for view in views_of(scan)]
    columns = np.r_[*of_views, *state.places.projectors[number : number + 1], state.places.surface]
    return _Block(columns, reduction, rows[:, 3:].reshape(-1, len(columns)), rows[:, :3], weights)


@dataclass(frozen=True)
class Estimate:
    """A state, with each projector's corners at the points that fit it best."""

    state: State
    scans: list[Scan]
    noise: Noise
    priors: Priors
    residuals: list[Array]  # (n, m) for each projector
    solver: SolverSummary | None = None  # of the bundle adjustment that led here

    @staticmethod
    def of(state: State, scans: Sequence[Scan], noise: Noise, priors: Priors) -> "Estimate":
        """Return the estimate for a state, after moving each scan's points to where they fit it best."""
        refined = [refine_points(state, number, scan, noise) for number, scan in enumerate(scans)]
        return Estimate(state, [scan for scan, _ in refined], noise, priors, [residuals for _, residuals in refined])

    def cost(self) -> float:
        """Return the robust sum of the squared residuals, the priors' included."""
        squares = np.concatenate([dot(residuals, residuals) for residuals in self.residuals])
        return cauchy_cost(squares, _LOSS_SCALE) + self.priors.cost(self.state)

    def _free_columns(self) -> Array:
        """Return the places that may change. The mount of the first view in use fixes the room's frame."""
        places, views = self.state.places, self.state.viewpoints.views
        used = [views[number] for number in sorted({view for scan in self.scans for view in views_of(scan)})]
        free = np.ones(places.count, bool)
        free[places.cameras], free[places.mounts] = bool(self.priors.board), False
        free[places.mounts[list({view.mount for view in used} - {used[0].mount})]] = True
        if self.priors.cameras:
            free[places.cameras[[view.camera for view in used], LENS]] = True
        for name in self.priors.held:
            free[getattr(places, name)] = False
        return np.flatnonzero(free)

    def _scale_jacobian(self, scan: Scan, block: _Block) -> Array:
        """Return the derivative (k,) of the sum of the logarithms of the points' distances from the origin."""
        gradients = np.einsum("ni,nik->nk", unit(scan.points_mm), block.point_motion) / length(scan.points_mm)[:, None]
        sizes = length(gradients)  # a point whose depth is ill-fixed must not decide the scale
        return np.asarray((block.weights * np.minimum(np.median(sizes) / (sizes + 1e-30), 1)) @ gradients)

    @cached_property
    def _blocks(self) -> list[_Block]:
        return [_block(self.state, number, scan, self.noise) for number, scan in enumerate(self.scans)]

    @cached_property
    def _prior_equations(self) -> tuple[Array, Array]:
        hessian, gradient = np.zeros((self.state.places.count,) * 2), np.zeros(self.state.places.count)
        self.priors.add_to(hessian, gradient, self.state)
        return hessian, gradient

    @cached_property
    def _hessian(self) -> tuple[Array, Array]:
        """JᵀJ in the free directions, and the basis whose columns are those directions."""
        hessian, free = self._prior_equations[0].copy(), self._free_columns()
        for block in self._blocks:
            np.add.at(hessian, np.ix_(block.columns, block.columns), block.jacobian.T @ block.jacobian)
        basis = np.eye(self.state.places.count)[:, free]
        if not self.priors.cameras:
            return hessian[np.ix_(free, free)], basis
        # Nothing measures the scale, so one parameter follows the others in such a way that it stays as it is.
        scale_gradient = np.zeros(self.state.places.count)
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
        return Estimate.of(self.state.moved(self._hessian[1] @ free_step), self.scans, self.noise, self.priors)

    def _variances(self, jacobian: Array) -> Array:
        """Return the variances (n,) of quantities whose Jacobian (n, k) by the free directions is given."""
        hessian = self._hessian[0]
        scale = 1 / np.sqrt(hessian.diagonal() + 1e-30)
        scaled = hessian * scale * scale[:, None] + 1e-14 * np.eye(len(scale))
        return np.abs(dot(jacobian * scale, np.linalg.solve(scaled, (jacobian * scale).T).T))

    def focal_uncertainties_px(self) -> Array:
        """Return the standard deviation of each camera's vertical focal length."""
        return np.sqrt(self._variances(self._hessian[1][self.state.places.cameras[:, FOCAL_Y]]))

    def shape_uncertainty(self) -> float:
        """Return the RMS error to expect in the points, as a share of their RMS distance from their middle.

        It comes from the parameters' covariance. Errors that only move, turn or scale the whole are left out.
        """
        basis, points, motions = self._hessian[1], [], []
        for number, scan in enumerate(self.scans):
            inliers = np.flatnonzero(length(self.residuals[number]) < _LOSS_SCALE)
            if len(inliers):
                scan = scan.where(inliers[:: len(inliers) // _UNCERTAINTY_POINTS + 1])
                block = _block(self.state, number, scan, self.noise)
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
