"""Exact points and views, made without the code under test."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import Pose
from seamwright.model.observations import Scan


def device_at(position, aim, size=(1024, 768), throw=1.5, roll=0.0, shift=(0, 0), mirrored=False, distortion=()):
    forward = np.subtract(aim, position) / np.linalg.norm(np.subtract(aim, position))
    right = np.cross(forward, [0, 1, 0]) / np.linalg.norm(np.cross(forward, [0, 1, 0]))
    rotation = Rotation.from_euler("z", roll, degrees=True).as_matrix() @ [right, np.cross(forward, right), forward]
    focal = throw * size[0] * np.array([-1.0 if mirrored else 1.0, 1.0])
    centre = (np.array(size) - 1) / 2 + np.multiply(shift, size)
    lens = Lens(size, focal, centre, np.pad(np.array(distortion, float), (0, 8 - len(distortion))))
    return Device(lens, Pose(rotation, -rotation @ position))


def opencv_pixels(device, points):
    pose, lens = device.device_from_room, device.lens
    turn = Rotation.from_matrix(pose.rotation).as_rotvec()
    return cv2.projectPoints(points, turn, pose.translation_mm, lens.matrix(), lens.distortion)[0].reshape(-1, 2)


def lattice_px(size, pitch=32):
    return np.mgrid[pitch : size[0] : pitch, pitch : size[1] : pitch].reshape(2, -1).T - 0.5


def on_plane(origin, rays, point, normal):
    return origin + rays * (np.dot(np.subtract(point, origin), normal) / (rays @ normal))[:, None]


def on_ellipsoid(origin, rays, centre, radii, far=True):
    """An infinite radius makes a cylinder."""
    o, d = np.subtract(origin, centre) / radii, rays / radii
    a, b, c = np.sum(d * d, axis=1), d @ o, o @ o - 1
    return origin + rays * ((-b + (1 if far else -1) * np.sqrt(b * b - a * c)) / a)[:, None]


def scan_of(pixels, points, cameras=(), pitch=32, brightness=1.0, patch=0):
    count = len(points)
    seen = np.stack([opencv_pixels(c, points) for c in cameras], axis=1) if cameras else np.zeros((count, 2, 2))
    sigma, every = np.full(seen.shape[:2], 0.03), np.ones(count, bool)
    return Scan(pitch, pixels, seen, sigma, every * brightness, points, 0 * points, every * patch, every)
