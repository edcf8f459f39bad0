"""Making projectors agree in colour, in brightness and in black."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander2d

from seamwright.fit.light.projector_light import ProjectorLight, Ramps
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.nodes import node_pixels, per_pixel
from seamwright.model.light import FULL_WEIGHT, LUMINANCE, Light
from seamwright.model.numerics.arrays import Array, Size, robust_sigma, sample
from seamwright.model.numerics.least_squares import cauchy_weights

_DESATURATIONS = np.linspace(0, 0.25, 51)
_DIMMEST, _BRIGHTEST = 2, 99  # percentiles of the screen
_KNEE = 0.01  # the share of light over which the evening out eases in
_EDGE_SHARE = 0.012  # of a frame's width: this near its edge, the camera blurs a projector's black
_ROOM_DEGREE = 2
_STRIDE = 4


@dataclass(frozen=True)
class MeasuredProjector:
    map: PointMap
    weights: Array
    overlaps: list[int]
    ramps: Ramps
    light: ProjectorLight


@dataclass(frozen=True)
class Matched:
    lights: list[Light]
    most_lost: float  # the share of white that is given up, where that is most
    unevenness: float  # by which the dimmest part then falls short of the brightest
    contrast: float | None  # of white to black, where black is lifted


def _colour_matrices(lamps: Sequence[MeasuredProjector]) -> list[Array]:
    """To the mean of their whites, and to primaries just pale enough that all can show them."""
    mean = np.mean([lamp.light.primaries for lamp in lamps], axis=0)
    for share in _DESATURATIONS:
        target = mean @ ((1 - share) * np.eye(3) + share * np.tile(LUMINANCE @ mean, (3, 1)))
        matrices = [np.linalg.solve(lamp.light.primaries, target) for lamp in lamps]
        if np.min(matrices) > -0.002:
            break
    return [matrix / matrix.sum(axis=1).max() for matrix in matrices]


def _inside_px(pixels: Array, size: Size) -> Array:
    """How far within the frame; negative outside, and where the light lands elsewhere."""
    gaps = np.minimum(pixels + 0.5, np.subtract(size, 0.5, dtype=np.float32) - pixels)
    return np.asarray(np.nan_to_num(np.minimum(gaps[..., 0], gaps[..., 1]), nan=-1e6))


def _white(lamp: MeasuredProjector, pixels: Array) -> Array:
    return lamp.light.white(np.clip(np.nan_to_num(pixels), 0, np.array(lamp.map.size) - 1))


def _blacks(lamps: Sequence[MeasuredProjector]) -> Array:
    """Each one's black in RGB, over its white's luminance. The room's light is smooth; a frame's edge is not."""
    totals, informations = np.zeros((len(lamps), 3)), np.full((len(lamps), 1), 1e-9)
    for host in (lamp for lamp in lamps if lamp.overlaps):
        points = sample(host.map.points_mm, host.ramps.pixels / host.map.step_px, np.nan)
        guests = [(lamps[n], lamps[n].map.pixels_lighting(points)) for n in host.overlaps]
        depths = np.array([_inside_px(pixels, guest.map.size) / guest.map.size[0] for guest, pixels in guests])
        steps = np.array([_white(guest, pixels) for guest, pixels in guests]) * (depths > 0)
        x, y = (2 * host.ramps.pixels / host.map.size - 1).T
        room = chebvander2d(x, y, [_ROOM_DEGREE] * 2)
        own = _white(host, host.ramps.pixels)
        usual = float(np.median(own))
        design, seen = np.column_stack([steps.T / usual, own / usual, room]), host.ramps.lights[1] / usual
        weights = clear = (np.abs(depths) > _EDGE_SHARE).all(axis=0)
        for _ in range(3):
            inverse = np.linalg.inv(design.T * weights @ design + 1e-6 * np.eye(design.shape[1]))
            found = inverse @ (design.T * weights) @ seen
            misses = (design @ found - seen) @ LUMINANCE
            weights = clear * cauchy_weights(misses**2, 4 * robust_sigma(misses) + 1e-12)
        information = 1 / inverse.diagonal()[: len(guests), None]
        totals[host.overlaps] += information * found[: len(guests)]
        informations[host.overlaps] += information
    return np.asarray(np.maximum(totals / informations, 0))


@dataclass(frozen=True)
class _Sums:
    """Over all projectors that reach each of one's nodes."""

    lit: Array
    white: Array  # blended
    matched: Array  # the same once colours are matched
    black: Array


