"""A projector's intrinsics and pose, from the points that it lights.

Points near a plane fix only eight of a pinhole's ten parameters, so priors on ordinary projectors settle the others.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import rq

from seamwright.fit.projector.free_optics import fit_free_optics
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import Pose, pose_from_rays
from seamwright.model.numerics.arrays import Array, Size, dot, homogeneous, length, plane_normal, sample_indices
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.smooth_field import systematic_rms
from seamwright.model.numerics.solver_summary import SolverSummary, over_rounds
from seamwright.model.observations import Scan
from seamwright.model.site import ProjectorEntry

_START_THROWS = {"pinhole": (0.5, 1.6), "fisheye": (0.3, 0.6, 1.2)}  # from wide to narrow


class Options(NamedTuple):
    usual_throw: float = 1.3  # the prior's throw ratio: that of an ordinary projector, between short and long throws
    # Of the frame's height: many lenses throw the picture wholly above or below the axis.
    start_shifts: tuple[float, ...] = (0.0, -0.6, 0.6)
    # The systematic error up to which a pinhole, and any lens at all, is kept. The residual field takes up that much.
    pinhole_enough_px: float = 1.0
    lens_enough_px: float = 2.5
    # Few while many starts are tried, and more for the winner.
    search_corners: int = 120
    final_corners: int = 1500
    # A pinhole's residuals are mostly lens distortion, which more corners do not average out.
    independent_corners: int = 40
    loss_scale: float = 3.0  # times the median residual: sound corners stay within it
    min_sigma_px: float = 0.1  # about the corners' noise; among fits that are closer still, the priors decide
    # Costs that break ties, as -2 log of the odds.
    fisheye_penalty: float = 6.0  # few projectors have one, and on a narrow frame it fits as well as a pinhole
    rear_penalty: float = 20.0  # on a plane, a projector behind it and its mirror image in front light the same points


OPTIONS = Options()


@dataclass(frozen=True)
class ProjectorOptics:
    """A projector's fitted lens and pose."""

    device: Device
    free: bool  # no lens fits; the device only gives directions for the residual field to bend
    solver: SolverSummary | None = None


@dataclass(frozen=True)
class ProjectorPrior:
    """What is known of a projector before its corners are."""

    entry: ProjectorEntry
    measured: Lens | None = None  # on a printed board

    def prior(self, lens: Lens, undistorted: bool = False) -> LensPrior:
        """Return the prior for a lens of this one's kind and handedness. `undistorted` holds distortion at zero."""
        size, sign = self.entry.size, np.array([-1 if lens.mirrored else 1, 1])
        if self.measured:
            known = self.measured.with_mirror(lens.mirrored)
            k = (0.01, 0.01, 0.0005, 0.0005, 0.005)
            prior = LensPrior.around(size, known.focal_px, focal=0.02, aspect=0.002, shift=(0.02, 0.02), distortion=k)
            return replace(prior, mean=known.vector())
        throw = self.entry.throw_ratio if lens.kind == "pinhole" else None
        focal = (throw or (OPTIONS.usual_throw if lens.kind == "pinhole" else 0.6)) * size[0] * sign
        k = (1e-9, 1e-9, 1e-9, 1e-9, 1e-9) if undistorted else (0.1, 0.05, 0.002, 0.002, 0.02)
        return LensPrior.around(size, focal, focal=0.12 if throw else 0.7, aspect=0.01, shift=(0.1, 0.5), distortion=k)


def _direct_linear_transform(points: Array, pixels: Array, size: Size) -> Device:
    """Fit a pinhole to points (n, 3) and pixels (n, 2). It needs no guess, but fails on a plane."""
    middle, scale = points.mean(axis=0), points.std(axis=0).max()
    scaled = homogeneous((points - middle) / scale)
    x, y = (pixels / size[0]).T[..., None]
    rows = np.block([[scaled, 0 * scaled, -x * scaled], [0 * scaled, scaled, -y * scaled]])
    matrix = np.linalg.eigh(rows.T @ rows)[1][:, 0].reshape(3, 4) * [[size[0]], [size[0]], [1]]
    matrix *= np.sign(matrix[2, 3])
    intrinsics, rotation = rq(matrix[:, :3])
    signs = np.sign(intrinsics.diagonal())
    signs[0] = np.sign(np.linalg.det(rotation)) * signs[1] * signs[2]
    intrinsics, rotation = intrinsics * signs, rotation * signs[:, None]
    translation = scale * np.linalg.solve(intrinsics, matrix[:, 3]) - rotation @ middle
    lens = Lens(size, intrinsics.diagonal()[:2] / intrinsics[2, 2], intrinsics[:2, 2] / intrinsics[2, 2])
    return Device(lens, Pose(rotation, translation))


def _solve_pnp(lenses: list[Lens], scan: Scan) -> list[Device]:
    """Return a device for each lens for which a pose can be found, the best first."""
    poses = [pose_from_rays(scan.points_mm, lens.rays(scan.projector_px)) for lens in lenses]
    devices = [Device(lens, pose) for lens, pose in zip(lenses, poses, strict=True) if pose]
    return sorted(devices, key=lambda device: _sigma_px(device, scan))


