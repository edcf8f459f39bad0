"""The priors of the bundle adjustment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seamwright.fit.adjustment.state import ROTATION, State
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import motion_jacobian
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import Array, perpendiculars

_FACING_RADIANS = 0.2  # the standard deviation of a projector's axis from a flat screen's normal: most face it squarely


@dataclass(frozen=True)
class Priors:
    """What is known before the corners are. A camera's lens changes only if `board` or `cameras` covers it."""

    projectors: list[LensPrior]
    board: CameraRig | None = None  # holds the cameras to what it measured, which gives the room its scale
    cameras: list[LensPrior] | None = None  # for self-calibration, in which every view has a mount of its own
    held: tuple[str, ...] = ()  # the names of further `Places` that stay as they are

    def _lenses(self, state: State) -> Iterator[tuple[LensPrior, int, Lens]]:
        """Yield each lens's prior, the index of its device's first parameter, and the lens."""
        for number, (prior, camera) in enumerate(zip(self.cameras or [], state.viewpoints.cameras, strict=False)):
            yield prior, state.places.cameras[number, 0], camera.lens
        for number, (prior, projector) in enumerate(zip(self.projectors, state.projectors, strict=True)):
            yield prior, state.places.projectors[number, 0], projector.lens

    def _gaussians(self, state: State) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield each Gaussian prior's columns, residual, inverse covariance and Jacobian."""
        if self.board:
            pairs = zip(state.viewpoints.cameras, self.board.cameras.values(), strict=True)
            steps = np.concatenate([now.step_from(measured) for now, measured in pairs])
            yield state.places.cameras.ravel(), steps, self.board.information, np.eye(len(steps))
        if not state.surface:
            return
        shape, dents, places = state.surface.shape, state.surface.dents, state.places
        information = dents.prior_information() / dents.amplitude**2
        yield places.dents, dents.heights[:, 0], information, np.eye(len(places.dents))
        if self.cameras and isinstance(shape, Plane):  # the patterns alone leave a plane's slant open
            for number, projector in enumerate(state.projectors):
                rotation = projector.device_from_room.rotation
                normal = rotation @ shape.normal
                jacobian = np.c_[motion_jacobian(normal[None])[0, :, :3], rotation @ perpendiculars(shape.normal).T]
                columns = np.r_[places.projectors[number, ROTATION], places.shape[:2]]
                yield columns, normal[:2], np.eye(2) / _FACING_RADIANS**2, jacobian[:2]

    def lens_cost(self, state: State) -> float:
        """Return the part of `cost` that is due to the lenses."""
        return sum(prior.cost(lens) for prior, _, lens in self._lenses(state))

    def cost(self, state: State) -> float:
        """Return the sum of the priors' squared residuals, in standard deviations."""
        return self.lens_cost(state) + sum(
            float(r @ information @ r) for _, r, information, _ in self._gaussians(state)
        )

    def add_to(self, hessian: Array, gradient: Array, state: State) -> None:
        """Add the priors, in place, to JᵀJ and Jᵀr over all parameters."""
        for prior, start, lens in self._lenses(state):
            prior.add_to(hessian, gradient, start, lens)
        for columns, residual, information, jacobian in self._gaussians(state):
            hessian[np.ix_(columns, columns)] += jacobian.T @ information @ jacobian
            gradient[columns] += jacobian.T @ information @ residual
