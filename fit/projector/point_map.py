"""A projector's point map: its rays, corrected by a residual field, cast onto the shared surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.projector.uncertainty import LENS_DEGREE, lens_map_uncertainty
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_jacobians, node_pixels, per_pixel
from seamwright.model.numerics.arrays import Array, Size, length, rms, sample
from seamwright.model.numerics.least_squares import cauchy_weights
from seamwright.model.numerics.polynomial import Polynomial
from seamwright.model.numerics.smooth_field import SmoothField, fit_field, systematic_rms
from seamwright.model.observations import JUMP, CornerResiduals, MapUncertainty, Scan, outlier_limit_px

_MAX_NODES_ACROSS = 640  # at a step of 4 pixels; larger frames double the step, to keep bundles small
_FAR_OFF_PX = 2.0  # an outlier that is nearer than this would not show, so it counts in the error
_NUDGES_PX = np.array([[0, 0], [1, 0], [0, 1]])  # a pixel and two beside it, for finite differences
_TREND_DEGREES = (3, 5, 7, 9, 11, 13)  # from a lens's distortion to a curved mirror's
_GENTLE_DEGREES = _TREND_DEGREES[:2]  # which do not run wild just beyond the last corners
_WORTH_A_TREND = 0.5  # the most that a gentle trend may leave of slight residuals, or they are dents and noise
_BENT_PX = 0.25  # a map that bends more than this around a corner has smeared it, so it checks nothing
_SLIGHT_CORRECTION_PX = 3.0  # a field this small changes so slowly that one step inverts it


@dataclass(frozen=True)
class InverseMap:
    """The projector pixel that lights each place in a camera's frame, on a grid of nodes."""

    camera: Device
    origin_px: Array  # the first node's place
    step_px: float
    pixels: Array  # (rows, columns, 2) float32; NaN outside the projector's frame
    shadows: Array  # (rows, columns) where its light does not arrive all the same

    def of(self, points_mm: Array, lit_only: bool = False) -> Array:
        """Return the projector pixels (..., 2) that aim at points (..., 3), or NaN; with `lit_only`, NaN in shadow."""
        pixels = np.where(self.shadows[..., None], np.float32(np.nan), self.pixels) if lit_only else self.pixels
        return sample(pixels, (self.camera.project_visible(points_mm) - self.origin_px) / self.step_px, np.nan)


@dataclass(frozen=True)
class PointMap:
    """The room point that each of a projector's pixels lights, with its errors."""

    device: Device
    step_px: int
    points_mm: Array  # on nodes, float32; it runs on past the screen's rim, and is NaN where rays miss the surface
    correction_px: Array  # on nodes, float32: the residual field
    error_px: float  # RMS on held-out corners
    systematic_px: float  # the part of that which neighbouring corners share
    outlier_share: float  # of the held-out corners; outliers are in neither figure
    uncertainty: MapUncertainty
    inverse: InverseMap | None = None  # of a map that follows one camera, and no lens
    corners: CornerResiduals | None = None  # of a map that was fitted to them, and not to the dense maps
    measured: Array | None = None  # on nodes, of a map that follows the dense maps: the others are filled in
    depth_errors: Array | None = None  # on nodes, as shares of the depth, until all projectors share one surface
    elsewhere: Array | None = None  # on nodes, of a map on a shape: their light was measured on something else

    @property
    def size(self) -> Size:
        return self.device.lens.size

    def rays(self) -> Array:
        """Return the unit direction (rows, columns, 3) of each node's light."""
        return self.device.rays(node_pixels(self.size, self.step_px) - self.correction_px)

    def per_pixel(self, nodes: Array) -> Array:
        """Interpolate values on this map's nodes at every pixel."""
        return per_pixel(nodes, self.step_px, self.size)

    def scaled(self, factor: float) -> "PointMap":
        """Return the map in a room whose lengths are all multiplied by `factor`."""
        inverse = replace(self.inverse, camera=self.inverse.camera.scaled(factor)) if self.inverse else None
        points = self.points_mm * np.float32(factor)
        return replace(self, device=self.device.scaled(factor), points_mm=points, inverse=inverse)

    def with_points(self, points_mm: Array) -> "PointMap":
        """Return the map with those of the points (rows, columns, 3) that are known in place of its own."""
        return replace(self, points_mm=np.where(np.isnan(points_mm), self.points_mm, points_mm))

    def may_light(self, points_mm: Array) -> bool:
        """Return whether any of the points (n, 3) is in or near the frame. It is a quick test, blind to shadows."""
        if self.inverse:
            return bool(np.isfinite(self.inverse.of(points_mm)).any())
        local, lens = self.device.device_from_room.apply(points_mm), self.device.lens
        return bool(
            (np.abs(lens.project(local[lens.in_field_of_view(local)]) / self.size - 0.5) < 0.55).all(axis=-1).any()
        )

    def pixels_of(self, points_mm: Array) -> Array:
        """Return the pixels (..., 2) whose rays pass through points, even hidden ones; NaN behind the lens."""
        if self.inverse:
            return self.inverse.of(points_mm)
        wanted = self.device.project_visible(points_mm)

        def at(nodes: Array, pixels: Array) -> Array:
            return sample(nodes, np.clip(pixels, 0, np.array(self.size) - 1) / self.step_px)

        pixels = wanted + at(self.correction_px, wanted)
        if np.abs(self.correction_px).max() > _SLIGHT_CORRECTION_PX:
            jacobians = node_jacobians(self.correction_px, self.step_px)
            inverse = np.linalg.pinv(np.eye(2) - jacobians).reshape(*jacobians.shape[:2], 4)
            for _ in range(12):  # Newton's method, in steps short enough not to leap a fold
                residual = wanted + at(self.correction_px, pixels) - pixels
                step = (at(inverse, pixels).reshape(*residual.shape, 2) @ residual[..., None])[..., 0]
                pixels += np.clip(step, -0.1 * self.size[0], 0.1 * self.size[0])
            pixels[~(length(residual) < 0.5) & (np.abs(pixels / self.size - 0.5) < 0.5).all(axis=-1)] = np.nan
        return np.asarray(pixels)

    def pixels_lighting(self, points_mm: Array) -> Array:
        """Return the pixels (..., 2) that light points, even just outside the frame; NaN in a shadow."""
        if self.inverse:
            return self.inverse.of(points_mm, lit_only=True)
        pixels, origin = self.pixels_of(points_mm), self.device.position_mm
        inside = np.clip(pixels, 0, np.array(self.size) - 1)
        lit_range = length(sample(self.points_mm, inside / self.step_px, np.nan) - origin)
        wanted = length(points_mm - origin)
        slack = (3 * self.step_px + JUMP * length(pixels - inside)) / self.device.lens.focal_px[1]
        return np.where((np.abs(lit_range - wanted) < slack * wanted)[..., None], pixels, np.nan).astype(np.float32)


