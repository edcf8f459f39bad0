"""A projector's pose and pinhole lens, from the points that it lights.

Points near a plane fix only eight of the ten numbers, so beliefs about ordinary projectors settle the others.
"""

from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np
from scipy.linalg import rq

from seamwright.fit.surface import DentedShape
from seamwright.model.arrays import Array, Size, at_most, dot, homogeneous, length, unit
from seamwright.model.device import Device
from seamwright.model.lens import Lens
from seamwright.model.pose import Pose
from seamwright.model.prior import LensPrior
from seamwright.model.sightings import Scan
from seamwright.model.site import ProjectorEntry
from seamwright.model.solver import cauchy_cost, cauchy_weights, minimise

_USUAL_THROW = 1.3
_START_THROWS = (0.5, 1.6)
_START_SHIFTS = (0.0, -0.6, 0.6)
_SEARCH_CORNERS, _FINAL_CORNERS = 120, 1500
_INDEPENDENT_CORNERS = 40  # a pinhole's misses are mostly lens distortion, which more corners do not average out
_KNEE = 3.0
_MIN_SIGMA_PX = 0.1
_REAR_PENALTY = 20.0  # on a plane, a projector behind it and its mirror image in front light the same points


def lens_prior(entry: ProjectorEntry, mirrored: bool, pinhole: bool = False) -> LensPrior:
    focal = (entry.throw_ratio or _USUAL_THROW) * entry.size[0] * np.array([-1 if mirrored else 1, 1])
    distortion = (1e-9,) * 5 if pinhole else (0.1, 0.05, 0.002, 0.002, 0.02)
    spread = 0.12 if entry.throw_ratio else 0.7
    return LensPrior.around(entry.size, focal, focal=spread, aspect=0.01, shift=(0.1, 0.5), distortion=distortion)


def _linear(points: Array, pixels: Array, size: Size) -> Device:
    """The direct linear transform, which needs no guess but fails on a plane."""
    middle, scale = points.mean(axis=0), points.std(axis=0).max()
    scaled = homogeneous((points - middle) / scale)
    x, y = (pixels / size[0]).T[..., None]
    rows = np.block([[scaled, 0 * scaled, -x * scaled], [0 * scaled, scaled, -y * scaled]])
    matrix = np.linalg.eigh(rows.T @ rows)[1][:, 0].reshape(3, 4) * [[size[0]], [size[0]], [1]]
    matrix *= np.sign(matrix[2, 3])
    inner, rotation = rq(matrix[:, :3])
    signs = np.sign(inner.diagonal())
    signs[0] = np.sign(np.linalg.det(rotation)) * signs[1] * signs[2]
    inner, rotation = inner * signs, rotation * signs[:, None]
    translation = scale * np.linalg.solve(inner, matrix[:, 3]) - rotation @ middle
    return Device(
        Lens(size, inner.diagonal()[:2] / inner[2, 2], inner[:2, 2] / inner[2, 2]), Pose(rotation, translation)
    )


def _starts(points: Array, pixels: Array, entry: ProjectorEntry) -> list[Device]:
    starts = []
    with suppress(np.linalg.LinAlgError):
        starts.append(_linear(points, pixels, entry.size))
    for sign in (1, -1):
        for throw in (entry.throw_ratio,) if entry.throw_ratio else _START_THROWS:
            posed = []
            for shift in _START_SHIFTS:
                centre = (np.array(entry.size) - 1) * [0.5, 0.5 + shift]
                lens = Lens(entry.size, throw * entry.size[0] * np.array([sign, 1.0]), centre)
                ideal = (pixels - centre) / lens.focal_px
                found, turn, move = cv2.solvePnP(points, ideal, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_SQPNP)
                if found:
                    posed.append(Device(lens, Pose.from_vector(np.concatenate([turn.ravel(), move.ravel()]))))
            starts += sorted(posed, key=lambda device: _sigma_px(device, points, pixels))[:2]
    return [start for start in starts if np.isfinite(_sigma_px(start, points, pixels))]


def _sigma_px(device: Device, points: Array, pixels: Array) -> float:
    local = device.device_from_room.apply(points)
    if not (np.mean(local[:, 2] > 0) > 0.95 and device.lens.focal_px[1] > 0.02 * device.lens.size[0]):
        return np.inf
    return max(float(np.median(length(device.lens.project(local) - pixels))), _MIN_SIGMA_PX)


def _refine(device: Device, points: Array, pixels: Array, entry: ProjectorEntry) -> tuple[float, Device]:
    """The refined device, after how unlikely it is."""
    prior = lens_prior(entry, device.lens.mirrored, pinhole=True)
    say = _INDEPENDENT_CORNERS / len(points)

    def cost(state: Device) -> float:
        if not np.isfinite(_sigma_px(state, points, pixels)):
            return np.inf
        misses = (state.project(points) - pixels) / sigma
        return say * cauchy_cost(dot(misses, misses), _KNEE) + prior.cost(state.lens)

    def normal_equations(state: Device) -> tuple[Array, Array]:
        misses = (state.project(points) - pixels) / sigma
        root = np.sqrt(say * cauchy_weights(dot(misses, misses), _KNEE))[:, None]
        rows = (state.by_parameters(points) * (root / sigma)[..., None]).reshape(2 * len(points), -1)
        hessian, gradient = rows.T @ rows, rows.T @ (misses * root).ravel()
        prior.add_to(hessian, gradient, 0, state.lens)
        return hessian, gradient

    for _ in range(2):
        sigma = _sigma_px(device, points, pixels)
        device = minimise(device, cost, normal_equations, Device.moved, 25, 1e-4)
    normal = np.linalg.eigh(np.cov(points.T))[1][:, 0]
    behind = (normal @ points.mean(axis=0)) * (normal @ (points.mean(axis=0) - device.position_mm)) < 0
    return cost(device) + 4 * _INDEPENDENT_CORNERS * np.log(sigma) + _REAR_PENALTY * behind, device


def find_pose(scan: Scan, surface: DentedShape | None, entry: ProjectorEntry) -> Device:
    scan = scan.where(scan.on_screen)
    if surface:  # noise along the cameras' rays would draw the projector towards them
        rays = unit(scan.points_mm)
        on_surface = surface.hit(np.zeros(3), rays, scan.points_mm)
        scan = replace(scan, points_mm=np.where(np.isfinite(on_surface), on_surface, scan.points_mm))
    few, many = (scan.where(at_most(count, scan.for_fitting)) for count in (_SEARCH_CORNERS, _FINAL_CORNERS))
    found = [
        _refine(s, few.points_mm, few.projector_px, entry) for s in _starts(few.points_mm, few.projector_px, entry)
    ]
    device = _refine(min(found, key=lambda pair: pair[0])[1], many.points_mm, many.projector_px, entry)[1]
    return replace(device, lens=replace(device.lens, distortion=np.zeros(8)))
