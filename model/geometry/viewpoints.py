"""The intrinsics and extrinsics of every view from which a site was photographed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seamwright.model.geometry.device import Device
from seamwright.model.geometry.pose import Pose, motion_jacobian
from seamwright.model.numerics.arrays import Array


def view_name(camera: str, station: str | None) -> str:
    """Return the name by which messages and stored results know a camera at a station."""
    return f"{camera} at {station}" if station else camera


@dataclass(frozen=True)
class View:
    """One camera at one station, as indices into the lists of `Viewpoints`."""

    name: str
    camera: int
    mount: int


@dataclass(frozen=True)
class Viewpoints:
    """All views of a site, parametrised so that views of one camera share its intrinsics.

    A mount is one rigid group of cameras at one station. A view is one camera on one mount; the first fixes the room.
    """

    cameras: list[Device]  # each in its mount's frame
    mounts: list[Pose]  # each a mount_from_room
    views: list[View]

    @cached_property
    def devices(self) -> list[Device]:
        """Each view's camera, placed in the room."""
        return [self.cameras[view.camera].in_frame(self.mounts[view.mount]) for view in self.views]

    @property
    def named(self) -> dict[str, Device]:
        """The same devices, by the name of their view."""
        return {view.name: device for view, device in zip(self.views, self.devices, strict=True)}

    def scaled(self, factor: float) -> "Viewpoints":
        """Return the viewpoints in a room whose lengths are all multiplied by `factor`."""
        cameras = [camera.scaled(factor) for camera in self.cameras]
        return replace(self, cameras=cameras, mounts=[mount.scaled(factor) for mount in self.mounts])

    def parameter_jacobian(self, number: int, points_mm: Array) -> Array:
        """Return the Jacobian (n, 2, 21) of one view's pixels by its camera's parameters, then its mount's."""
        view = self.views[number]
        camera, on_mount = self.cameras[view.camera], self.mounts[view.mount].apply(points_mm)
        return np.dstack(
            [camera.parameter_jacobian(on_mount), camera.point_jacobian(on_mount) @ motion_jacobian(on_mount)]
        )