def _sharers(
    lamp: MeasuredProjector, lamps: Sequence[MeasuredProjector], number: int
) -> Iterator[tuple[int, Array, Array]]:
    """The number, the pixels and the white of each projector, on this one's nodes."""
    for n in (number, *lamp.overlaps):
        other = lamps[n]
        pixels = (
            node_pixels(lamp.map.size, lamp.map.step_px)
            if n == number
            else other.map.pixels_lighting(lamp.map.points_mm)
        )
        yield n, pixels, _white(other, pixels)


def _sums(lamps: Sequence[MeasuredProjector], number: int, keeps: Sequence[float], blacks: Array) -> _Sums:
    lamp = lamps[number]
    (total, white, matched), black = np.zeros((3, *lamp.map.points_mm.shape[:2])), np.zeros(lamp.map.points_mm.shape)
    for n, pixels, own in _sharers(lamp, lamps, number):
        within = _inside_px(pixels, lamps[n].map.size) > -2 * lamp.map.step_px
        weights = within * sample(lamps[n].weights, np.clip(pixels, 0, np.array(lamps[n].map.size) - 1)) / FULL_WEIGHT
        if n == number:
            lit, weights = weights > 0, weights + 1e-6  # so that nodes just off the screen have a value
        total, white, matched = total + weights, white + weights * own, matched + weights * own * keeps[n]
        black += blacks[n] * (own * (_inside_px(pixels, lamps[n].map.size) > 0))[..., None]
    return _Sums(lit, white / total, matched / total, black)


def _pixel_black(lamps: Sequence[MeasuredProjector], number: int, blacks: Array) -> Array:
    """For every pixel, since it steps where another frame ends."""
    own_map, total = lamps[number].map, np.zeros((*lamps[number].weights.shape, 3), np.float32)
    for n, pixels, white in _sharers(lamps[number], lamps, number):
        covered = np.clip(_inside_px(per_pixel(pixels, own_map.step_px, own_map.size), lamps[n].map.size) + 0.5, 0, 1)
        total += blacks[n] * (covered * per_pixel(white, own_map.step_px, own_map.size))[..., None]
    return total


def _stored(shares: Array) -> Array:
    return np.asarray(np.rint(FULL_WEIGHT * np.clip(shares, 0, 1)), np.uint16)


def match_light(lamps: Sequence[MeasuredProjector], max_loss: float, lift_black: bool) -> Matched:
    """All projectors at a point are dimmed by one factor, so no setting can make a step."""
    matrices = _colour_matrices(lamps)
    keeps = [float(LUMINANCE @ lamp.light.primaries @ m.sum(axis=1)) for lamp, m in zip(lamps, matrices, strict=True)]
    blacks = _blacks(lamps) * lift_black
    sums = [_sums(lamps, number, keeps, blacks) for number in range(len(lamps))]

    def over_screen(values: Sequence[Array], percentile: float) -> float:
        return float(
            np.percentile(
                np.concatenate([v[own.lit][::_STRIDE] for v, own in zip(values, sums, strict=True)]), percentile
            )
        )

    level = max(
        over_screen([s.matched for s in sums], _DIMMEST),
        (1 - max_loss) * over_screen([s.white for s in sums], _BRIGHTEST),
    )
    level *= 1 - _KNEE if max_loss else 1
    floors = [np.minimum((1 - max_loss) * s.white / s.matched, 1) for s in sums]
    gains = [
        np.maximum(np.exp(-_KNEE * np.logaddexp(0, np.log(s.matched / level) / _KNEE)), f)
        for s, f in zip(sums, floors, strict=True)
    ]
    whites = [gain * s.matched for gain, s in zip(gains, sums, strict=True)]
    tint = np.mean([lamp.light.primaries.sum(axis=1) for lamp in lamps], axis=0)
    black_share = over_screen(
        [(s.black / tint).max(axis=2) / white for s, white in zip(sums, whites, strict=True)], 99.5
    )
    lights = []
    for number, (lamp, own) in enumerate(zip(lamps, sums, strict=True)):
        gain, white, unmatched = (
            per_pixel(n, lamp.map.step_px, lamp.map.size) for n in (gains[number], whites[number], own.white)
        )
        beta = None
        if black_share:
            lift = black_share * tint * white[..., None] - _pixel_black(lamps, number, blacks)
            beta = _stored(
                lift @ np.linalg.inv(lamp.light.primaries).T * (lamp.weights / FULL_WEIGHT / unmatched)[..., None]
            )
        lights.append(Light(matrices[number], lamp.light.curve, _stored(gain), beta))
    lost = over_screen([1 - white / s.white for white, s in zip(whites, sums, strict=True)], 100)
    unevenness = 1 - over_screen(whites, _DIMMEST) / over_screen(whites, _BRIGHTEST)
    return Matched(lights, lost, unevenness, 1 / black_share if black_share else None)
