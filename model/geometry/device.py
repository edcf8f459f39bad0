"""A camera or a projector: a lens somewhere in the room."""

from dataclasses import dataclass, field

import numpy as np

from seamwright.model.geometry.lens import LENS_PARAMETERS, Lens
from seamwright.model.geometry.pose import Pose, motion_jacobian
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.solver_summary import Solves

DEVICE_PARAMETERS = 6 + LENS_PARAMETERS
ANCHOR = 1e16  # the information that pins a pose which defines a frame


@dataclass(frozen=True)
class Device:
    lens: Lens
    device_from_room: Pose

    @property
    def position_mm(self) -> Array:
        return self.device_from_room.inverse().translation_mm

    def project(self, points_mm: Array) -> Array:
        return self.lens.project(self.device_from_room.apply(points_mm))

    def pixels_facing(self, points_mm: Array) -> Array:
        """Like `project`, but NaN for points behind the lens or far outside its frame."""
        local = self.device_from_room.apply(points_mm)
        return self.lens.project(np.where(self.lens.faces(local)[..., None], local, np.nan))

    def rays(self, pixels: Array) -> Array:
        return np.asarray(self.lens.rays(pixels) @ self.device_from_room.rotation)

    def by_point(self, points_mm: Array) -> Array:
        """(n, 2, 3): the derivative of `project` by the point."""
        by_local = self.lens.by_point(self.device_from_room.apply(points_mm))
        return np.asarray((by_local.reshape(-1, 3) @ self.device_from_room.rotation).reshape(-1, 2, 3))

    def by_parameters(self, points_mm: Array) -> Array:
        """(n, 2, 15): the derivative of `project` by the step that `moved` takes."""
        local = self.device_from_room.apply(points_mm)
        by_pose = self.lens.by_point(local) @ motion_jacobian(local)
        return np.concatenate([by_pose, self.lens.by_parameters(local)], axis=2)

    def moved(self, step: Array) -> "Device":
        return Device(self.lens.moved(step[6:]), Pose.from_vector(step[:6]) @ self.device_from_room)

    def in_frame(self, old_from_new: Pose) -> "Device":
        return Device(self.lens, self.device_from_room @ old_from_new)

    def scaled(self, factor: float) -> "Device":
        return Device(self.lens, self.device_from_room.scaled(factor))

    def step_from(self, start: "Device") -> Array:
        """The step that moves `start` here."""
        motion = self.device_from_room @ start.device_from_room.inverse()
        return np.concatenate([motion.vector(), self.lens.vector() - start.lens.vector()])


@dataclass(frozen=True)
class CameraRig:
    """Calibrated cameras, and how firmly the boards hold them."""

    cameras: dict[str, Device]  # each in the frame of its group, whose first camera stands at the origin
    groups: list[list[str]]  # cameras that saw the board together, so that the poses between them are known
    information: Array  # inverse covariance of all cameras' steps, in the order of `cameras`
    rms_px: float | None  # on the boards; None for a calibration from a file
    room_from_screen_board: Pose | None  # of the board lying on a flat screen, if it was photographed there
    notes: list[str]
    doubts: list[str]
    solves: Solves = field(default_factory=dict)

    @property
    def baseline_mm(self) -> float | None:
        pairs = (group for group in self.groups if len(group) > 1)
        return next((float(np.linalg.norm(self.cameras[pair[1]].position_mm)) for pair in pairs), None)
