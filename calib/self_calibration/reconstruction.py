"""A reconstruction that grows: the views and projectors placed so far, and the steps that place and refine them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from seamwright.calib.self_calibration.priors import CameraFacts, oddity_cost, projector_prior
from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.residuals import MIN_SURFACE_NOISE_MM, Noise, Room, estimate_noise, refine_points
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, NOMINAL_DISTANCE_MM, pose_from_rays
from seamwright.model.geometry.rays import intersect_rays, rays_of
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import Array, dot, length, rms, thinned
from seamwright.model.numerics.smooth_field import shared_size
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.observations import DIM, Scan

SEARCH_CORNERS, FINAL_CORNERS = 50, 400  # of each projector; more than these gain nothing
MIN_POINTS = 15  # to place a device by: twice what its pose and lens need
_MIN_PARALLAX_RADIANS = 0.04  # between a camera and a projector; with less, their rays give no usable depth
_START_THROWS, _START_SHIFTS = (0.7, 1.5), (0.0, 0.5)
_FISHEYE_THROW = 1 / np.pi  # 180 degrees across the frame's shorter side
_ROUGH_PROJECTOR_PX, _ROUGH_CAMERA = 3.0, 30.0  # the noise that a first guess is given
_LONE_CAMERA_NOISE = 0.5  # times the decoder's estimate, as stereo pairs usually find it
_LOST_PX, _FLOOR_PX = 100.0, 0.05  # the error counted for a corner with no point, and the least that is counted
_OUTLIER_FACTOR, _NEVER_AN_OUTLIER_PX = 8.0, 0.6  # times the median error; and less than a lens model may miss by
_ORDINARY_LENS_COST, _ORDINARY_SHARED = 6.0, 0.3  # for each lens; and in standard deviations
_UNMODELLED = 2.0  # lenses and dents are never quite as modelled; on random rigs that doubles the error of the shape
_INDEPENDENT_CORNERS = 40  # of a projector: a wrong model's errors are smooth, and more corners do not average them


class FitError(Exception):
    """This start leads nowhere. Another may."""


@dataclass(frozen=True)
class Evidence:
    """All that self-calibration is given. Scans and projectors are in the order of site.toml."""

    scans: list[Scan]  # `on_screen` marks the corners that may lie on the surface; their points are not used
    cameras: list[CameraFacts]
    projectors: list[ProjectorPrior]

    @staticmethod
    def of(scans: list[Scan], cameras: list[CameraFacts], projectors: list[ProjectorPrior]) -> "Evidence":
        """Start with every corner taken to be on the screen."""
        return Evidence([replace(scan, on_screen=np.ones_like(scan.on_screen)) for scan in scans], cameras, projectors)

    def thinned(self, count: int) -> "Evidence":
        """Keep about so many bright corners of each projector, with some from every view that shares any."""

        def thin(scan: Scan) -> Scan:
            seen = np.isfinite(scan.sigma_px)
            bright = ~scan.held_out & (scan.brightness > DIM**2 * np.percentile(scan.brightness, 80))
            shared = [thinned(count * 2 // seen.any(axis=0).sum(), bright & scan.stereo & view) for view in seen.T]
            alone = bright & ~scan.stereo
            return scan.where(np.unique(np.concatenate([*shared, thinned(int(count * np.sqrt(alone.mean())), alone)])))

        return replace(self, scans=[thin(scan) for scan in self.scans])


@dataclass(frozen=True)
class Reconstruction:
    evidence: Evidence
    viewpoints: Viewpoints  # each view on a mount of its own
    placed: frozenset[int] = frozenset()  # the views whose mounts are known
    projectors: dict[int, Device] = field(default_factory=dict)  # by number
    surface: DentedShape | None = None
    side: float = 1  # of the surface that the cameras see, as `DentedShape.crossing` takes it
    # It is not estimated: a loose surface would draw the projectors onto the screen, where they magnify that freedom.
    surface_noise_mm: float = MIN_SURFACE_NOISE_MM
    from_behind: bool = False  # whether a frame that looks mirrored is taken to be projected from behind the screen
    lenient: bool = False  # whether every projector may have oblong pixels and a sideways lens shift
    estimate: Estimate | None = None  # of the last refinement
    noise_px: dict[int, float] = field(default_factory=dict)  # by projector; infinite if no lens describes it

    @property
    def solves(self) -> Solves:
        return {"self-calibration": self.estimate.solver} if self.estimate and self.estimate.solver else {}

    def with_view(self, view: int, device: Device) -> "Reconstruction":
        cameras, mounts, entry = (
            list(self.viewpoints.cameras),
            list(self.viewpoints.mounts),
            self.viewpoints.views[view],
        )
        cameras[entry.camera] = Device(device.lens, FIRST_CAMERA_FROM_ROOM)
        mounts[entry.mount] = FIRST_CAMERA_FROM_ROOM.inverse() @ device.device_from_room
        viewpoints = replace(self.viewpoints, cameras=cameras, mounts=mounts)
        return replace(self, viewpoints=viewpoints, placed=self.placed | {view})

    def located(self, number: int, scan: Scan | None = None) -> Scan:
        """Return a projector's corners as the placed views see them, with NaN for points that they cannot locate."""
        scan, cameras = scan or self.evidence.scans[number], self.viewpoints.devices
        placed = np.isin(range(len(cameras)), list(self.placed))
        camera_px, sigma_px = np.where(placed[:, None], scan.camera_px, np.nan), np.where(placed, scan.sigma_px, np.inf)
        origins, rays = np.array([camera.position_mm for camera in cameras]), rays_of(cameras, camera_px)
        first = np.isfinite(sigma_px).argmax(axis=1)
        seen_from, sight = origins[first], rays[np.arange(len(first)), first]
        if (projector := self.projectors.get(number)) and np.isfinite(self.noise_px.get(number, 0)):
            beam = projector.rays(scan.projector_px)
            beam[length(beam - sight) < _MIN_PARALLAX_RADIANS] = np.nan
            origins, rays = np.vstack([origins, projector.position_mm]), np.hstack([rays, beam[:, None]])
        points = intersect_rays(origins, rays, np.ones(rays.shape[:2]))
        points[~(dot(points - seen_from, sight) > 0)] = np.nan
        for view in np.unique(first) if self.surface else ():
            assert self.surface
            chosen = scan.on_screen & (first == view)
            points[chosen] = self.surface.crossing(origins[view], sight[chosen], self.side)
        scan = replace(scan, camera_px=camera_px, sigma_px=sigma_px, points_mm=points, seen_from_mm=seen_from)
        if not np.isfinite(self.noise_px.get(number, 0)):  # a lone camera's corner then has nothing to check it
            points[~scan.stereo] = np.nan
        return replace(scan, on_screen=scan.on_screen & scan.located)

    def with_projector(self, number: int) -> "Reconstruction":
        """Place a projector by the points that it lights, with the best of a few ordinary lenses."""
        scan, facts = self.located(number), self.evidence.projectors[number]
        scan, size = scan.where(scan.located), facts.entry.size
        if len(scan.points_mm) < MIN_POINTS:
            raise FitError
        sign = np.array([-1 if looks_mirrored(scan) and not self.from_behind else 1, 1])
        kind: LensKind = "fisheye" if facts.entry.lens == "fisheye" else "pinhole"
        throws = (facts.entry.throw_ratio,) if facts.entry.throw_ratio else _START_THROWS
        lenses = [
            Lens(size, throw * size[0] * sign, (np.array(size) - 1) * [0.5, 0.5 + shift], kind=kind)
            for throw, shift in product(throws, _START_SHIFTS)
        ]
        if facts.entry.lens in ("auto", "fisheye"):
            lenses.append(Lens(size, _FISHEYE_THROW * min(size) * sign, (np.array(size) - 1) / 2, kind="fisheye"))
        if facts.measured:
            lenses = [facts.measured.facing(mirrored=sign[0] < 0)]
        return replace(self, projectors=self.projectors | {number: resect(lenses, scan.points_mm, scan.projector_px)})

    def _projector_prior(self, number: int) -> LensPrior:
        lens = self.projectors[number].lens
        prior = projector_prior(self.evidence.projectors[number], lens, self.lenient)
        return prior if np.isfinite(self.noise_px.get(number, 0)) else replace(prior, mean=lens.vector())

    def refined(self, rounds: int, iterations: int = 8) -> "Reconstruction":
        """Bundle-adjust, estimating the noise anew in each round. While it is large, the priors keep lenses sane."""
        scans = [(scan := self.located(number)).where(scan.located) for number in self.projectors]
        if min(len(scan.points_mm) for scan in scans) < MIN_POINTS:
            raise FitError
        factor = NOMINAL_DISTANCE_MM / float(np.median(length(np.vstack([scan.points_mm for scan in scans]))))
        scans = [replace(scan, points_mm=scan.points_mm * factor) for scan in scans]
        room = Room(self.viewpoints, list(self.projectors.values()), self.surface).scaled(factor)
        before = self.estimate.noise if self.estimate else Noise([], 0, _ROUGH_CAMERA)
        noise = Noise(
            [self.noise_px.get(n, _ROUGH_PROJECTOR_PX) for n in self.projectors], self.surface_noise_mm, before.cameras
        )
        if not any(scan.stereo.any() for scan in scans):
            noise = replace(noise, cameras=_LONE_CAMERA_NOISE)
        priors = Priors(
            [self._projector_prior(number) for number in self.projectors],
            cameras=[
                facts.prior(c.lens) for facts, c in zip(self.evidence.cameras, room.viewpoints.cameras, strict=True)
            ],
        )
        for _ in range(rounds):
            for _ in range(2):
                noise = estimate_noise(room, scans, noise)
            estimate = bundle_adjust(Estimate.of(room, scans, noise, priors), iterations, 2e-3)
            room, scans = estimate.room, estimate.scans
        if not np.isfinite(estimate.cost()):
            raise FitError
        projectors = dict(zip(self.projectors, room.projectors, strict=True))
        noise_px = dict(zip(self.projectors, noise.projectors_px, strict=True))
        solved = replace(self, viewpoints=room.viewpoints, projectors=projectors, surface=room.surface)
        return replace(solved, estimate=estimate, noise_px=noise_px)

    def _errors_px(self, number: int, scan: Scan) -> Array:
        """Return the reprojection error of each located corner, in the cameras' and the projector's pixels together."""
        room = Room(self.viewpoints, [self.projectors[number]], self.surface)
        plain = Noise([1.0 if np.isfinite(self.noise_px[number]) else np.inf], 1e-2)
        return length(
            refine_points(room, 0, replace(scan, sigma_px=np.where(np.isfinite(scan.sigma_px), 1, np.inf)), plain)[1]
        )

    def checked(self, number: int, scan: Scan, noise_px: float = np.inf) -> Scan:
        """Like `located`, but with no point for a corner that fits far worse than the others, or than the noise."""
        scan, errors = self.located(number, scan), np.full(len(scan.sigma_px), np.nan)
        if not scan.located.any():
            return scan
        errors[scan.located] = self._errors_px(number, scan.where(scan.located))
        bright = scan.located & (scan.brightness >= DIM * np.percentile(scan.brightness[scan.located], 80))
        usual = 1.5 * np.percentile(errors[bright], 30)  # about the median, even if half the light misses the screen
        sound = errors < max(_OUTLIER_FACTOR * min(float(usual), noise_px), _NEVER_AN_OUTLIER_PX)
        return replace(
            scan, points_mm=np.where(sound[:, None], scan.points_mm, np.nan), on_screen=scan.on_screen & sound
        )

    def usual_error_px(self) -> float:
        return float(np.median(np.concatenate(self.errors_px)))

    @cached_property
    def errors_px(self) -> list[Array]:
        """The reprojection error of each corner that a placed view saw, for each placed projector."""
        assert self.estimate
        errors = []
        for number, scan in zip(self.projectors, self.estimate.scans, strict=True):
            found = np.fmin(self._errors_px(number, scan), _LOST_PX)
            views = np.isfinite(self.evidence.scans[number].sigma_px[:, list(self.placed)]).sum(axis=1)
            wanted = (views >= (1 if self.surface or len(self.placed) == 1 else 2)).sum()
            errors.append(np.pad(found, (0, max(wanted - len(found), 0)), constant_values=_LOST_PX))
        return errors

    def anchored(self) -> "Reconstruction":
        """Move a reconstruction that has no surface into the first view's frame."""
        old_from_new = self.viewpoints.mounts[0].inverse()
        viewpoints = replace(self.viewpoints, mounts=[mount @ old_from_new for mount in self.viewpoints.mounts])
        projectors = {number: device.in_frame(old_from_new) for number, device in self.projectors.items()}
        return replace(self, viewpoints=viewpoints, projectors=projectors)

    def _lens_cost(self) -> float:
        assert self.estimate
        odd = sum(oddity_cost(projector.lens) for projector in self.projectors.values())
        return odd + self.estimate.priors.lens_cost(self.estimate.room)

    def _strains(self) -> tuple[float, float]:
        """Return how odd the lenses are, and how much of the residuals neighbours share; 1 is ordinary for both."""
        assert self.estimate
        estimate = self.estimate
        lenses = self._lens_cost() / (len(self.projectors) + len(self.viewpoints.cameras))
        shared = []
        for scan, residuals in zip(estimate.scans, estimate.residuals, strict=True):
            usual = length(residuals) <= 3 * np.median(length(residuals))
            shared.append(shared_size(scan.projector_px[usual], residuals[usual]))
        return lenses / _ORDINARY_LENS_COST, rms(np.array(shared)) / _ORDINARY_SHARED

    def strain(self) -> float:
        """Return a figure that is below 1 if ordinary lenses explain the corners down to their noise."""
        return max(self._strains())

    def shape_uncertainty(self) -> float:
        """Return the shape's expected error, as `Estimate` has it, but larger when the models fit only with strain."""
        assert self.estimate
        return _UNMODELLED * self.estimate.shape_uncertainty() * float(np.prod(np.maximum(self._strains(), 1)))

    def score(self) -> float:
        """Return about twice the negative log-likelihood, by which reconstructions of the same corners compare."""
        assert self.estimate
        of_corners = sum(float(np.log(errors**2 + _FLOOR_PX**2).mean()) for errors in self.errors_px)
        return _INDEPENDENT_CORNERS * of_corners + self._lens_cost()


def looks_mirrored(scan: Scan) -> bool:
    """Tell whether the cameras see the projector's frame turned over."""
    view = np.isfinite(scan.sigma_px).sum(axis=0).argmax()
    scan = scan.where(np.isfinite(scan.sigma_px[:, view]))
    covariance = np.cov(scan.camera_px[:, view].T, scan.projector_px.T)[:2, 2:]
    return bool(np.linalg.det(covariance) < 0)


def resect(lenses: list[Lens], points_mm: Array, pixels: Array) -> Device:
    """Return the device, with one of these lenses, that sees points (n, 3) nearest to their pixels (n, 2)."""
    poses = [pose_from_rays(points_mm, lens.rays(pixels)) for lens in lenses]
    devices = [Device(lens, pose) for lens, pose in zip(lenses, poses, strict=True) if pose]
    if not devices:
        raise FitError
    return min(devices, key=lambda device: float(np.median(length(device.project(points_mm) - pixels))))
