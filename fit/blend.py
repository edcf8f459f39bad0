"""Blend weights, which add to one in linear light over the projectors that really reach each point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from seamwright.fit.point_map import PointMap
from seamwright.model.arrays import Array, distance_from, length, sample
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.nodes import per_pixel
from seamwright.model.sightings import JUMP

_HANDOVER_WIDTH = 0.08  # of the frame's width
_RIM_DOUBT = 0.01  # of the frame's width: two projectors may disagree by this much about a rim that they share
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Lamp:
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

    def lit_pixels(self) -> Array:
        share = cv2.blur(self.mask.astype(np.float32), (3, 3))  # so that the rim shows no steps
        share[np.isnan(self.points_mm()[..., 0])] = np.nan
        lit = per_pixel(share, self.map.step_px, self.map.size) >= 0.5
        return np.asarray(lit if self.allowed is None else lit & self.allowed)

    @cached_property
    def shining(self) -> Array:
        """The nodes that are on the screen and not painted out."""
        if self.allowed is None:
            return self.mask
        step = self.map.step_px
        return np.asarray(self.mask & np.pad(self.allowed[::step, ::step], (0, 1), mode="edge"))


def _overlaps(lamp: Lamp, lamps: Sequence[Lamp]) -> Iterator[tuple[int, Array]]:
    """Each other projector that shares light with this one, and its pixel for each of this one's nodes."""
    points = lamp.points_mm()
    for number, other in enumerate(lamps):
        if other is not lamp:
            sparse = other.map.device.pixels_facing(points[::4, ::4]) / other.map.size
            if (np.abs(sparse - 0.5) < 0.55).all(axis=-1).any():
                yield number, other.map.pixels_lighting(points)


def _handover(lamp: Lamp, lamps: Sequence[Lamp], overlaps: dict[int, Array]) -> Array:
    """On nodes: a fade towards the places where this projector's light ends and another's carries on."""
    carried = np.zeros(lamp.mask.shape, bool)
    for number, pixels in overlaps.items():
        other = lamps[number]
        inland = sample(distance_from(~other.shining), pixels / other.map.step_px)
        carried |= inland > _RIM_DOUBT * other.mask.shape[1] + 2
    rim = lamp.shining & (distance_from(~lamp.shining) <= 1.5)
    # Where light grazes, rays find their points only here and there, and a broken line would fade in streaks.
    ends = rim & (distance_from(rim & carried) <= 4)
    ramp = np.clip((distance_from(ends) - 1) / (_HANDOVER_WIDTH * lamp.mask.shape[1]), 1e-4, 1)
    return np.asarray(ramp * ramp * (3 - 2 * ramp))


def _frame_claim(size: tuple[int, int], kind: str) -> Array:
    x, y = ((np.arange(extent, dtype=np.float32) + 0.5) / extent for extent in size)
    if kind == "distance":
        return np.asarray(np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y)[:, None]))
    # Squared, a claim leaves the frame's edge with no slope, so the ramp has no crease for the eye to find.
    return np.asarray(np.square(16 * x * (1 - x) * (y * (1 - y))[:, None]))


def blend_weights(lamps: Sequence[Lamp], kind: str) -> Iterator[tuple[Array, list[int]]]:
    """For each projector, its weights as the bundle holds them, and the numbers of those that it overlaps."""
    overlaps = [dict(_overlaps(lamp, lamps)) for lamp in lamps]
    claims = []
    for lamp, own in zip(lamps, overlaps, strict=True):
        fade = per_pixel(_handover(lamp, lamps, own), lamp.map.step_px, lamp.map.size)
        claims.append(_frame_claim(lamp.map.size, kind) * fade * lamp.lit_pixels())
    for lamp, claim, own in zip(lamps, claims, overlaps, strict=True):
        total, partners = claim.copy(), []
        for number, pixels in own.items():
            rival = sample(claims[number], per_pixel(pixels, lamp.map.step_px, lamp.map.size))
            total += rival
            if np.any((rival > 0) & (claim > 0)):
                partners.append(number)
        weights = np.rint(FULL_WEIGHT * claim / np.maximum(total, 1e-37))
        yield np.maximum(weights, claim > 0).astype(np.uint16), partners
