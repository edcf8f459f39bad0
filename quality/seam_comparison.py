"""Comparing two finished point maps with the dense maps, wherever a camera pixel saw both projectors.

Such a pixel names a pixel of each, and both light one spot. So the distance between their two points is the seam's
error there, but for the noise of the dense maps.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.dense_view import DenseView, direct_light
from seamwright.model.numerics.arrays import Array, Size, dot, length, pixel_grid, sample, unit
from seamwright.model.observations import OPEN_PX, Correspondences
from seamwright.quality.seam_error import surface_at

GRAZING_COSINE = float(np.cos(np.radians(70)))  # light that grazes more is too dim for its error to show


class Options(NamedTuple):
    samples_across: int = 400  # of a projector's frame, at least
    sigmas: float = 3.0  # of the dense maps' noise; a gap within that is not called open
    # An open place counts in the RMS as no more than this. On relief, the pixels along an edge are many pixels apart if
    # the edge is only one pixel out, so there it counts as just open.
    widest_px: float = 3.0
    # Samples to a side of the squares whose gaps are averaged: first against noise, and then against the ripple that
    # stripes leave, which is about a cell long.
    tile: int = 4
    block: int = 4
    least_samples: int = 50


OPTIONS = Options()


def grid_stride(view: Correspondences, size: Size) -> int:
    """Return how many of a view's pixels may lie between two samples of a projector of that size."""
    return max(round(view.pitch_camera_px / view.pitch_px * max(size) / OPTIONS.samples_across), 1)


