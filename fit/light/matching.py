"""Making projectors agree in colour, in brightness and in black."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander2d

from seamwright.fit.light.projector_light import ProjectorLight, Ramps
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.light import FULL_WEIGHT, LUMINANCE, Light
from seamwright.model.numerics.arrays import Array, Size, robust_sigma, sample
from seamwright.model.numerics.least_squares import cauchy_weights

_DESATURATIONS = np.linspace(0, 0.25, 51)  # shares of white to mix into the primaries; more would look washed out


class Options(NamedTuple):
    # Percentiles of the screen, so that a few odd nodes do not set the level.
    dimmest: int = 2
    brightest: int = 99
    softness: float = 0.01  # the share of light over which the dimming eases in, so that its onset draws no contour
    edge_share: float = 0.012  # of a frame's width: this near its edge, the camera blurs a projector's black
    ambient_degree: int = 2  # of the polynomial for the room's light: too low to mimic the step at a frame's edge
    stride: int = 4  # every fourth node is enough for a percentile


OPTIONS = Options()


@dataclass(frozen=True)
class MeasuredProjector:
    """One projector's geometry, blend and measured light."""

    map: PointMap
    weights: Array  # (height, width) uint16, of the blend
    overlaps: list[int]  # the numbers of the projectors that it shares the screen with
    ramps: Ramps
    light: ProjectorLight


@dataclass(frozen=True)
class Matched:
    """Each projector's correction, and what the matching costs and achieves."""

    lights: list[Light]
    most_lost: float  # the share of white that is given up, where that is most
    unevenness: float  # by which the dimmest part then falls short of the brightest
    contrast: float | None  # of white to black, where black is lifted


def _colour_matrices(projectors: Sequence[MeasuredProjector]) -> list[Array]:
    """Return each projector's colour matrix (3, 3) into a common gamut: the mean primaries, desaturated to fit all."""
    mean = np.mean([projector.light.primaries for projector in projectors], axis=0)
    for share in _DESATURATIONS:
        target = mean @ ((1 - share) * np.eye(3) + share * np.tile(LUMINANCE @ mean, (3, 1)))
        matrices = [np.linalg.solve(projector.light.primaries, target) for projector in projectors]
        if np.min(matrices) > -0.002:
            break
    return [matrix / matrix.sum(axis=1).max() for matrix in matrices]


def _inside_px(pixels: Array, size: Size) -> Array:
    """Return how far pixels (..., 2) lie within the frame: negative outside, and very negative for NaN."""
    gaps = np.minimum(pixels + 0.5, np.subtract(size, 0.5, dtype=np.float32) - pixels)
    return np.asarray(np.nan_to_num(np.minimum(gaps[..., 0], gaps[..., 1]), nan=-1e6))


def _white(projector: MeasuredProjector, pixels: Array) -> Array:
    """Return the luminance of a projector's white at pixels (..., 2), which are clamped to its frame."""
    return projector.light.white(np.clip(np.nan_to_num(pixels), 0, np.array(projector.map.size) - 1))


def _blacks(projectors: Sequence[MeasuredProjector]) -> Array:
    """Estimate each projector's black level (projectors, 3) in RGB, relative to the luminance of its white.

    It is the step that its frame's edge makes in a neighbour's black frame. The room's light makes no such step.
    """
    totals, informations = np.zeros((len(projectors), 3)), np.full((len(projectors), 1), 1e-9)
    for host in (projector for projector in projectors if projector.overlaps):
        points = sample(host.map.points_mm, host.ramps.pixels / host.map.step_px, np.nan)
        neighbours = [(projectors[n], projectors[n].map.pixels_lighting(points)) for n in host.overlaps]
        depths = np.array([_inside_px(pixels, other.map.size) / other.map.size[0] for other, pixels in neighbours])
        steps = np.array([_white(other, pixels) for other, pixels in neighbours]) * (depths > 0)
        x, y = (2 * host.ramps.pixels / host.map.size - 1).T
        ambient = chebvander2d(x, y, [OPTIONS.ambient_degree] * 2)
        host_white = _white(host, host.ramps.pixels)
        typical = float(np.median(host_white))
        design = np.column_stack([steps.T / typical, host_white / typical, ambient])
        seen = host.ramps.lights[1] / typical
        weights = clear = (np.abs(depths) > OPTIONS.edge_share).all(axis=0)
        for _ in range(3):
            inverse = np.linalg.inv(design.T * weights @ design + 1e-6 * np.eye(design.shape[1]))
            found = inverse @ (design.T * weights) @ seen
            residuals = (design @ found - seen) @ LUMINANCE
            weights = clear * cauchy_weights(residuals**2, 4 * robust_sigma(residuals) + 1e-12)
        information = 1 / inverse.diagonal()[: len(neighbours), None]
        totals[host.overlaps] += information * found[: len(neighbours)]
        informations[host.overlaps] += information
    return np.asarray(np.maximum(totals / informations, 0))


@dataclass(frozen=True)
class _Sums:
    """The light on one projector's nodes, summed over all projectors that reach them."""

    lit: Array
    white: Array  # blended
    matched: Array  # the same once colours are matched
    black: Array


