"""A candidate for the reconstruction: the views and projectors registered so far, and the steps that add more."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seamwright.calib.self_calibration.evidence import SEARCH_CORNERS, Evidence
from seamwright.calib.self_calibration.priors import atypical_lens_cost, projector_prior, projector_start_lenses
from seamwright.calib.self_calibration.resection import MIN_POINTS, FitError, looks_mirrored, resect
from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import MIN_SURFACE_NOISE_MM, Noise, estimate_noise, refine_points
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.adjustment.state import State
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.smear import with_smear_counted
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.planes import Planes
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, NOMINAL_DISTANCE_MM, UNMOVED
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import View, Viewpoints
from seamwright.model.numerics.arrays import Array, dot, length, rms, unit
from seamwright.model.numerics.smooth_field import systematic_rms
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.observations import DIM, MIN_PARALLAX, Scan, outlier_limit_px


class Options(NamedTuple):
    # The noise that a start is given: a projector's in pixels, and a camera's as a multiple of the decoder's estimate.
    # Both are far above the truth, so that the robust loss does not take a guessed lens's residuals for outliers.
    rough_projector_px: float = 3.0
    rough_camera: float = 30.0
    lone_camera_noise: float = 0.5  # times the decoder's estimate, as stereo pairs usually find it
    # The error counted for a corner with no point, so that a start gains nothing by losing corners.
    lost_px: float = 100.0
    floor_px: float = 0.05  # about a corner's noise; the score gives no credit for errors below it
    # What `misfit` takes as ordinary: the prior cost of one lens, which is under one for each of its nine intrinsics;
    # and the part of the residuals that neighbouring corners share, in standard deviations.
    ordinary_lens_cost: float = 6.0
    ordinary_shared: float = 0.3
    # Lenses and dents are never quite as modelled; on random rigs that doubles the error of the shape.
    unmodelled: float = 2.0
    # Of a projector: a wrong model's errors are smooth, and more corners do not average them.
    independent_corners: int = 40


OPTIONS = Options()


@dataclass(frozen=True)
class Candidate:
    """One hypothesis of self-calibration. Every step returns a new one, so that alternatives can be compared.

    Projectors go by their `number`, which is their index in the evidence. The scale is arbitrary: `refine` puts the
    screen at the nominal distance.
    """

    evidence: Evidence
    viewpoints: Viewpoints  # each view on a mount of its own
    registered: frozenset[int] = frozenset()  # the views whose mounts are known
    projectors: dict[int, Device] = field(default_factory=dict)  # by number
    surface: DentedShape | None = None
    side: float = 1  # of the surface that the cameras see, as `DentedShape.crossing` takes it
    # How far points may lie off the surface, as a standard deviation.
    # It is not estimated: a loose surface would draw the projectors onto the screen, where they magnify that freedom.
    surface_noise_mm: float = MIN_SURFACE_NOISE_MM
    rear_projection: bool = False  # whether a frame that looks mirrored is taken to be projected from behind the screen
    allow_atypical: bool = False  # whether every projector may have oblong pixels and a sideways lens shift
    estimate: Estimate | None = None  # of the last refinement
    noise_px: dict[int, float] = field(default_factory=dict)  # by projector; infinite if no lens describes it

    @staticmethod
    def empty(evidence: Evidence, views: Sequence[View]) -> "Candidate":
        """Return a candidate with a few corners, and no view or projector registered."""
        cameras = [Device(facts.start_lenses()[0], FIRST_CAMERA_FROM_ROOM) for facts in evidence.cameras]
        return Candidate(evidence.thinned(SEARCH_CORNERS), Viewpoints(cameras, [UNMOVED] * len(views), list(views)))

    @property
    def solves(self) -> Solves:
        return {"self-calibration": self.estimate.solver} if self.estimate and self.estimate.solver else {}

    @property
    def points_mm(self) -> Array:
        """All points (n, 3) of the last bundle adjustment."""
        assert self.estimate
        return np.vstack([scan.points_mm for scan in self.estimate.scans])

    def has_lens_model(self, number: int) -> bool:
        """Tell whether a lens describes a projector. If none does, its pixels constrain no point."""
        return bool(np.isfinite(self.noise_px.get(number, 0)))

    def with_view(self, view: int, device: Device) -> "Candidate":
        """Register a view with this device's intrinsics and extrinsics."""
        entry = self.viewpoints.views[view]
        cameras, mounts = list(self.viewpoints.cameras), list(self.viewpoints.mounts)
        cameras[entry.camera] = Device(device.lens, FIRST_CAMERA_FROM_ROOM)
        mounts[entry.mount] = FIRST_CAMERA_FROM_ROOM.inverse() @ device.device_from_room
        viewpoints = replace(self.viewpoints, cameras=cameras, mounts=mounts)
        return replace(self, viewpoints=viewpoints, registered=self.registered | {view})

    def locate_corners(self, number: int, scan: Scan | None = None) -> Scan:
        """Return a projector's corners with points from the registered views, or NaN where those give none.

        A point is triangulated from the views and the projector. If there is a surface, one on the screen lies where
        its first view's ray meets that. `scan` defaults to the evidence's.
        """
        scan, cameras = scan or self.evidence.scans[number], self.viewpoints.devices
        registered = np.isin(range(len(cameras)), list(self.registered))
        camera_px = np.where(registered[:, None], scan.camera_px, np.nan)
        sigma_px = np.where(registered, scan.sigma_px, np.inf)
        origins, rays = np.array([camera.position_mm for camera in cameras]), rays_of(cameras, camera_px)
        first = np.isfinite(sigma_px).argmax(axis=1)
        seen_from, first_rays = origins[first], rays[np.arange(len(first)), first]
        if (projector := self.projectors.get(number)) and self.has_lens_model(number):
            projector_rays = projector.rays(scan.projector_px)
            projector_rays[length(projector_rays - first_rays) < MIN_PARALLAX] = np.nan
            origins, rays = np.vstack([origins, projector.position_mm]), np.hstack([rays, projector_rays[:, None]])
        points = intersect_rays(origins, rays, np.ones(rays.shape[:2]))
        points[~(dot(points - seen_from, first_rays) > 0)] = np.nan
        if self.surface:
            for view in np.unique(first):
                chosen = scan.on_screen & (first == view)
                surface = self.surface.for_corners(scan.patch[chosen])
                points[chosen] = surface.crossing(origins[view], first_rays[chosen], self.side)
        scan = replace(scan, camera_px=camera_px, sigma_px=sigma_px, points_mm=points, seen_from_mm=seen_from)
        if not self.has_lens_model(number):  # a lone camera's corner then has nothing to check it
            points[~scan.stereo] = np.nan
        return replace(scan, on_screen=scan.on_screen & scan.located)

    def with_projector(self, number: int) -> "Candidate":
        """Register a projector by resection from the points that it lights, with the best of a few ordinary lenses."""
        scan = self.locate_corners(number)
        scan = scan.where(scan.located)
        if len(scan.points_mm) < MIN_POINTS:
            raise FitError
        mirrored = looks_mirrored(scan) and not self.rear_projection
        lenses = projector_start_lenses(self.evidence.projectors[number], mirrored)
        return replace(self, projectors=self.projectors | {number: resect(lenses, scan.points_mm, scan.projector_px)})

    def _projector_prior(self, number: int) -> LensPrior:
        lens = self.projectors[number].lens
        prior = projector_prior(self.evidence.projectors[number], lens, self.allow_atypical)
        return prior if self.has_lens_model(number) else replace(prior, mean=lens.vector())

    def refine(self, rounds: int, iterations: int = 8) -> "Candidate":
        """Bundle-adjust, estimating the noise anew in each round. While it is large, the priors keep lenses sane."""
        scans = [(scan := self.locate_corners(number)).where(scan.located) for number in self.projectors]
        if min(len(scan.points_mm) for scan in scans) < MIN_POINTS:
            raise FitError
        factor = NOMINAL_DISTANCE_MM / float(np.median(length(np.vstack([scan.points_mm for scan in scans]))))
        scans = [replace(scan, points_mm=scan.points_mm * factor) for scan in scans]
        state = State(self.viewpoints, list(self.projectors.values()), self.surface).scaled(factor)
        camera_noise = self.estimate.noise.cameras if self.estimate else OPTIONS.rough_camera
        if not any(scan.stereo.any() for scan in scans):
            camera_noise = OPTIONS.lone_camera_noise
        projector_noise_px = [self.noise_px.get(number, OPTIONS.rough_projector_px) for number in self.projectors]
        noise = Noise(projector_noise_px, self.surface_noise_mm, camera_noise)
        cameras = zip(self.evidence.cameras, state.viewpoints.cameras, strict=True)
        camera_priors = [facts.prior(camera.lens) for facts, camera in cameras]
        priors = Priors([self._projector_prior(number) for number in self.projectors], cameras=camera_priors)
        for _ in range(rounds):
            for _ in range(2):
                noise = estimate_noise(state, scans, noise)
            estimate = bundle_adjust(Estimate.of(state, scans, noise, priors), iterations, 2e-3)
            state, scans = estimate.state, estimate.scans
        if not np.isfinite(estimate.cost()):
            raise FitError
        projectors = dict(zip(self.projectors, state.projectors, strict=True))
        noise_px = dict(zip(self.projectors, noise.projectors_px, strict=True))
        solved = replace(self, viewpoints=state.viewpoints, projectors=projectors, surface=state.surface)
        return replace(solved, estimate=estimate, noise_px=noise_px)

    def _errors_px(self, number: int, scan: Scan) -> Array:
        """Return the reprojection error of each located corner, in the cameras' and the projector's pixels together."""
        state = State(self.viewpoints, [self.projectors[number]], self.surface)
        unit_noise = Noise([1.0 if self.has_lens_model(number) else np.inf], 1e-2)
        unweighted = replace(scan, sigma_px=np.where(np.isfinite(scan.sigma_px), 1, np.inf))
        return length(refine_points(state, 0, unweighted, unit_noise)[1])

    def locate_inliers(self, number: int, scan: Scan, noise_px: float = np.inf) -> Scan:
        """Locate corners as `locate_corners` does, but give no point to one that fits far worse than the rest.

        `noise_px`, if it is known, caps what counts as the usual error.
        """
        scan, errors = self.locate_corners(number, scan), np.full(len(scan.sigma_px), np.nan)
        if not scan.located.any():
            return scan
        if self.surface and isinstance(shape := self.surface.for_corners(scan.patch).shape, Planes):
            scan = with_smear_counted(scan, shape)
        errors[scan.located] = self._errors_px(number, scan.where(scan.located))
        bright = scan.located & (scan.brightness >= DIM * np.percentile(scan.brightness[scan.located], 80))
        usual = 1.5 * np.percentile(errors[bright], 30)  # about the median, even if half the light misses the screen
        inliers = errors < outlier_limit_px(min(float(usual), noise_px))
        points = np.where(inliers[:, None], scan.points_mm, np.nan)
        return replace(scan, points_mm=points, on_screen=scan.on_screen & inliers)

    def median_error_px(self) -> float:
        """Return the median reprojection error over all registered projectors."""
        return float(np.median(np.concatenate(self.errors_px)))

    @cached_property
    def errors_px(self) -> list[Array]:
        """The reprojection error of each corner that a registered view saw, for each registered projector."""
        assert self.estimate
        errors = []
        for number, scan in zip(self.projectors, self.estimate.scans, strict=True):
            found = np.fmin(self._errors_px(number, scan), OPTIONS.lost_px)
            views = np.isfinite(self.evidence.scans[number].sigma_px[:, list(self.registered)]).sum(axis=1)
            wanted = (views >= (1 if self.surface or len(self.registered) == 1 else 2)).sum()
            errors.append(np.pad(found, (0, max(wanted - len(found), 0)), constant_values=OPTIONS.lost_px))
        return errors

    def in_first_view_frame(self) -> "Candidate":
        """Move a candidate that has no surface into the first view's frame."""
        old_from_new = self.viewpoints.mounts[0].inverse()
        viewpoints = replace(self.viewpoints, mounts=[mount @ old_from_new for mount in self.viewpoints.mounts])
        projectors = {number: device.in_frame(old_from_new) for number, device in self.projectors.items()}
        return replace(self, viewpoints=viewpoints, projectors=projectors)

    def _lens_cost(self) -> float:
        assert self.estimate
        exceptions = sum(atypical_lens_cost(projector.lens) for projector in self.projectors.values())
        return exceptions + self.estimate.priors.lens_cost(self.estimate.state)

    def _misfits(self) -> tuple[float, float]:
        """Return how far the lenses are from their priors, and how correlated the residuals are; 1 is ordinary."""
        assert self.estimate
        lenses = self._lens_cost() / (len(self.projectors) + len(self.viewpoints.cameras))
        shared = []
        for scan, residuals in zip(self.estimate.scans, self.estimate.residuals, strict=True):
            usual = length(residuals) <= 3 * np.median(length(residuals))
            shared.append(systematic_rms(scan.projector_px[usual], residuals[usual]))
        return lenses / OPTIONS.ordinary_lens_cost, rms(np.array(shared)) / OPTIONS.ordinary_shared

    def misfit(self) -> float:
        """Return how badly the models fit: below 1 if ordinary lenses explain the corners down to their noise."""
        return max(self._misfits())

    def parallax(self, first: Device, second: Device) -> float:
        """Return the median angle between two devices as seen from the points, in radians."""
        rays, others = (unit(self.points_mm - device.position_mm) for device in (first, second))
        return float(np.median(length(rays - others)))

    def shape_uncertainty(self) -> float:
        """Return the shape's expected error as `Estimate` has it, raised by any misfit above 1."""
        assert self.estimate
        return OPTIONS.unmodelled * self.estimate.shape_uncertainty() * float(np.prod(np.maximum(self._misfits(), 1)))

    def score(self) -> float:
        """Return about twice the negative log-posterior. Of two candidates of one scene, the lower is better."""
        assert self.estimate
        of_corners = sum(float(np.log(errors**2 + OPTIONS.floor_px**2).mean()) for errors in self.errors_px)
        return OPTIONS.independent_corners * of_corners + self._lens_cost()
