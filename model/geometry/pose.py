"""Rigid transforms. Name one by the frames that it joins: `camera_from_room`."""

from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, perpendiculars, unit


def rotation_about(vector: Array) -> Array:
    """Return the rotation matrix (3, 3) of a rotation vector, whose length is the angle in radians."""
    return cv2.Rodrigues(np.asarray(vector, np.float64).reshape(3, 1))[0]


@dataclass(frozen=True)
class Pose:
    """A rigid transform: `rotation @ point + translation_mm`. Poses chain as `a_from_b @ b_from_c`."""

    rotation: Array  # (3, 3)
    translation_mm: Array  # (3,)

    def __post_init__(self) -> None:
        if self.rotation.shape != (3, 3) or self.translation_mm.shape != (3,):
            raise ValueError("a pose needs a 3 x 3 rotation and three numbers of translation")

    @staticmethod
    def from_vector(vector: Array) -> "Pose":
        """Return the pose of a vector (6,): a rotation vector followed by a translation."""
        return Pose(rotation_about(vector[:3]), np.array(vector[3:], np.float64))

    def vector(self) -> Array:
        """Return the inverse of `from_vector`."""
        # OpenCV rounds rotations of under 1e-5 to none, and a stereo pair is known better than that.
        small = (self.rotation - self.rotation.T)[[2, 0, 1], [1, 2, 0]] / 2
        rotation = small if self.rotation.trace() > 3 - 1e-8 else cv2.Rodrigues(self.rotation)[0].ravel()
        return np.concatenate([rotation, self.translation_mm])

    def matrix(self) -> Array:
        """Return the homogeneous matrix (4, 4)."""
        return np.block([[self.rotation, self.translation_mm[:, None]], [np.eye(1, 4, 3)]])

    def apply(self, points: Array) -> Array:
        """Return the transformed points (..., 3)."""
        return np.asarray(points @ self.rotation.T + self.translation_mm)

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T, -self.rotation.T @ self.translation_mm)

    def scaled(self, factor: float) -> "Pose":
        """Return the same transform in a room whose lengths are all multiplied by `factor`."""
        return Pose(self.rotation, self.translation_mm * factor)

    def __matmul__(self, first: "Pose") -> "Pose":
        return Pose(self.rotation @ first.rotation, self.apply(first.translation_mm))


def looking_along(direction: Array) -> Array:
    """Return a rotation matrix (3, 3) that takes the direction to +z."""
    forward = unit(direction)
    right = perpendiculars(forward)[0]
    return np.array([right, np.cross(forward, right), forward])


def pose_from_rays(points: Array, rays: Array) -> Pose | None:
    """Solve PnP: return the pose from which points (n, 3) lie along unit rays (n, 3), or None.

    The rays may spread as widely as a fisheye's. Those that are NaN, or over 72 degrees from their mean, are not used.
    """
    known = np.isfinite(rays[:, 0])
    if known.sum() < 4:
        return None
    rotation = looking_along(rays[known].mean(axis=0))
    rotated = rays @ rotation.T
    ahead = rotated[:, 2] > 0.3
    try:
        ideal = rotated[ahead, :2] / rotated[ahead, 2:]
        found, rvec, tvec = cv2.solvePnP(points[ahead], ideal, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_SQPNP)
    except cv2.error:  # too few points, or all in a line
        return None
    return Pose(rotation.T, np.zeros(3)) @ Pose.from_vector(np.append(rvec, tvec)) if found else None


def align(source: Array, target: Array) -> tuple[Pose, float]:
    """Return the rigid transform that best takes points (n, 3) to their targets, and how much larger the targets are.

    This is Kabsch's method. The scale is only reported; the transform does not include it.
    """
    a, b = source - source.mean(axis=0), target - target.mean(axis=0)
    left, _, right = np.linalg.svd(b.T @ a)
    rotation = left * [1, 1, np.linalg.det(left @ right)] @ right
    scale = float(np.sum(a @ rotation.T * b) / np.sum(a * a))
    return Pose(rotation, target.mean(axis=0) - rotation @ source.mean(axis=0)), scale


def motion_jacobian(points: Array) -> Array:
    """Return the Jacobian (n, 3, 6) of `Pose.from_vector(step).apply(points)` by the step, at zero."""
    jacobian = np.zeros((len(points), 3, 6))
    for axis in range(3):
        jacobian[:, axis, 3 + axis] = 1
        jacobian[:, (axis + 1) % 3, axis] = -points[:, (axis + 2) % 3]
        jacobian[:, (axis + 2) % 3, axis] = points[:, (axis + 1) % 3]
    return jacobian


UNMOVED = Pose(np.eye(3), np.zeros(3))
# Until marks or a CAD model say otherwise, the room's frame is the first camera's, with y up and z back.
FIRST_CAMERA_FROM_ROOM = Pose(np.diag([1.0, -1.0, -1.0]), np.zeros(3))
NOMINAL_DISTANCE_MM = 3000.0  # from the first camera to the screen, where nothing gives the scale