def node_step_px(size: Size, smooth: bool) -> int:
    """Return the step between a point map's nodes. It is halved unless the screen is smooth, to keep creases sharp."""
    step = 4 if max(size) <= 4 * _MAX_NODES_ACROSS else 8
    return step if smooth else step // 2


def cast_onto_surface(surface: DentedShape, scan: Scan, number: int, camera: Device, nudges_px: Array) -> Array:
    """Return where view `number`'s rays to the corners meet the surface (nudges, n, 3); NaN for unseen corners."""
    seen = np.isfinite(scan.sigma_px[:, number])
    points = np.full((len(nudges_px), len(seen), 3), np.nan)
    if (seen & scan.on_screen).any():
        rays = camera.rays((scan.camera_px[seen, number] + nudges_px[:, None]).reshape(-1, 2))
        hits = surface.hit(camera.position_mm, rays, scan.points_mm[seen & scan.on_screen])
        points[:, seen] = hits.reshape(len(nudges_px), -1, 3)
    return points


def reprojection_errors(
    scan: Scan, projector: Device, cameras: Sequence[Device], surface: DentedShape
) -> tuple[Array, Array]:
    """Return each corner's reprojection error (n, 2) in the projector, and its weight (n,).

    The corner is taken to lie where the cameras see it on the surface. Two projectors that both obey the cameras then
    agree with each other.
    """
    total, weighted = np.zeros(len(scan.projector_px)), np.zeros(scan.projector_px.shape)
    for number, camera in enumerate(cameras):
        expected = projector.project_visible(cast_onto_surface(surface, scan, number, camera, _NUDGES_PX))
        # Where the camera sees the surface at a slant, one of its pixels spans many of the projector's.
        stretch = np.square(expected[1:] - expected[0]).sum(axis=(0, 2))
        weights = np.nan_to_num(1 / (np.maximum(stretch, 1e-6) * scan.sigma_px[:, number] ** 2))
        total += weights
        weighted += np.nan_to_num(scan.projector_px - expected[0]) * weights[:, None]
    return weighted / np.where(total > 0, total, np.nan)[:, None], total


def _trend(places: Array, values: Array, weights: Array, degrees: Sequence[int]) -> Polynomial:
    """Fit a robust polynomial, of the lowest degree at which four corners in five predict the fifth about best."""
    fifth = np.arange(len(places)) % 5 == 0

    def robust(chosen: Array, degree: int) -> Polynomial:
        plain = Polynomial.fit(places[chosen], values[chosen], degree, weights[chosen])
        sizes = length(plain.at(places[chosen]) - values[chosen])
        inlying = cauchy_weights(sizes**2, 10 * float(np.median(sizes)) + 1e-9)
        return Polynomial.fit(places[chosen], values[chosen], degree, weights[chosen] * inlying)

    errors = np.array([length(robust(~fifth, d).at(places[fifth]) - values[fifth]).mean() for d in degrees])
    return robust(np.ones(len(places), bool), degrees[int(np.argmax(errors < 1.05 * errors.min()))])


