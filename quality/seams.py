"""Where projectors overlap: how wide each seam is, and how large an error to expect in it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.bundle import Seam
from seamwright.model.geometry.nodes import node_areas, node_pixels
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, distance_from, length, rms, sample, unit
from seamwright.model.observations import MapUncertainty

_GRAZING_COSINE = np.cos(np.radians(70))  # light that grazes more than this is too dim for its error to show
_NODES_ACROSS = 256


def _at(trust: MapUncertainty, nodes: Array, pixels: Array) -> Array:
    return sample(nodes, pixels / trust.step_px)


def _facing(own: PointMap, pixels: Array) -> tuple[Array, Array]:
    """The side of each pixel on the screen, and the cosine at which its light arrives."""
    areas, points = (sample(n, pixels / own.step_px, np.nan) for n in (node_areas(own.points_mm), own.points_mm))
    cosines = np.abs((unit(areas) * unit(points - own.device.position_mm)).sum(axis=-1))
    return np.sqrt(length(areas)) / own.step_px, cosines


def _seam(names: tuple[str, str], maps: dict[str, PointMap], weights: dict[str, Array]) -> Seam | None:
    first, second = (maps[name] for name in names)
    stride = max(first.points_mm.shape[1] // _NODES_ACROSS, 1)
    here, step = node_pixels(first.size, first.step_px)[::stride, ::stride], stride * first.step_px
    there = second.pixels_lighting(first.points_mm[::stride, ::stride])
    shares = (
        np.array([sample(weights[n], pixels) for n, pixels in zip(names, (here, there), strict=True)]) / FULL_WEIGHT
    )
    both = (shares > 0).all(axis=0)
    if both.sum() < 4:
        return None
    width = 2 * float(distance_from(~np.pad(both, 1)).max()) * step
    alone = (both & (shares.sum(axis=0) > 0.98)).sum() * step**2 / width
    sides, cosines, errors, guessed = [], [], [], []
    for own, pixels in ((first, here[both]), (second, there[both])):
        side, cosine = _facing(own, pixels)
        sides.append(side)
        cosines.append(cosine)
        errors.append(side * _at(own.uncertainty, own.uncertainty.predicted_px, pixels))
        guessed.append(_at(own.uncertainty, own.uncertainty.extrapolated, pixels) > 0.5)
    gaps = np.hypot(*errors) / np.array(sides)
    visible = np.min(cosines, axis=0) > _GRAZING_COSINE
    judged = visible if visible.any() else np.isfinite(gaps[0])
    if not judged.any():
        return None
    shape = float(both.sum() * step**2), width / first.size[0], float(alone / first.size[0])
    return Seam(names, *shape, rms(gaps[:, judged]), float(np.any(guessed, axis=0).mean()))


def find_seams(maps: dict[str, PointMap], weights: dict[str, Array], overlaps: dict[str, list[str]]) -> Iterator[Seam]:
    for a, b in combinations(maps, 2):
        if b in overlaps[a] and (seam := _seam((a, b), maps, weights)):
            yield seam