def _contributors(projectors: Sequence[MeasuredProjector], number: int) -> Iterator[tuple[int, Array, Array]]:
    """Yield the number, the pixels and the white of each projector that lights this one's nodes, itself first."""
    host = projectors[number].map
    for n in (number, *projectors[number].overlaps):
        other = projectors[n]
        pixels = node_pixels(host.size, host.step_px) if n == number else other.map.pixels_lighting(host.points_mm)
        yield n, pixels, _white(other, pixels)


def _sums(projectors: Sequence[MeasuredProjector], number: int, kept_shares: Sequence[float], blacks: Array) -> _Sums:
    """Add up the light on one projector's nodes. `kept_shares` are what matching the colours leaves of each white."""
    host = projectors[number].map
    total, blended, matched = np.zeros((3, *host.points_mm.shape[:2]))
    black = np.zeros(host.points_mm.shape)
    for n, pixels, white in _contributors(projectors, number):
        size = projectors[n].map.size
        within = _inside_px(pixels, size) > -2 * host.step_px
        weights = within * sample(projectors[n].weights, np.clip(pixels, 0, np.array(size) - 1)) / FULL_WEIGHT
        if n == number:
            lit, weights = weights > 0, weights + 1e-6  # so that nodes just off the screen have a value
        total += weights
        blended += weights * white
        matched += weights * white * kept_shares[n]
        black += blacks[n] * (white * (_inside_px(pixels, size) > 0))[..., None]
    return _Sums(lit, blended / total, matched / total, black)


def _pixel_black(projectors: Sequence[MeasuredProjector], number: int, blacks: Array) -> Array:
    """Return the summed black (height, width, 3) at each pixel. Nodes would blur its steps at other frames' edges."""
    host, total = projectors[number].map, np.zeros((*projectors[number].weights.shape, 3), np.float32)
    for n, pixels, white in _contributors(projectors, number):
        covered = np.clip(_inside_px(host.per_pixel(pixels), projectors[n].map.size) + 0.5, 0, 1)
        total += blacks[n] * (covered * host.per_pixel(white))[..., None]
    return total


def _stored(shares: Array) -> Array:
    return np.asarray(np.rint(FULL_WEIGHT * np.clip(shares, 0, 1)), np.uint16)


def match_light(projectors: Sequence[MeasuredProjector], max_loss: float, lift_black: bool) -> Matched:
    """Match the colours, even out white at a loss of at most `max_loss` of it, and even out black if asked.

    All projectors at a point are dimmed by one factor, so no setting can make a step.
    """
    matrices, primaries = _colour_matrices(projectors), [projector.light.primaries for projector in projectors]
    kept_shares = [float(LUMINANCE @ p @ matrix.sum(axis=1)) for p, matrix in zip(primaries, matrices, strict=True)]
    blacks = _blacks(projectors) * lift_black
    sums = [_sums(projectors, number, kept_shares, blacks) for number in range(len(projectors))]

    def over_screen(values: Sequence[Array], percentile: float) -> float:
        on_screen = [nodes[s.lit][:: OPTIONS.stride] for nodes, s in zip(values, sums, strict=True)]
        return float(np.percentile(np.concatenate(on_screen), percentile))

    lowest_allowed = (1 - max_loss) * over_screen([s.white for s in sums], OPTIONS.brightest)
    level = max(over_screen([s.matched for s in sums], OPTIONS.dimmest), lowest_allowed) * (
        1 - OPTIONS.softness if max_loss else 1
    )
    gains = []
    for s in sums:
        gain = np.exp(
            -OPTIONS.softness * np.logaddexp(0, np.log(s.matched / level) / OPTIONS.softness)
        )  # min(1, level / matched)
        gains.append(np.maximum(gain, np.minimum((1 - max_loss) * s.white / s.matched, 1)))
    whites = [gain * s.matched for gain, s in zip(gains, sums, strict=True)]
    tint = np.mean([p.sum(axis=1) for p in primaries], axis=0)
    black_shares = [(s.black / tint).max(axis=2) / white for s, white in zip(sums, whites, strict=True)]
    black_share = over_screen(black_shares, 99.5)
    lights = []
    for number, projector in enumerate(projectors):
        gain, white, unmatched = map(projector.map.per_pixel, (gains[number], whites[number], sums[number].white))
        beta = None
        if black_share:
            lift = black_share * tint * white[..., None] - _pixel_black(projectors, number, blacks)
            share = projector.weights / FULL_WEIGHT / unmatched
            beta = _stored(lift @ np.linalg.inv(primaries[number]).T * share[..., None])
        lights.append(Light(matrices[number], projector.light.curve, _stored(gain), beta))
    lost = over_screen([1 - white / s.white for white, s in zip(whites, sums, strict=True)], 100)
    unevenness = 1 - over_screen(whites, OPTIONS.dimmest) / over_screen(whites, OPTIONS.brightest)
    return Matched(lights, lost, unevenness, 1 / black_share if black_share else None)
