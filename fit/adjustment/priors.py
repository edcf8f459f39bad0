"""The priors of the bundle adjustment, and the order of its parameters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seamwright.fit.adjustment.residuals import RoomModel
from seamwright.model.geometry.device import DEVICE_PARAMETERS, CameraRig
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import motion_jacobian
from seamwright.model.geometry.shapes import Plane
from seamwright.model.numerics.arrays import Array, perpendiculars

_FACING_RADIANS = 0.2  # the standard deviation of a projector's axis from a flat screen's normal: most face it squarely


def projector_start(room: RoomModel, number: int) -> int:
    """Return the index of a projector's first parameter. Those of the viewpoints come before, the surface's after."""
    return room.viewpoints.parameter_count + DEVICE_PARAMETERS * number


def surface_columns(room: RoomModel) -> Array:
    """Return the indices of the surface's parameters: the shape's, then the dents'."""
    return projector_start(room, len(room.projectors)) + np.arange(room.surface.parameter_count if room.surface else 0)


@dataclass(frozen=True)
class Priors:
    """What is known before the corners are. With neither `board` nor `cameras`, the cameras stay as they are."""

    projectors: list[LensPrior]
    board: CameraRig | None = None  # holds the cameras to what it measured, which gives the room its scale
    cameras: list[LensPrior] | None = None  # for self-calibration, in which every view has a mount of its own

    def _lenses(self, room: RoomModel) -> Iterator[tuple[LensPrior, int, Lens]]:
        """Yield each lens's prior, the index of its device's first parameter, and the lens."""
        for number, (prior, camera) in enumerate(zip(self.cameras or [], room.viewpoints.cameras, strict=False)):
            yield prior, DEVICE_PARAMETERS * number, camera.lens
        for number, (prior, projector) in enumerate(zip(self.projectors, room.projectors, strict=True)):
            yield prior, projector_start(room, number), projector.lens

    def _gaussians(self, room: RoomModel) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield each Gaussian prior's columns, residual, inverse covariance and Jacobian."""
        if self.board:
            pairs = zip(room.viewpoints.cameras, self.board.cameras.values(), strict=True)
            steps = np.concatenate([now.step_from(measured) for now, measured in pairs])
            yield np.arange(len(steps)), steps, self.board.information, np.eye(len(steps))
        if not room.surface:
            return
        shape, dents = room.surface.shape, room.surface.dents
        of_shape, of_dents = np.split(surface_columns(room), [shape.parameter_count])
        yield of_dents, dents.heights[:, 0], dents.prior_information() / dents.amplitude**2, np.eye(len(of_dents))
        if self.cameras and isinstance(shape, Plane):  # the patterns alone leave a plane's slant open
            for number, projector in enumerate(room.projectors):
                rotation = projector.device_from_room.rotation
                normal = rotation @ shape.normal
                jacobian = np.c_[motion_jacobian(normal[None])[0, :, :3], rotation @ perpendiculars(shape.normal).T]
                columns = np.r_[projector_start(room, number) + np.arange(3), of_shape[:2]]
                yield columns, normal[:2], np.eye(2) / _FACING_RADIANS**2, jacobian[:2]

    def lens_cost(self, room: RoomModel) -> float:
        """Return the part of `cost` that is due to the lenses."""
        return sum(prior.cost(lens) for prior, _, lens in self._lenses(room))

    def cost(self, room: RoomModel) -> float:
        """Return the sum of the priors' squared residuals, in standard deviations."""
        return self.lens_cost(room) + sum(float(r @ information @ r) for _, r, information, _ in self._gaussians(room))

    def add_to(self, hessian: Array, gradient: Array, room: RoomModel) -> None:
        """Add the priors, in place, to JᵀJ and Jᵀr over all parameters."""
        for prior, start, lens in self._lenses(room):
            prior.add_to(hessian, gradient, start, lens)
        for columns, residual, information, jacobian in self._gaussians(room):
            hessian[np.ix_(columns, columns)] += jacobian.T @ information @ jacobian
            gradient[columns] += jacobian.T @ information @ residual