def _starts(scan: Scan, known: ProjectorPrior, kind: LensKind) -> list[Device]:
    """Return devices to refine: the linear fit, and a spread of throws and lens shifts, mirrored and not."""
    size, starts = known.entry.size, []
    if known.measured:
        return _solve_pnp([known.measured.with_mirror(mirrored) for mirrored in (False, True)], scan)
    if kind == "pinhole":
        with suppress(np.linalg.LinAlgError):
            starts.append(_direct_linear_transform(scan.points_mm, scan.projector_px, size))
    stated = known.entry.throw_ratio
    for sign in (1.0, -1.0):
        for throw in (stated,) if stated and kind == "pinhole" else _START_THROWS[kind]:
            centres = [(np.array(size) - 1) * [0.5, 0.5 + shift] for shift in OPTIONS.start_shifts]
            lenses = [Lens(size, throw * size[0] * np.array([sign, 1]), centre, kind=kind) for centre in centres]
            starts += _solve_pnp(lenses, scan)[:2]
    return starts


def _squared_errors(device: Device, scan: Scan) -> Array:
    """Return the squared reprojection errors (n,); infinite if the lens is absurd or the points are behind it."""
    local, lens = device.device_from_room.apply(scan.points_mm), device.lens
    ahead = lens.kind == "fisheye" or np.count_nonzero(local[:, 2] > 0) > 0.95 * len(local)
    if not (ahead and lens.focal_px[1] > 0.02 * lens.size[0]):
        return np.full(len(local), np.inf)
    residuals = lens.project(local) - scan.projector_px
    return dot(residuals, residuals)


def _sigma_px(device: Device, scan: Scan) -> float:
    """Return the median reprojection error, or infinity."""
    return max(float(np.median(np.sqrt(_squared_errors(device, scan)))), OPTIONS.min_sigma_px)


def _refine(device: Device, scan: Scan, prior: LensPrior) -> tuple[float, Device, SolverSummary]:
    """Refine a device robustly. Return a score that is lower for likelier results, the device, and a summary."""
    points, pixels = scan.points_mm, scan.projector_px
    weight = OPTIONS.independent_corners / len(points)

    def cost(state: Device) -> float:
        of_corners = weight * cauchy_cost(_squared_errors(state, scan) / sigma**2, OPTIONS.loss_scale)
        return of_corners + prior.cost(state.lens) if np.isfinite(of_corners) else np.inf

    def normal_equations(state: Device) -> tuple[Array, Array]:
        residuals = (state.project(points) - pixels) / sigma
        root = np.sqrt(weight * cauchy_weights(dot(residuals, residuals), OPTIONS.loss_scale))[:, None]
        jacobian = (state.parameter_jacobian(points) * (root / sigma)[..., None]).reshape(2 * len(points), -1)
        hessian, gradient = jacobian.T @ jacobian, jacobian.T @ (residuals * root).ravel()
        prior.add_to(hessian, gradient, 0, state.lens)
        return hessian, gradient

    start, rounds = device, []
    for _ in range(2):  # the second round knows the noise
        sigma = _sigma_px(device, scan)
        device, summary = minimise(device, cost, normal_equations, Device.moved, 25, 1e-4)
        rounds.append(summary)
    middle, normal = points.mean(axis=0), plane_normal(points)
    behind = (normal @ (middle - scan.seen_from_mm.mean(axis=0))) * (normal @ (middle - device.position_mm)) < 0
    penalties = OPTIONS.rear_penalty * behind + OPTIONS.fisheye_penalty * (device.lens.kind == "fisheye")
    return (
        cost(device) + 4 * OPTIONS.independent_corners * np.log(sigma) + penalties,
        device,
        over_rounds(rounds, cost(start)),
    )


def _best_lens(
    scan: Scan, known: ProjectorPrior, kinds: list[LensKind], undistorted: bool
) -> tuple[ProjectorOptics | None, float]:
    """Return the likeliest optics of these kinds and their systematic error in pixels; None if no start works."""
    few = scan.where(sample_indices(OPTIONS.search_corners, scan.on_screen))
    starts = [start for kind in kinds for start in _starts(few, known, kind) if np.isfinite(_sigma_px(start, few))]
    if not starts:
        return None, np.inf
    device = min((_refine(s, few, known.prior(s.lens, undistorted)) for s in starts), key=lambda fit: fit[0])[1]
    if not np.isfinite(_sigma_px(device, scan)):
        return None, np.inf
    _, device, summary = _refine(device, scan, known.prior(device.lens, undistorted))
    residuals = device.project(scan.points_mm) - scan.projector_px
    inliers = length(residuals) <= np.percentile(length(residuals), 97)
    return ProjectorOptics(device, False, summary), systematic_rms(scan.projector_px[inliers], residuals[inliers])


def find_optics(scan: Scan, surface: DentedShape | None, known: ProjectorPrior) -> ProjectorOptics:
    """Return the simplest optics that fit a scan: a pinhole, a distorted pinhole or fisheye, or no lens at all."""
    scan = scan.where(sample_indices(OPTIONS.final_corners, scan.for_fitting))
    if surface:  # noise along the cameras' rays would draw the projector towards them
        scan = replace(scan, points_mm=surface.nearest(scan.points_mm))
    asked = known.measured.kind if known.measured else known.entry.lens
    if asked in ("auto", "pinhole") and not known.measured:
        optics, systematic_px = _best_lens(scan, known, ["pinhole"], undistorted=True)
        if optics and systematic_px < OPTIONS.pinhole_enough_px:
            return optics
    kinds: list[LensKind] = ["pinhole", "fisheye"] if asked == "auto" or asked == "free" else [asked]
    optics, systematic_px = _best_lens(scan, known, kinds, undistorted=False)
    if optics and asked != "free" and (systematic_px < OPTIONS.lens_enough_px or known.entry.lens != "auto"):
        return optics
    device, summary = fit_free_optics(scan, known.entry.size, optics.device if optics else None)
    return ProjectorOptics(device, True, summary)