@dataclass(frozen=True)
class Sighting:
    """A dense map at every `stride`th pixel of the photo, which is small enough to keep for all projectors."""

    stride: int
    origin: Array  # the column and the row of its first sample, in the whole photo's grid
    projector_px: Array  # (rows, columns, 2)
    sigma_px: Array

    @staticmethod
    def of(view: DenseView, size: Size, stride: int) -> "Sighting":
        dense = view.dense
        low = np.ceil(np.divide(dense.origin_px, stride)).astype(np.int64)
        counts = np.array(dense.modulation.shape[::-1]) * dense.bin_px // stride + 1
        places = (pixel_grid(*counts) + low) * stride
        pixels = dense.at(places)
        read = np.isfinite(pixels[..., 0]) & view.evenly_lit(places)
        step_px = -(-max(size) // OPTIONS.samples_across)
        read[read] = direct_light(pixels[read], dense.modulation_at(places[read]), size, step_px)
        return Sighting(stride, low, np.where(read[..., None], pixels, np.float32(np.nan)), view.sigmas_at(places))

    @property
    def end(self) -> Array:
        return np.asarray(self.origin + self.sigma_px.shape[::-1])

    def cropped(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the pixels and their standard deviations in a box of the photo's grid."""
        (left, top), (right, bottom) = low - self.origin, high - self.origin
        return self.projector_px[top:bottom, left:right], self.sigma_px[top:bottom, left:right]


@dataclass(frozen=True)
class Side:
    """One of a seam's two projectors."""

    point_map: PointMap
    weights: Array  # (height, width)
    sightings: dict[str, Sighting]  # by view


@dataclass(frozen=True)
class Gaps:
    """A seam as one view saw it, at n samples."""

    camera_px: Array  # (n, 2)
    places: Array  # (n, 2) the same in the photo's grid
    gaps_px: Array  # (n, 3) along the first projector's rows and columns, and off the surface
    sigmas_px: Array  # (n,) of a gap, from the dense maps' noise

    @cached_property
    def open(self) -> Array:
        """(n,) whether each gap is over a pixel, and clearly no noise."""
        return np.asarray(length(self.gaps_px) > np.hypot(OPEN_PX, OPTIONS.sigmas * self.sigmas_px))


def _gaps_px(sides: tuple[Side, Side], pixels: tuple[Array, Array]) -> Array:
    """Return how far (n, 3) the second side's points are from the first's; NaN where either is dark or grazes."""
    (here, steps), (there, other_steps) = (surface_at(s.point_map, px) for s, px in zip(sides, pixels, strict=True))
    across, down = steps[..., 0], steps[..., 1]
    area = np.cross(across, down)
    normals, offsets, squares = unit(area), there - here, np.maximum(dot(area, area), 1e-30)
    along = [dot(offsets, np.cross(down, area)) / squares, dot(offsets, np.cross(area, across)) / squares]
    gaps = np.column_stack([*along, dot(offsets, normals) / squares**0.25])
    # At an edge one map's steps span the jump. Light grazes only if both say so.
    facing = [normals, unit(np.cross(other_steps[..., 0], other_steps[..., 1]))]
    for side, px in zip(sides, pixels, strict=True):
        rays = unit(here - side.point_map.device.position_mm)
        grazes = np.max([np.abs(dot(normal, rays)) for normal in facing], axis=0) < GRAZING_COSINE
        gaps[grazes | (sample(side.weights, px, interpolation=cv2.INTER_NEAREST) == 0)] = np.nan
    return gaps


def gaps_in(view: str, first: Side, second: Side) -> Gaps | None:
    """Return a seam as one view saw it; None if that saw too little of it."""
    a, b = first.sightings.get(view), second.sightings.get(view)
    if not a or not b or ((high := np.minimum(a.end, b.end)) <= (low := np.maximum(a.origin, b.origin))).any():
        return None
    (here, sigmas), (there, other_sigmas) = a.cropped(low, high), b.cropped(low, high)
    both = np.isfinite(here[..., 0] + there[..., 0])
    gaps = _gaps_px((first, second), (here[both], there[both]))
    if (known := np.isfinite(gaps).all(axis=1)).sum() < OPTIONS.least_samples:
        return None
    both[both], gaps = known, gaps[known]
    places = np.argwhere(both)[:, ::-1] + low
    return Gaps(places * a.stride, places, gaps, np.hypot(sigmas[both], other_sigmas[both]))


def _groups(places: Array) -> tuple[Array, Array]:
    """Return the distinct rows (m, 2) of whole numbers (n, 2), and the index (n,) of each among those."""
    _, first, index = np.unique(places @ [1, 1 << 20], return_index=True, return_inverse=True)
    return places[first], index


def _means(index: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the weighted mean (m, k) of the values (n, k) in each group, and its total weight (m,)."""
    totals = np.bincount(index, weights)
    sums = np.column_stack([np.bincount(index, weights * column) for column in values.T])
    return sums / np.maximum(totals, 1e-9)[:, None], totals


def _mean_square(seen: Gaps, widest_px: float) -> float:
    """Return a seam's mean square error in one view, less what noise contributes.

    Where it is closed, alternate tiles give two means with independent noise, whose product keeps only what is real.
    Shake and glare also bias a dense map over whole areas, by up to its standard deviation, so that is taken off too.
    """
    tiles, index = _groups(seen.places // OPTIONS.tile)
    open_share, counts = _means(index, seen.open[:, None], np.ones(len(index)))
    wide = open_share[:, 0] > 0.5  # single open samples are flaws of the photos as often as not
    widths = np.minimum(dot(seen.gaps_px, seen.gaps_px), widest_px**2)[wide[index]].sum()
    means, closed = _means(index, seen.gaps_px, ~seen.open * 1.0)
    blocks, odd = _groups(tiles // OPTIONS.block)[1], tiles.sum(axis=1) % 2
    (a, of_a), (b, of_b) = (_means(blocks, means, closed * ~wide * (odd == half)) for half in (0, 1))
    shares = np.minimum(of_a, of_b)
    smooth = max(float(dot(a, b) @ shares / max(shares.sum(), 1) - np.median(seen.sigmas_px) ** 2), 0)
    # If most of it is open, it is no matter of edges, and counts in full.
    usual = np.median(dot(seen.gaps_px, seen.gaps_px) * seen.open)
    return float(max((widths + smooth * counts[~wide].sum()) / len(index), usual))


@dataclass(frozen=True)
class Comparison:
    """What the cameras saw of a seam."""

    square_px: float  # the mean square error
    open_share: float


def compare(first: Side, second: Side) -> Comparison:
    """Compare two projectors in all views. Where several saw one place, each counts for its share."""
    views = [seen for view in first.sightings if (seen := gaps_in(view, first, second))]
    if not views:
        return Comparison(0, 0)
    on_relief = first.point_map.measured is not None
    squares = [_mean_square(seen, OPEN_PX if on_relief else OPTIONS.widest_px) for seen in views]
    shares, counts = [seen.open.mean() for seen in views], [len(seen.open) for seen in views]
    return Comparison(float(np.average(squares, weights=counts)), float(np.average(shares, weights=counts)))
