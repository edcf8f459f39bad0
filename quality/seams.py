"""Where projectors overlap: how wide each seam is, and how large an error to expect in it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.bundle import Seam
from seamwright.model.geometry.nodes import node_areas, node_pixels
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, distance_from, length, rms, sample, unit

_GRAZING_COSINE = np.cos(np.radians(70))  # light that grazes more than this is too dim for its error to show
_NODES_ACROSS = 256  # a seam's figures are averages, for which this many samples across a frame are enough


def _pixel_geometry(point_map: PointMap, pixels: Array) -> tuple[Array, Array]:
    """Return the side (n,) of each pixel on the screen, and the cosine (n,) at which its light arrives."""
    areas = sample(node_areas(point_map.points_mm), pixels / point_map.step_px, np.nan)
    points = sample(point_map.points_mm, pixels / point_map.step_px, np.nan)
    cosines = np.abs((unit(areas) * unit(points - point_map.device.position_mm)).sum(axis=-1))
    return np.sqrt(length(areas)) / point_map.step_px, cosines


def _seam(names: tuple[str, str], maps: dict[str, PointMap], weights: dict[str, Array]) -> Seam | None:
    """Measure the seam between two projectors, or return None if they hardly overlap."""
    first, second = (maps[name] for name in names)
    stride = max(first.points_mm.shape[1] // _NODES_ACROSS, 1)
    here, step = node_pixels(first.size, first.step_px)[::stride, ::stride], stride * first.step_px
    there = second.pixels_lighting(first.points_mm[::stride, ::stride])
    shares = np.array([sample(weights[names[0]], here), sample(weights[names[1]], there)]) / FULL_WEIGHT
    both = (shares > 0).all(axis=0)
    if both.sum() < 4:
        return None
    width = 2 * float(distance_from(~np.pad(both, 1)).max()) * step
    alone = (both & (shares.sum(axis=0) > 0.98)).sum() * step**2 / width  # the length where no third projector helps
    sides, cosines, errors, extrapolated = [], [], [], []
    for point_map, pixels in ((first, here[both]), (second, there[both])):
        side, cosine = _pixel_geometry(point_map, pixels)
        sides.append(side)
        cosines.append(cosine)
        uncertainty = point_map.uncertainty
        errors.append(side * sample(uncertainty.predicted_px, pixels / uncertainty.step_px))
        extrapolated.append(sample(uncertainty.extrapolated, pixels / uncertainty.step_px) > 0.5)
    gaps = np.hypot(*errors) / np.array(sides)
    visible = np.min(cosines, axis=0) > _GRAZING_COSINE
    judged = visible if visible.any() else np.isfinite(gaps[0])
    if not judged.any():
        return None
    shape = float(both.sum() * step**2), width / first.size[0], float(alone / first.size[0])
    return Seam(names, *shape, rms(gaps[:, judged]), float(np.any(extrapolated, axis=0).mean()))


def find_seams(maps: dict[str, PointMap], weights: dict[str, Array], overlaps: dict[str, list[str]]) -> Iterator[Seam]:
    """Yield a seam for each pair of projectors that overlap. All arguments are by the projector's name."""
    for a, b in combinations(maps, 2):
        if b in overlaps[a] and (seam := _seam((a, b), maps, weights)):
            yield seam
