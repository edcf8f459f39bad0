"""A projector's pose and lens, from the points that it lights.

Points near a plane fix only eight of a pinhole's ten numbers, so beliefs about ordinary projectors settle the others.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import rq

from seamwright.fit.projector.free_optics import stand_in
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import Pose, pose_from_rays
from seamwright.model.numerics.arrays import Array, Size, dot, homogeneous, length, thinned
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.smooth_field import shared_size
from seamwright.model.numerics.solver_summary import SolverSummary
from seamwright.model.observations import Scan
from seamwright.model.site import ProjectorEntry

_USUAL_THROW = 1.3
_START_THROWS = {"pinhole": (0.5, 1.6), "fisheye": (0.3, 0.6, 1.2)}
_PINHOLE_ENOUGH_PX, _LENS_ENOUGH_PX = 1.0, 2.5  # of what neighbouring corners share
_FISHEYE_PENALTY = 6.0
_START_SHIFTS = (0.0, -0.6, 0.6)
_SEARCH_CORNERS, _FINAL_CORNERS = 120, 1500
_INDEPENDENT_CORNERS = 40  # a pinhole's misses are mostly lens distortion, which more corners do not average out
_KNEE = 3.0
_MIN_SIGMA_PX = 0.1
_REAR_PENALTY = 20.0  # on a plane, a projector behind it and its mirror image in front light the same points


@dataclass(frozen=True)
class ProjectorOptics:
    device: Device
    free: bool  # no lens fits; the device only gives directions for the residual field to bend
    solver: SolverSummary | None = None


@dataclass(frozen=True)
class ProjectorPrior:
    """What is known of a projector before its corners are."""

    entry: ProjectorEntry
    measured: Lens | None = None  # on a printed board

    def prior(self, lens: Lens, undistorted: bool = False) -> LensPrior:
        size, sign = self.entry.size, np.array([-1 if lens.mirrored else 1, 1])
        if self.measured:
            known = self.measured.facing(lens.mirrored)
            spreads = (0.01, 0.01, 0.0005, 0.0005, 0.005)
            prior = LensPrior.around(
                size, known.focal_px, focal=0.02, aspect=0.002, shift=(0.02, 0.02), distortion=spreads
            )
            return replace(prior, mean=known.vector())
        throw = self.entry.throw_ratio if lens.kind == "pinhole" else None
        focal = (throw or (_USUAL_THROW if lens.kind == "pinhole" else 0.6)) * size[0] * sign
        spreads = (1e-9, 1e-9, 1e-9, 1e-9, 1e-9) if undistorted else (0.1, 0.05, 0.002, 0.002, 0.02)
        return LensPrior.around(
            size, focal, focal=0.12 if throw else 0.7, aspect=0.01, shift=(0.1, 0.5), distortion=spreads
        )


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


def _posed(lenses: list[Lens], scan: Scan) -> list[Device]:
    """The lenses for which a pose can be found, the best first."""
    poses = [pose_from_rays(scan.points_mm, lens.rays(scan.projector_px)) for lens in lenses]
    devices = [Device(lens, pose) for lens, pose in zip(lenses, poses, strict=True) if pose]
    return sorted(devices, key=lambda device: _sigma_px(device, scan))


def _starts(scan: Scan, beliefs: ProjectorPrior, kind: LensKind) -> list[Device]:
    size, starts = beliefs.entry.size, []
    if beliefs.measured:
        return _posed([beliefs.measured.facing(mirrored) for mirrored in (False, True)], scan)
    if kind == "pinhole":
        with suppress(np.linalg.LinAlgError):
            starts.append(_linear(scan.points_mm, scan.projector_px, size))
    stated = beliefs.entry.throw_ratio
    for sign in (1.0, -1.0):
        for throw in (stated,) if stated and kind == "pinhole" else _START_THROWS[kind]:
            centres = [(np.array(size) - 1) * [0.5, 0.5 + shift] for shift in _START_SHIFTS]
            starts += _posed([Lens(size, throw * size[0] * np.array([sign, 1]), c, kind=kind) for c in centres], scan)[
                :2
            ]
    return starts


def _sigma_px(device: Device, scan: Scan) -> float:
    local, lens = device.device_from_room.apply(scan.points_mm), device.lens
    if not (lens.focal_px[1] > 0.02 * lens.size[0] and (lens.kind == "fisheye" or np.mean(local[:, 2] > 0) > 0.95)):
        return np.inf
    return max(float(np.median(length(lens.project(local) - scan.projector_px))), _MIN_SIGMA_PX)


def _refine(device: Device, scan: Scan, prior: LensPrior) -> tuple[float, Device, SolverSummary]:
    """Refine a device. Returns how unlikely the result is, that result, and the summary of its fit."""
    points, pixels, say = scan.points_mm, scan.projector_px, _INDEPENDENT_CORNERS / len(scan.points_mm)

    def cost(state: Device) -> float:
        if not np.isfinite(_sigma_px(state, scan)):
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
        sigma = _sigma_px(device, scan)
        device, summary = minimise(device, cost, normal_equations, Device.moved, 25, 1e-4)
    middle, normal = points.mean(axis=0), np.linalg.eigh(np.cov(points.T))[1][:, 0]
    behind = (normal @ (middle - scan.seen_from_mm.mean(axis=0))) * (normal @ (middle - device.position_mm)) < 0
    penalties = _REAR_PENALTY * behind + _FISHEYE_PENALTY * (device.lens.kind == "fisheye")
    return cost(device) + 4 * _INDEPENDENT_CORNERS * np.log(sigma) + penalties, device, summary


def _best(
    scan: Scan, beliefs: ProjectorPrior, kinds: list[LensKind], undistorted: bool
) -> tuple[ProjectorOptics | None, float]:
    """The likeliest device, and the size of its flaw."""
    few = scan.where(thinned(_SEARCH_CORNERS, scan.on_screen))
    starts = [start for kind in kinds for start in _starts(few, beliefs, kind) if np.isfinite(_sigma_px(start, few))]
    if not starts:
        return None, np.inf
    device = min((_refine(s, few, beliefs.prior(s.lens, undistorted)) for s in starts), key=lambda pair: pair[0])[1]
    if not np.isfinite(_sigma_px(device, scan)):
        return None, np.inf
    _, device, summary = _refine(device, scan, beliefs.prior(device.lens, undistorted))
    misses = device.project(scan.points_mm) - scan.projector_px
    usual = length(misses) <= np.percentile(length(misses), 97)
    return ProjectorOptics(device, False, summary), shared_size(scan.projector_px[usual], misses[usual])


def find_optics(scan: Scan, surface: DentedShape | None, beliefs: ProjectorPrior) -> ProjectorOptics:
    """The simplest that fits: a pinhole, a distorted pinhole or fisheye, or no lens at all."""
    scan = scan.where(thinned(_FINAL_CORNERS, scan.for_fitting))
    if surface:  # noise along the cameras' rays would draw the projector towards them
        scan = replace(scan, points_mm=surface.nearest(scan.points_mm))
    asked = beliefs.measured.kind if beliefs.measured else beliefs.entry.lens
    if asked in ("auto", "pinhole") and not beliefs.measured:
        optics, flaw_px = _best(scan, beliefs, ["pinhole"], undistorted=True)
        if optics and flaw_px < _PINHOLE_ENOUGH_PX:
            return optics
    kinds: list[LensKind] = ["pinhole", "fisheye"] if asked == "auto" or asked == "free" else [asked]
    optics, flaw_px = _best(scan, beliefs, kinds, undistorted=False)
    if optics and asked != "free" and (flaw_px < _LENS_ENOUGH_PX or beliefs.entry.lens != "auto"):
        return optics
    device, summary = stand_in(scan, beliefs.entry.size, optics.device if optics else None)
    return ProjectorOptics(device, True, summary)
