"""Rigid transforms. Name one by the frames that it joins: `camera_from_room`."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.arrays import Array


def rotation_about(vector: Array) -> Array:
    """The rotation by the vector's length, in radians, about its direction."""
    return cv2.Rodrigues(np.asarray(vector, np.float64).reshape(3, 1))[0]


@dataclass(frozen=True)
class Pose:
    rotation: Array  # (3, 3)
    translation_mm: Array  # (3,)

    def __post_init__(self) -> None:
        if self.rotation.shape != (3, 3) or self.translation_mm.shape != (3,):
            raise ValueError("a pose needs a 3 x 3 rotation and three numbers of translation")

    @staticmethod
    def from_vector(vector: Array) -> "Pose":
        """From a rotation vector followed by a translation."""
        return Pose(rotation_about(vector[:3]), np.array(vector[3:], np.float64))

    def vector(self) -> Array:
        # OpenCV rounds turns of under 1e-5 to none, and a stereo pair is known better than that.
        small = (self.rotation - self.rotation.T)[[2, 0, 1], [1, 2, 0]] / 2
        turn = small if self.rotation.trace() > 3 - 1e-8 else cv2.Rodrigues(self.rotation)[0].ravel()
        return np.concatenate([turn, self.translation_mm])

    def apply(self, points: Array) -> Array:
        return np.asarray(points @ self.rotation.T + self.translation_mm)

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T, -self.rotation.T @ self.translation_mm)

    def __matmul__(self, first: "Pose") -> "Pose":
        return Pose(self.rotation @ first.rotation, self.apply(first.translation_mm))


def motion_jacobian(points: Array) -> Array:
    """(n, 3, 6): how points move under `Pose.from_vector` of a small vector."""
    jacobian = np.zeros((len(points), 3, 6))
    for axis in range(3):
        jacobian[:, axis, 3 + axis] = 1
        jacobian[:, (axis + 1) % 3, axis] = -points[:, (axis + 2) % 3]
        jacobian[:, (axis + 2) % 3, axis] = points[:, (axis + 1) % 3]
    return jacobian


# The room's frame is the first camera's, turned so that y is up and z points back at the viewer.
FIRST_CAMERA_FROM_ROOM = Pose(np.diag([1.0, -1.0, -1.0]), np.zeros(3))
