"""A camera or a projector, as intrinsics and extrinsics; and a rig of calibrated cameras."""

from dataclasses import dataclass, field

import numpy as np

from seamwright.model.findings import Finding
from seamwright.model.geometry.lens import LENS_PARAMETERS, Lens
from seamwright.model.geometry.pose import Pose, motion_jacobian
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.solver_summary import Solves

DEVICE_PARAMETERS = 6 + LENS_PARAMETERS  # a rotation vector and a translation, then the lens's
ANCHOR = 1e16  # the inverse variance that fixes a pose which defines a frame: far above any that is measured


@dataclass(frozen=True)
class Device:
    """A camera or a projector: its intrinsics (`lens`) and its extrinsics (`device_from_room`)."""

    lens: Lens
    device_from_room: Pose

    @property
    def position_mm(self) -> Array:
        return self.device_from_room.inverse().translation_mm

    def project(self, points_mm: Array) -> Array:
        """Return the pixels (..., 2) of room points (..., 3), without checking that they are in view."""
        return self.lens.project(self.device_from_room.apply(points_mm))

    def project_visible(self, points_mm: Array) -> Array:
        """Return pixels as `project` does, but NaN for points behind the lens or far outside its frame."""
        local = self.device_from_room.apply(points_mm)
        return self.lens.project(np.where(self.lens.in_field_of_view(local)[..., None], local, np.nan))

    def rays(self, pixels: Array) -> Array:
        """Return the unit directions (..., 3), in the room, of pixels (..., 2)."""
        return np.asarray(self.lens.rays(pixels) @ self.device_from_room.rotation)

    def point_jacobian(self, points_mm: Array) -> Array:
        """Return the Jacobian (n, 2, 3) of `project` by the point."""
        jacobian = self.lens.point_jacobian(self.device_from_room.apply(points_mm))
        return np.asarray((jacobian.reshape(-1, 3) @ self.device_from_room.rotation).reshape(-1, 2, 3))

    def parameter_jacobian(self, points_mm: Array) -> Array:
        """Return the Jacobian (n, 2, 15) of `project` by the step of `moved`."""
        local = self.device_from_room.apply(points_mm)
        pose_jacobian = self.lens.point_jacobian(local) @ motion_jacobian(local)
        return np.concatenate([pose_jacobian, self.lens.parameter_jacobian(local)], axis=2)

    def moved(self, step: Array) -> "Device":
        """Return the device after a solver's step (15,): a motion in its own frame, then a change of the lens."""
        return Device(self.lens.moved(step[6:]), Pose.from_vector(step[:6]) @ self.device_from_room)

    def in_frame(self, old_from_new: Pose) -> "Device":
        """Return the same device, with extrinsics that take points of the new frame."""
        return Device(self.lens, self.device_from_room @ old_from_new)

    def scaled(self, factor: float) -> "Device":
        """Return the device in a room whose lengths are all multiplied by `factor`."""
        return Device(self.lens, self.device_from_room.scaled(factor))

    def step_from(self, start: "Device") -> Array:
        """Return the step (15,) for which `start.moved(step)` is this device."""
        motion = self.device_from_room @ start.device_from_room.inverse()
        return np.concatenate([motion.vector(), self.lens.vector() - start.lens.vector()])


@dataclass(frozen=True)
class CameraRig:
    """Calibrated cameras, with the uncertainty of their calibration."""

    cameras: dict[str, Device]  # each in the frame of its group, whose first camera stands at the origin
    groups: list[list[str]]  # cameras that saw the board together, so that the poses between them are known
    information: Array  # inverse covariance of all cameras' steps, in the order of `cameras`
    rms_px: float | None  # on the boards; None for a calibration from a file
    room_from_screen_board: Pose | None  # of the board lying on a flat screen, if it was photographed there
    findings: list[Finding]
    solves: Solves = field(default_factory=dict)

    @property
    def baseline_mm(self) -> float | None:
        """The distance between the first two cameras of the first group that has two."""
        pairs = (group for group in self.groups if len(group) > 1)
        return next((float(np.linalg.norm(self.cameras[pair[1]].position_mm)) for pair in pairs), None)
