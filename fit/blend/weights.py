"""Blend weights, which add to one in linear light over the projectors that really reach each point.

Each projector has a claim on a point: a raw weight that falls to zero towards its frame's edges, and towards places
where its light ends but another's goes on. Its weight is its claim over the sum of all claims.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import cv2
import numpy as np

from seamwright.fit.blend.dark_causes import Cause
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.nodes import extrapolate, per_pixel
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, Size, closed, distance_from, length, sample
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import JUMP

_HANDOVER_WIDTH = 0.08  # of the frame's width: the fade beside a shadow, about as wide as a narrow overlap
_RIM_UNCERTAINTY = 0.01  # of the frame's width: two projectors may disagree by this much about a rim that they share
_THINNEST_SHADOW_PX, _PENUMBRA_PX = 6, 1.2  # following a thinner one would mottle the blend more than the shadow does
_SQUARE = np.ones((3, 3), np.uint8)
_STRIDE = 4  # every fourth node is enough to find the box of an overlap
_FRAMES_AT_ONCE_PX = 20_000_000  # bounds the memory: nine HD frames, or two of 4K

Box = tuple[slice, slice]  # rows and columns


@dataclass(frozen=True)
class Blended:
    """One projector's part of the blended picture."""

    points_mm: Array  # (rows, columns, 3) on nodes; NaN off the screen
    weights: Array  # (height, width) uint16, in linear light
    overlaps: list[str]  # the projectors that it shares the screen with
    causes: Array  # (rows, columns) uint8 on nodes: the `Cause` of each dark one, as far as the blend knows it


