"""Exact points and views, made without the code under test."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.dense_map import DenseMap
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import Pose
from seamwright.model.observations import UNLIT, CellMap, Scan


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


def numeric_jacobian(function, count, step=1e-6):
    """Return the Jacobian at zero, by central differences, with the `count` parameters along the last axis."""
    return np.stack([function(s) - function(-s) for s in step * np.eye(count)], axis=-1) / (2 * step)


def relief_scan(depth_at, hidden=()):
    """Return corners 10 mm apart, at a depth that is a function of their column and row, without some columns."""
    lattice = np.mgrid[1:41, 1:21].T.reshape(-1, 2)
    lattice = lattice[~np.isin(lattice[:, 0], hidden)]
    return scan_of(16 * lattice - 0.5, np.column_stack([10.0 * lattice, depth_at(*lattice.T)]), pitch=16)


WALL_SIZE = (400, 300)


def wall_points(pixels, x=0):
    """Return the points that the pixels (..., 2) of `wall_map(x)` light."""
    return np.concatenate([(pixels - [199.5, 149.5]) * [1, -1] + [x, 0], 0 * pixels[..., :1] - 1000], axis=-1)


def wall_map(x=0):
    """Return the exact point map of a projector at (x, 0, 0) that faces a wall 1 m away, with pixels of 1 mm."""
    device, points = device_at([x, 0, 0], [x, 0, -1], WALL_SIZE, throw=2.5), wall_points(node_pixels(WALL_SIZE, 4), x)
    return PointMap(device, 4, points.astype(np.float32), np.zeros_like(points[..., :2], np.float32), 0, 0, 0, None)


def cell_map_of(projector_px, cell_px, swing=200):
    """Return what a camera decodes, from the projector pixel (height, width, 2) that lights each of its own, or NaN."""
    lit = np.isfinite(projector_px[..., 0])
    cells = np.nan_to_num((projector_px + 0.5) // cell_px, nan=UNLIT).astype(np.int16)
    return CellMap(cell_px, lit.shape[::-1], (0, 0), cells, (lit * swing).astype(np.uint8))


def dense_map_of(projector_px, swing=200, noise_px=0.05):
    """Return what a camera reads, from the projector pixel (height, width, 2) that lights each of its own, or NaN."""
    lit = np.isfinite(projector_px[..., 0])
    noisy = np.random.default_rng(0).normal(projector_px, noise_px).astype(np.float32)
    return DenseMap(lit.shape[::-1], (0, 0), 1, noisy, np.full(lit.shape, noise_px, "f2"), (lit * swing).astype("u1"))


def on_fold(origin, rays):
    """Return where rays meet two walls that make a hollow, upright crease through (0, 0, -3000)."""
    left, right = (on_plane(origin, rays, [0, 0, -3000], [x, 0, 1]) for x in (0.5, -0.5))
    return np.where(left[:, :1] < 0, left, right)


def on_step(origin, rays):
    """Return where rays meet a wall at z = -3000, or a panel at z = -2000 that covers all x below 0."""
    panel, wall = (on_plane(origin, rays, [0, 0, z], [0, 0, 1]) for z in (-2000, -3000))
    return np.where(panel[:, :1] < 0, panel, wall)


def on_zigzag(xs, zs):
    """Return a screen of upright panels between those points of a ground plan. The outer ones run on."""
    bounds = [-np.inf, *xs[1:-1], np.inf]

    def screen(origin, rays):
        nearest = np.full(len(rays), np.inf)
        for n in range(len(xs) - 1):
            normal = np.array([zs[n] - zs[n + 1], 0, xs[n + 1] - xs[n]], float)
            lengths = (np.array([xs[n], 0, zs[n]]) - origin) @ normal / (rays @ normal)
            x = origin[0] + lengths * rays[:, 0]
            nearest = np.where(
                (lengths > 0) & (x >= bounds[n]) & (x <= bounds[n + 1]), np.fmin(nearest, lengths), nearest
            )
        return origin + np.where(np.isfinite(nearest), nearest, np.nan)[:, None] * rays

    return screen


def in_room(walls):
    """Return a convex room around the origin, from the point of each wall (n, 3) that is nearest to that."""
    walls = np.array(walls, float)

    def screen(origin, rays):
        lengths = ((walls - origin) * walls).sum(axis=1) / (rays @ walls.T)
        return origin + np.where(lengths > 0, lengths, np.inf).min(axis=1, keepdims=True) * rays

    return screen
