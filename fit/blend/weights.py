"""Blend weights, which add to one in linear light over the projectors that really reach each point."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import cv2
import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.nodes import per_pixel
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, Size, distance_from, length, sample
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import JUMP

_HANDOVER_WIDTH = 0.08  # of the frame's width
_RIM_DOUBT = 0.01  # of the frame's width: two projectors may disagree by this much about a rim that they share
_SQUARE = np.ones((3, 3), np.uint8)
_SPARSE = 4
_FRAMES_AT_ONCE_PX = 20_000_000

Box = tuple[slice, slice]  # rows and columns


@dataclass(frozen=True)
class Blended:
    """One projector's part of the blended picture."""

    points_mm: Array  # (rows, columns, 3) on nodes; NaN off the screen
    weights: Array  # (height, width) uint16, in linear light
    overlaps: list[str]  # the projectors that it shares the screen with


@dataclass(frozen=True)
class Footprint:
    """A projector's point map, and which of its nodes are on the screen."""

    map: PointMap
    mask: Array
    allowed: Array | None = None  # for each pixel, by the installer's painted masks

    def points_mm(self) -> Array:
        """The nodes that pixels on the screen need; NaN elsewhere."""
        needed = cv2.dilate(self.mask.astype(np.uint8), _SQUARE).astype(bool)
        points = np.where(needed[..., None], self.map.points_mm, np.float32(np.nan))
        reach = length(points - self.map.device.position_mm).astype(np.float32)
        inner = np.where(self.mask, reach, np.nan)
        nearest = cv2.erode(np.nan_to_num(inner, nan=1e9), _SQUARE)
        farthest = cv2.dilate(np.nan_to_num(inner), _SQUARE)
        limit = 1 + 2 * JUMP * self.map.step_px / self.map.device.lens.focal_px[1]
        points[~self.mask & ((reach > nearest * limit) | (farthest > reach * limit))] = np.nan
        return points

    @cached_property
    def _share(self) -> Array:
        share = cv2.blur(self.mask.astype(np.float32), (3, 3))  # so that the rim shows no steps
        share[np.isnan(self.points_mm()[..., 0])] = np.nan
        return share

    def spread(self, nodes: Array, box: Box) -> Array:
        """Values at the pixels of a box, which starts on a node."""
        (rows, columns), step = box, self.map.step_px
        size = columns.stop - columns.start, rows.stop - rows.start
        return per_pixel(nodes[rows.start // step :, columns.start // step :], step, size)

    def lit_pixels(self, box: Box) -> Array:
        lit = self.spread(self._share, box) >= 0.5
        return np.asarray(lit if self.allowed is None else lit & self.allowed[box])

    def box_around(self, low_px: Array, high_px: Array) -> Box:
        """Within the frame."""
        size, step = np.array(self.map.size), self.map.step_px
        left, top = (np.clip(low_px - 1, 0, size - 1) // step * step).astype(int).tolist()
        right, bottom = np.clip(high_px + 3, 1, size).astype(int).tolist()
        return np.s_[top:bottom, left:right]

    @cached_property
    def shining(self) -> Array:
        """The nodes that are on the screen and not painted out."""
        if self.allowed is None:
            return self.mask
        step = self.map.step_px
        return np.asarray(self.mask & np.pad(self.allowed[::step, ::step], (0, 1), mode="edge"))


@dataclass(frozen=True)
class _Overlap:
    nodes: Box  # of one projector
    pixels: Array  # the other's, for each of those


def _overlaps(lamp: Footprint, lamps: Sequence[Footprint]) -> dict[int, _Overlap]:
    """With each other projector that may share light with this one."""
    points, found = lamp.points_mm(), {}
    sparse, known = lamp.map.points_mm[::_SPARSE, ::_SPARSE], points[::_SPARSE, ::_SPARSE].reshape(-1, 3)
    known = known[np.isfinite(known[:, 0])]
    for number, other in enumerate(lamps):
        if other is not lamp and other.map.may_light(known):
            near = (np.abs(other.map.pixels_of(sparse) / other.map.size - 0.5) < 0.55).all(axis=-1)
            x, y, width, height = (
                _SPARSE * n for n in cv2.boundingRect(cv2.dilate(np.asarray(near, np.uint8), _SQUARE))
            )
            nodes = np.s_[y : y + height + _SPARSE, x : x + width + _SPARSE]
            if np.isfinite(pixels := other.map.pixels_lighting(points[nodes])).any():
                found[number] = _Overlap(nodes, pixels)
    return found


def _handover(lamp: Footprint, lamps: Sequence[Footprint], overlaps: dict[int, _Overlap]) -> Array:
    """On nodes: a fade towards the places where this projector's light ends and another's carries on."""
    carried = np.zeros(lamp.mask.shape, bool)
    for number, overlap in overlaps.items():
        other = lamps[number]
        inland = sample(distance_from(~other.shining), overlap.pixels / other.map.step_px)
        carried[overlap.nodes] |= inland > _RIM_DOUBT * other.mask.shape[1] + 2
    rim = lamp.shining & (distance_from(~lamp.shining) <= 1.5)
    # Where light grazes, rays find their points only here and there, and a broken line would fade in streaks.
    ends = rim & (distance_from(rim & carried) <= 4)
    ramp = np.clip((distance_from(ends) - 1) / (_HANDOVER_WIDTH * lamp.mask.shape[1]), 1e-4, 1)
    return np.asarray(ramp * ramp * (3 - 2 * ramp))


def _frame_claim(size: Size, box: Box, kind: str) -> Array:
    y, x = ((np.arange(n, dtype=np.float32)[part] + 0.5) / n for n, part in zip(size[::-1], box, strict=True))
    if kind == "distance":
        return np.asarray(np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y)[:, None]))
    # Squared, a claim leaves the frame's edge with no slope, so the ramp has no crease for the eye to find.
    return np.asarray(np.square(16 * x * (1 - x)) * np.square(y * (1 - y))[:, None])


def blend_weights(lamps: Sequence[Footprint], kind: str) -> Iterator[tuple[Array, list[int]]]:
    """For each projector, its weights as the bundle holds them, and the numbers of those that it overlaps."""
    overlaps = list(thread_map(_overlaps, lamps, repeat(lamps)))
    fades = list(thread_map(_handover, lamps, repeat(lamps), overlaps))

    def claim(number: int, box: Box) -> Array:
        """Made anew each time, since keeping all would fill the memory."""
        lamp = lamps[number]
        return np.asarray(
            _frame_claim(lamp.map.size, box, kind) * lamp.spread(fades[number], box) * lamp.lit_pixels(box)
        )

    def blended(number: int) -> tuple[Array, list[int]]:
        lamp, partners = lamps[number], []
        own = claim(number, lamp.box_around(np.zeros(2), np.array(lamp.map.size)))
        total = own + np.float32(1e-37)
        for other, overlap in overlaps[number].items():
            (rows, columns), step, pixels = overlap.nodes, lamp.map.step_px, overlap.pixels
            there = lamps[other].box_around(np.nanmin(pixels, axis=(0, 1)), np.nanmax(pixels, axis=(0, 1)))
            here = np.s_[step * rows.start : step * (rows.stop - 1), step * columns.start : step * (columns.stop - 1)]
            if own[here].size:
                places = per_pixel(pixels - [there[1].start, there[0].start], step, own[here].shape[::-1])
                rival = sample(claim(other, there), places)
                total[here] += rival
                partners += [other] * bool(np.any((rival > 0) & (own[here] > 0)))
        weights = np.rint(FULL_WEIGHT * np.divide(own, total, out=total)).astype(np.uint16)
        return np.maximum(weights, own > 0), partners

    largest = max(math.prod(lamp.map.size) for lamp in lamps)
    return thread_map(blended, range(len(lamps)), at_once=_FRAMES_AT_ONCE_PX // largest)