def fit_residual_fields(scan: Scan, residuals: Array, weights: Array) -> tuple[list[SmoothField | Polynomial], Array]:
    """Fit fields whose sum is a lens's reprojection errors (n, 2), as a function of the projector's pixel.

    Returns the fields, which end with a `SmoothField`, and the residual (n, 2) left at each corner.
    """
    fitted = (weights > 0) & scan.for_fitting
    places, fields = scan.projector_px[fitted], list[SmoothField | Polynomial]()
    usual_px = np.median(length(residuals[fitted]))
    large = usual_px > _SLIGHT_CORRECTION_PX / 3
    # What a lens model misses grows towards the frame's corners, where a field alone would fade.
    trend = _trend(places, residuals[fitted], weights[fitted], _TREND_DEGREES if large else _GENTLE_DEGREES)
    left = residuals - trend.at(scan.projector_px)
    if large or np.median(length(left[fitted])) < _WORTH_A_TREND * usual_px:
        fields, residuals = [trend], left
    fields.append(fit_field(places, residuals[fitted], weights[fitted]))
    return fields, residuals - fields[-1].at(scan.projector_px)


def held_out_figures(scan: Scan, residuals_px: Array) -> tuple[float, float, float]:
    """Return a point map's `error_px`, `systematic_px` and `outlier_share`, from its corners' residuals (n, 2)."""
    checked = scan.held_out_alone & np.isfinite(residuals_px[:, 0])
    places, residuals = scan.projector_px[checked], residuals_px[checked]
    outliers = length(residuals) > outlier_limit_px(np.median(length(residuals)), _FAR_OFF_PX)
    inliers = residuals[~outliers]
    return rms(length(inliers)), systematic_rms(places[~outliers], inliers), float(outliers.mean())


def corner_misses(point_map: PointMap, scan: Scan, cameras: Sequence[Device]) -> Array:
    """Return by how many projector pixels (n, 2) a finished map misses each corner, in the view that saw it best.

    A corner that lies on an edge or a crease gets NaN.
    """
    reach, best = scan.pitch_px / 2, scan.sigma_px.argmin(axis=1)
    places = scan.projector_px + reach * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])[:, None]
    points = sample(point_map.points_mm, places / point_map.step_px, np.nan).astype(np.float64)
    expected = np.zeros(places.shape)
    for number in np.unique(best):
        expected[:, best == number] = cameras[number].project_visible(points[:, best == number])
    (a, c), (b, d) = np.moveaxis(expected[1:3] - expected[3:], -1, 1) / (2 * reach)
    determinant = a * d - b * c
    to_projector = np.array([[d, -b], [-c, a]]) / np.where(np.abs(determinant) > 1e-9, determinant, np.nan)
    offsets = np.array([scan.camera_px[np.arange(len(best)), best], expected[1:].mean(axis=0)]) - expected[0]
    misses, bends = np.einsum("ijn,knj->kni", to_projector, offsets)
    plain = length(bends) <= max(_BENT_PX, 3 * np.nanmedian(length(bends)))
    return np.where(plain[:, None], -misses, np.nan)


def lens_map(scan: Scan, projector: Device, residuals_px: Array, weights: Array, step_px: int) -> PointMap:
    """Return a map that has no points yet, whose rays are corrected by the corners' reprojection errors (n, 2)."""
    fields, residuals = fit_residual_fields(scan, residuals_px, weights)
    nodes = node_pixels(projector.lens.size, step_px)
    correction = np.sum([field.on_grid(nodes[0, :, 0], nodes[:, 0, 1]) for field in fields], axis=0).astype(np.float32)
    assert isinstance(fields[-1], SmoothField)
    corners, figures = CornerResiduals.of(scan, residuals, weights), held_out_figures(scan, residuals)
    degree = fields[0].degree if isinstance(fields[0], Polynomial) else LENS_DEGREE
    uncertainty = lens_map_uncertainty(corners, projector.lens.size, scan.pitch_px, fields[-1], degree)
    nowhere = np.full((*nodes.shape[:2], 3), np.nan, np.float32)
    return PointMap(projector, step_px, nowhere, correction, *figures, uncertainty, corners=corners)


def fit_point_map(scan: Scan, projector: Device, cameras: Sequence[Device], surface: DentedShape) -> PointMap:
    """Return a projector's point map on a shape, fitted to its corners as the cameras saw them."""
    scan = scan.where(scan.on_screen)
    errors = reprojection_errors(scan, projector, cameras, surface)
    found = lens_map(scan, projector, *errors, node_step_px(projector.lens.size, smooth=not surface.creased))
    points = surface.hit(projector.position_mm, found.rays().reshape(-1, 3), scan.points_mm)
    return replace(found, points_mm=points.reshape(found.points_mm.shape).astype(np.float32))
