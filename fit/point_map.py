"""A projector's point map: its rays, bent by a residual field, followed to the shared surface."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.field import SmoothField, fit_field
from seamwright.fit.mesh import Mesh
from seamwright.fit.surface import DentedShape
from seamwright.model.arrays import Array, Size, length, rms, sample
from seamwright.model.device import Device
from seamwright.model.nodes import node_pixels
from seamwright.model.sightings import Scan

Surface = DentedShape | Mesh

_MAX_NODES_ACROSS = 640
_STRAY_FACTOR, _NEVER_STRAY_PX = 10.0, 2.0
_NUDGES_PX = np.array([[0, 0], [1, 0], [0, 1]])
_CLUSTER = 10  # held-out corners whose misses are averaged to tell a flaw from noise


@dataclass(frozen=True)
class PointMap:
    device: Device
    step_px: int
    points_mm: Array  # on nodes, float32; it runs on past the screen's rim, and is NaN where rays miss the surface
    bends_px: Array  # on nodes, float32: the residual field
    error_px: float  # RMS on held-out corners
    systematic_px: float  # the part of that which neighbouring corners share
    stray_share: float  # of the held-out corners; these are far off, and are in neither figure

    @property
    def size(self) -> Size:
        return self.device.lens.size

    def pixels_of(self, points_mm: Array) -> Array:
        """The pixels whose rays pass through points, whether or not something is in the way; NaN behind the lens."""
        pixels = self.device.pixels_facing(points_mm)
        inside = np.clip(pixels, 0, np.array(self.size) - 1)
        return np.asarray(pixels + sample(self.bends_px, inside / self.step_px))


def node_step_px(size: Size, surface: Surface) -> int:
    step = 4 if max(size) <= 4 * _MAX_NODES_ACROSS else 8
    return step // 2 if isinstance(surface, Mesh) else step


def lens_misses(scan: Scan, projector: Device, cameras: Sequence[Device], surface: Surface) -> tuple[Array, Array]:
    """How far each corner's pixel is from where the lens would put it, if it lies where the cameras see it on the
    surface; and the weight of that figure. Two projectors that both obey the cameras agree with each other."""
    misses, weights = [], []
    for number, camera in enumerate(cameras):
        nudged = scan.camera_px[:, number] + _NUDGES_PX[:, None]
        points = surface.hit(camera.position_mm, camera.rays(nudged.reshape(-1, 2)), scan.points_mm[scan.on_screen])
        expected = projector.pixels_facing(points).reshape(nudged.shape)
        misses.append(scan.projector_px - expected[0])
        # Where the camera sees the surface at a slant, one of its pixels spans many of the projector's.
        stretch = np.square(expected[1:] - expected[0]).sum(axis=(0, 2))
        weights.append(np.nan_to_num(1 / (np.maximum(stretch, 1e-6) * scan.sigma_px[:, number] ** 2)))
    total = np.sum(weights, axis=0)
    weighted = np.sum(np.nan_to_num(misses) * np.array(weights)[..., None], axis=0)
    return weighted / np.where(total > 0, total, np.nan)[:, None], total


def _systematic_px(pixels: Array, misses: Array) -> float:
    count = min(_CLUSTER, len(pixels))
    shared = misses[KDTree(pixels).query(pixels, list(range(2, count + 1)))[1]].mean(axis=1)
    return float(np.sqrt(max(np.mean(np.sum(shared * misses, axis=1)), 0)))


def _follow_rays(projector: Device, field: SmoothField, surface: Surface, known_mm: Array) -> tuple[int, Array, Array]:
    step = node_step_px(projector.lens.size, surface)
    pixels = node_pixels(projector.lens.size, step)
    bends = field.at(pixels.reshape(-1, 2)).reshape(pixels.shape)
    points = surface.hit(projector.position_mm, projector.rays(pixels - bends).reshape(-1, 3), known_mm)
    return step, points.reshape(*pixels.shape[:2], 3).astype(np.float32), bends.astype(np.float32)


def map_points(scan: Scan, projector: Device, cameras: Sequence[Device], surface: Surface) -> PointMap:
    scan = scan.where(scan.on_screen)
    misses, weights = lens_misses(scan, projector, cameras, surface)
    fitted, checked = (weights > 0) & ~scan.held_out, (weights > 0) & scan.held_out
    field = fit_field(scan.projector_px[fitted], misses[fitted], weights[fitted])
    pixels = scan.projector_px[checked]
    left = misses[checked] - field.at(pixels)
    stray = length(left) > max(_STRAY_FACTOR * np.median(length(left)), _NEVER_STRAY_PX)
    figures = rms(length(left[~stray])), _systematic_px(pixels[~stray], left[~stray]), float(stray.mean())
    return PointMap(projector, *_follow_rays(projector, field, surface, scan.points_mm), *figures)