@dataclass(frozen=True)
class Footprint:
    """A projector's point map, and which of its pixels are on the screen."""

    map: PointMap
    on_screen: Array  # (height, width)
    allowed: Array | None = None  # for each pixel, by the installer's masks
    fade: Array | None = None  # for each pixel, the share of the light that their soft edges pass

    def _on_nodes(self, pixels: Array) -> Array:
        return np.pad(pixels[:: self.map.step_px, :: self.map.step_px], (0, 1), mode="edge")

    @cached_property
    def mask(self) -> Array:
        """The nodes (rows, columns) that are on the screen."""
        return np.asarray(self._on_nodes(self.on_screen) & np.isfinite(self.map.points_mm[..., 0]))

    @cached_property
    def points_mm(self) -> Array:
        """The points (rows, columns, 3) of the nodes that pixels on the screen need; NaN elsewhere."""
        points, needed = self.map.points_mm, cv2.dilate(self.mask.view(np.uint8), _SQUARE).view(bool)
        # Just past the rim, a node may lie on whatever is behind, and would draw the last pixels off the screen.
        straight_on = extrapolate(np.where(self.mask[..., None], points, np.nan), 1)[1:-1, 1:-1]
        spacing = length(points - self.map.device.position_mm) * self.map.step_px / self.map.device.lens.focal_px[1]
        points = np.where((length(points - straight_on) > JUMP * spacing)[..., None], straight_on, points)
        return np.where(needed[..., None], points, np.nan).astype(np.float32)

    def interpolate(self, nodes: Array, box: Box) -> Array:
        """Return values on nodes interpolated at the pixels of a box, which must start on a node."""
        (rows, columns), step = box, self.map.step_px
        size = columns.stop - columns.start, rows.stop - rows.start
        return per_pixel(nodes[rows.start // step :, columns.start // step :], step, size)

    def lit_pixels(self, box: Box) -> Array:
        """Return which pixels of a box are on the screen and not painted out."""
        lit = self.on_screen[box] & np.isfinite(self.interpolate(self.points_mm[..., 0], box))
        return np.asarray(lit if self.allowed is None else lit & self.allowed[box])

    def passed(self, box: Box) -> Array:
        """Return the share of the light that masks and the screen's rim leave to the pixels of a box."""
        return np.asarray(self.lit_pixels(box) * (np.float32(1) if self.fade is None else self.fade[box]))

    def box_around(self, low_px: Array, high_px: Array) -> Box:
        """Return a box within the frame that starts on a node, and covers the pixels between two corners."""
        size, step = np.array(self.map.size), self.map.step_px
        left, top = (np.clip(low_px - 1, 0, size - 1) // step * step).astype(int).tolist()
        right, bottom = np.clip(high_px + 3, 1, size).astype(int).tolist()
        return np.s_[top:bottom, left:right]

    @cached_property
    def _allowed_nodes(self) -> Array:
        return np.ones_like(self.mask) if self.allowed is None else self._on_nodes(self.allowed)

    @cached_property
    def active(self) -> Array:
        """The nodes that are on the screen and not painted out."""
        return np.asarray(self.mask & self._allowed_nodes)

    def causes(self, off_screen: Array) -> Array:
        """Return the `Cause` (rows, columns) of each node, given those of the nodes that are not on the screen."""
        return np.select([~self._allowed_nodes, self.mask], [Cause.MASKED, Cause.LIT], off_screen).astype(np.uint8)


@dataclass(frozen=True)
class _Overlap:
    nodes: Box  # of one projector
    pixels: Array  # the other's, for each of those
    reach: Array  # the share of the other's light that arrives there, and is not lost in a shadow


def _reach(shadows: Array, step_px: int) -> Array:
    """Return 0 on the nodes in a shadow and 1 on the others, with a soft edge, and without the tiny shadows."""
    wide = ~closed(~shadows, max(_THINNEST_SHADOW_PX / 2 / step_px, 1.5))
    return cv2.GaussianBlur((~wide).astype(np.float32), (0, 0), _PENUMBRA_PX / step_px)


def _overlaps(footprint: Footprint, footprints: Sequence[Footprint]) -> dict[int, _Overlap]:
    """Return a projector's overlap with each other one that may share light with it, by the other's number."""
    points, found = footprint.points_mm, {}
    sparse, known = footprint.map.points_mm[::_STRIDE, ::_STRIDE], points[::_STRIDE, ::_STRIDE]
    known = known[np.isfinite(known[..., 0])]
    for number, other in enumerate(footprints):
        if other is not footprint and other.map.may_light(known):
            near = (np.abs(other.map.pixels_of(sparse) / other.map.size - 0.5) < 0.55).all(axis=-1)
            box = cv2.boundingRect(cv2.dilate(np.asarray(near, np.uint8), _SQUARE))
            x, y, width, height = (_STRIDE * n for n in box)
            nodes = np.s_[y : y + height + _STRIDE, x : x + width + _STRIDE]
            if (lit := np.isfinite(other.map.pixels_lighting(points[nodes])[..., 0])).any():
                pixels = other.map.pixels_of(points[nodes]).astype(np.float32)
                shadows = np.isfinite(pixels[..., 0]) & ~lit
                found[number] = _Overlap(nodes, pixels, _reach(shadows, footprint.map.step_px))
    return found


def _handover(footprint: Footprint, footprints: Sequence[Footprint], overlaps: dict[int, _Overlap]) -> Array:
    """Return a fade from 1 to 0, on nodes, towards the parts of a projector's rim that another projector covers."""
    covered = np.zeros(footprint.mask.shape, bool)
    for number, overlap in overlaps.items():
        other = footprints[number]
        from_rim = sample(distance_from(~np.pad(other.active, 1))[1:-1, 1:-1], overlap.pixels / other.map.step_px)
        covered[overlap.nodes] |= (from_rim > _RIM_UNCERTAINTY * other.mask.shape[1] + 2) & (overlap.reach > 0.5)
    rim = footprint.active & (distance_from(~footprint.active) <= 1.5)
    # Where light grazes, rays find their points only here and there, and a broken line would fade in streaks.
    ends = rim & (distance_from(rim & covered) <= 4)
    ramp = np.clip((distance_from(ends) - 1) / (_HANDOVER_WIDTH * footprint.mask.shape[1]), 1e-4, 1)
    return np.asarray(ramp * ramp * (3 - 2 * ramp))


def _frame_claim(size: Size, box: Box, kind: str) -> Array:
    """Return the unnormalised blend weight of each pixel in a box, which falls to 0 at the frame's edges."""
    y, x = ((np.arange(n, dtype=np.float32)[part] + 0.5) / n for n, part in zip(size[::-1], box, strict=True))
    if kind == "distance":
        return np.asarray(np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y)[:, None]))
    # Squared, a claim leaves the frame's edge with no slope, so the ramp has no crease for the eye to find.
    return np.asarray(np.square(16 * x * (1 - x)) * np.square(y * (1 - y))[:, None])


def blend_weights(footprints: Sequence[Footprint], kind: str) -> Iterator[tuple[Array, list[int]]]:
    """Yield each projector's weights (height, width) as uint16, and the numbers of those that it overlaps.

    `kind` is that under [blend] in site.toml.
    """
    overlaps = list(thread_map(_overlaps, footprints, repeat(footprints)))
    fades = list(thread_map(_handover, footprints, repeat(footprints), overlaps))

    def claim(number: int, box: Box) -> Array:
        """Return a projector's unnormalised weights in a box. They are not cached, since all would fill the memory."""
        footprint = footprints[number]
        faded = _frame_claim(footprint.map.size, box, kind) * footprint.interpolate(fades[number], box)
        return np.asarray(faded * footprint.passed(box))

    def blended(number: int) -> tuple[Array, list[int]]:
        footprint, partners = footprints[number], []
        frame = footprint.box_around(np.zeros(2), np.array(footprint.map.size))
        claims = claim(number, frame)
        # A soft mask dims a point only as far as no other projector can make up for it.
        soft = any(footprints[other].fade is not None for other in (number, *overlaps[number]))
        most = footprint.passed(frame) if soft else None
        total = claims + np.float32(1e-37)
        for other, overlap in overlaps[number].items():
            (rows, columns), step, pixels = overlap.nodes, footprint.map.step_px, overlap.pixels
            there = footprints[other].box_around(np.nanmin(pixels, axis=(0, 1)), np.nanmax(pixels, axis=(0, 1)))
            here = np.s_[step * rows.start : step * (rows.stop - 1), step * columns.start : step * (columns.stop - 1)]
            if claims[here].size:
                places = per_pixel(pixels - [there[1].start, there[0].start], step, claims[here].shape[::-1])
                reach = per_pixel(overlap.reach, step, claims[here].shape[::-1])
                other_claims = sample(claim(other, there), places) * reach
                total[here] += other_claims
                if most is not None:
                    most[here] = np.maximum(most[here], sample(footprints[other].passed(there), places) * reach)
                if np.any((other_claims > 0) & (claims[here] > 0)):
                    partners.append(other)
        shares = np.divide(claims, total, out=total)
        weights = np.rint(FULL_WEIGHT * (shares if most is None else shares * most)).astype(np.uint16)
        return np.maximum(weights, claims > 0), partners

    largest = max(math.prod(footprint.map.size) for footprint in footprints)
    return thread_map(blended, range(len(footprints)), at_once=_FRAMES_AT_ONCE_PX // largest)
