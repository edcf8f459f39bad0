"""All that the bundle adjustment solves for, and the places of its parts in the state vector."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import DEVICE_PARAMETERS, Device
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import Array

# Within one device's places.
ROTATION, LENS, FOCAL_Y = slice(0, 3), slice(6, None), 7


@dataclass(frozen=True)
class Places:
    """The indices, in a solver's step, of each part of the state."""

    cameras: Array  # (cameras, 15): the pose on its mount, then the lens
    mounts: Array  # (mounts, 6)
    projectors: Array  # (projectors, 15)
    shape: Array
    dents: Array

    @property
    def surface(self) -> Array:
        return np.concatenate([self.shape, self.dents])

    @property
    def count(self) -> int:
        return sum(places.size for places in vars(self).values())


@dataclass(frozen=True)
class State:
    """The devices and the surface. The points are no part of it, since they are eliminated from the equations."""

    viewpoints: Viewpoints
    projectors: list[Device]  # one for each scan; or none, if the views alone are adjusted
    surface: DentedShape | None

    @cached_property
    def places(self) -> Places:
        sizes = [DEVICE_PARAMETERS * len(self.viewpoints.cameras), 6 * len(self.viewpoints.mounts)]
        sizes.append(DEVICE_PARAMETERS * len(self.projectors))
        sizes += [self.surface.shape.parameter_count, len(self.surface.dents.centres)] if self.surface else [0, 0]
        cameras, mounts, projectors, shape, dents = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        by_device = -1, DEVICE_PARAMETERS
        return Places(cameras.reshape(by_device), mounts.reshape(-1, 6), projectors.reshape(by_device), shape, dents)

    def places_of_view(self, number: int) -> Array:
        """Return the places (21,) that move one view: its camera's, then its mount's."""
        view = self.viewpoints.views[number]
        return np.concatenate([self.places.cameras[view.camera], self.places.mounts[view.mount]])

    def moved(self, step: Array) -> "State":
        """Return the state after a solver's step."""
        places, views = self.places, self.viewpoints
        cameras = [camera.moved(s) for camera, s in zip(views.cameras, step[places.cameras], strict=True)]
        mounts = [Pose.from_vector(s) @ mount for mount, s in zip(views.mounts, step[places.mounts], strict=True)]
        projectors = [device.moved(s) for device, s in zip(self.projectors, step[places.projectors], strict=True)]
        surface = self.surface.moved(step[places.surface]) if self.surface else None
        return State(replace(views, cameras=cameras, mounts=mounts), projectors, surface)

    def scaled(self, factor: float) -> "State":
        """Return the state with all its lengths multiplied by `factor`."""
        projectors = [projector.scaled(factor) for projector in self.projectors]
        return State(self.viewpoints.scaled(factor), projectors, self.surface.scaled(factor) if self.surface else None)
