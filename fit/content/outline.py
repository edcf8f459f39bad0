"""Finding the screen's outline among edge points: four sides, or a dome's rim.

The search is in the places of a rough mapping, where the sides of a flat or a curved screen are nearly straight.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from seamwright.fit.content.anchors import Anchors
from seamwright.fit.content.room import EdgePoints
from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, dot, length, perpendiculars, subsample, unit

SIDES = ("left", "top", "right", "bottom")  # side n bounds axis n % 2, at the place n // 2

_STEEPEST = 0.6  # the slope of a side against its axis; a camera may be rolled, and may look from one side
_NEAR_PX = 1.2  # camera pixels within which a point is on a line
_POINTS, _TRIES, _MAX_LINES = 1200, 400, 8  # of each side: enough even if only a tenth of the points are on it
_BINS = 50  # along a side, in which its support is counted
_LEAST_SUPPORT, _RIVAL = 0.3, 0.6  # of a side's length; and of the support of its best line
_KNOTS = 13  # of a side that is not straight, which is a polyline
_STRAIGHT_PX = 0.4  # a side that bows by less is taken to be straight
_OVERRUN = 0.04  # of the picture: a side that goes on by more past a line has not ended there
_ANCHORS = 13  # along each side
_LEAST_RIM = 0.4  # of a full turn


@dataclass(frozen=True)
class _Line:
    """A candidate for one side, as places across the side against places along it."""

    knots: Array
    across: Array  # at the knots
    members: Array  # the indices of the edge points on it
    along: Array  # their places along it

    def at(self, along: Array | float) -> Array:
        return np.asarray(np.interp(along, self.knots, self.across))

    def support(self, low: float = 0, high: float = 1) -> float:
        """Return the share of a stretch along the side in which the line has points."""
        return float((np.histogram(self.along, _BINS, (low, max(high, low + 1e-6)))[0] > 0).mean())


def _polyline(knots: Array, along: Array, across: Array, stiffness: float) -> Array:
    """Return the values at evenly spaced knots that fit the points best. Past the points, it runs straight on."""
    basis = np.maximum(1 - np.abs(along[:, None] - knots) / (knots[1] - knots[0]), 0)
    kinks = np.diff(np.eye(len(knots)), 2, axis=0)
    return np.asarray(np.linalg.lstsq(basis.T @ basis + stiffness * kinks.T @ kinks, basis.T @ across)[0])


def _traced(along: Array, across: Array, pixel: Array, members: Array) -> tuple[Array, Array, Array]:
    """Follow a line from its members (n,) as it bends. Return its knots, its values there, and its members."""
    knots = np.linspace(along.min() - 1e-3, along.max() + 1e-3, _KNOTS)

    def settled(chosen: Array, stiffness: float) -> tuple[Array, Array]:
        for _ in range(3):
            values = _polyline(knots, along[chosen], across[chosen], stiffness)
            chosen = np.abs(across - np.interp(along, knots, values)) < _NEAR_PX * pixel
        return values, chosen

    straight, members = settled(members, 1e7)
    best = straight, members
    while best[1].sum() > 2:
        taken = np.sort(along[best[1]])
        after = np.clip(np.searchsorted(taken, along), 1, len(taken) - 1)
        ahead = np.minimum(np.abs(along - taken[after]), np.abs(along - taken[after - 1]))
        cone = (np.abs(across - np.interp(along, knots, best[0])) < _NEAR_PX * pixel + ahead / 2) & (ahead < 0.05)
        longer = settled(cone, 0.03)
        gained = longer[1].sum() - best[1].sum()
        best = longer if gained >= 0 else best
        if gained < 3:
            break
    bows = best[1].any() and np.abs(np.interp(along[best[1]], knots, best[0] - straight)).max()
    return (knots, *best) if bows > _STRAIGHT_PX * np.median(pixel) else (knots, straight, members)


def _lines(side: int, places: Array, steps: Array, middle: Array, aspect: float) -> list[_Line]:
    """Return the candidates for a side, by RANSAC. `steps` (n, 2) lead one camera pixel inward from `places`."""
    axis, inward = side % 2, 1 - 2 * (side // 2)
    true = steps * [aspect, 1]
    chosen = (inward * true[:, axis] > np.abs(true[:, 1 - axis]) / _STEEPEST) & (np.abs(places - 0.5) < 0.8).all(axis=1)
    index = subsample(np.flatnonzero(chosen & (inward * (middle[axis] - places[:, axis]) > 0)), _POINTS)
    if len(index) < _BINS * _LEAST_SUPPORT:
        return []
    across, along, pixel = places[index, axis], places[index, 1 - axis], np.abs(steps[index, axis])
    a, b = np.random.default_rng(0).integers(len(index), size=(2, _TRIES))
    slopes = (across[b] - across[a]) / np.where(np.abs(along[b] - along[a]) > 0.03, along[b] - along[a], np.nan)
    slopes[~(np.abs(slopes) * (1 / aspect if axis else aspect) < _STEEPEST)] = np.nan
    near = np.abs(across - across[a, None] - slopes[:, None] * (along - along[a, None])) < _NEAR_PX * pixel
    lines, free = [], np.ones(len(index), bool)
    for _ in range(_MAX_LINES):
        start = near[(near & free).sum(axis=1).argmax()] & free
        if start.sum() < _BINS * _LEAST_SUPPORT / 2:
            break
        knots, values, members = _traced(along, across, pixel, start)
        free &= ~(start | members)
        lines.append(_Line(knots, values, index[members], along[members]))
    return [line for line in lines if line.support() >= _LEAST_SUPPORT / 2]


def _is_crossed(side: int, line: _Line, lines: list[list[_Line]]) -> bool:
    """Tell whether both neighbouring sides run on past a line, as they do past a post's shadow or a seam."""
    outward = 2 * (side // 2) - 1

    def overruns(other: _Line) -> bool:
        crossing = float(line.at(float(other.at(float(line.at(0.5))))))
        return bool((outward * (other.along - crossing) > _OVERRUN).sum() >= 5)

    first, second = (list(filter(overruns, lines[n])) for n in (1 - side % 2, 3 - side % 2))
    return any(b.at(0.5) - a.at(0.5) > 0.3 for a, b in product(first, second))


def _span(side: int, found: list[_Line | None], here: float) -> tuple[float, float]:
    """Return where a side at that place begins and ends: at its neighbours, or else at the lit area's ends."""
    first, second = found[1 - side % 2], found[3 - side % 2]
    return float(first.at(here)) if first else 0, float(second.at(here)) if second else 1


def find_sides(
    mapping: Mapping, aspect: float, edges: EdgePoints, lit_mm: Array, least_support: float = _LEAST_SUPPORT
) -> dict[str, Anchors]:
    """Return anchors along each of the screen's sides that shows, by the names in `SIDES`.

    `mapping` covers the lit points (n, 3) with a picture of that aspect ratio. A side counts if it shows along
    `least_support` of its length. Of several lines the innermost is taken, since a border has an outer edge too.
    """
    places = mapping.free_places(edges.points_mm)
    steps = mapping.free_places(edges.inward_mm) - places
    middle = np.nanmean(mapping.free_places(lit_mm), axis=0)
    lines = [
        [] if mapping.wraps and side % 2 == 0 else _lines(side, places, steps, middle, aspect) for side in range(4)
    ]
    lines = [[line for line in lines[side] if not _is_crossed(side, line, lines)] for side in range(4)]
    found = [max(candidates, key=_Line.support, default=None) for candidates in lines]
    for side in (0, 1, 2, 3) * 2:
        supports = [line.support(*_span(side, found, float(line.at(0.5)))) for line in lines[side]]
        least = max(least_support, _RIVAL * max(supports, default=0))
        rivals = [line for line, support in zip(lines[side], supports, strict=True) if support >= least]
        found[side] = min(rivals, key=lambda line: abs(float(line.at(0.5)) - middle[side % 2]), default=None)
    sides = {}
    for side, line in enumerate(found):
        if line:
            axis, (low, high) = side % 2, _span(side, found, float(line.at(0.5)))
            wanted = np.linspace(low, high, _ANCHORS)
            chosen = line.members[np.unique(np.abs(line.along - wanted[:, None]).argmin(axis=1))]
            shifts = (line.at(places[chosen, 1 - axis]) - places[chosen, axis]) / steps[chosen, axis]
            points = edges.points_mm[chosen] + (edges.inward_mm - edges.points_mm)[chosen] * shifts[:, None]
            sides[SIDES[side]] = Anchors.on_side(side, points)
    return sides


def find_rim(mapping: Mapping, edges: EdgePoints) -> Mapping | None:
    """Return a round mapping that is tilted and sized to end on the screen's rim; None if too little of one shows."""
    pose = mapping.content_from_room
    both = unit(pose.apply(np.stack([edges.points_mm, edges.inward_mm], axis=1)))
    both = subsample(both[both[:, 1, 2] < both[:, 0, 2]], 4 * _POINTS)  # the light is towards the picture's middle
    if len(both) < _BINS:
        return None
    rays, steps = both[:, 0], both[:, 1] - both[:, 0]

    def members(axis: Array, cosine: float) -> Array:
        rise = steps @ axis
        square_on = rise > 0.85 * length(steps) * np.sqrt(max(1 - cosine**2, 0))
        return np.asarray(square_on & (np.abs(rays @ axis - cosine) < _NEAR_PX * rise))

    a, b, c = rays[np.random.default_rng(0).integers(len(rays), size=(3, _TRIES))]
    axes = unit(np.cross(b - a, c - a))
    axes *= np.where(axes[:, 2:] > 0, -1, 1)
    axis, cosine = max(zip(axes, dot(axes, a), strict=True), key=lambda cone: members(*cone).sum())
    for _ in range(4):
        if len(rim := rays[members(axis, cosine)]) < _BINS:
            return None
        normal = np.linalg.eigh(np.cov(rim.T))[1][:, 0]
        axis = normal * np.sign(normal @ axis)
        cosine = float(np.mean(rim @ axis))
    turns = np.arctan2(*(perpendiculars(axis) @ rim.T))
    if (np.histogram(turns, _BINS, (-np.pi, np.pi))[0] > 0).mean() < _LEAST_RIM:
        return None
    tilt = rotation_about(unit(np.cross(axis, [0, 0, -1])) * np.arccos(np.clip(-axis[2], -1, 1)))
    left, top, right, bottom = (np.sign(mapping.window) * np.arccos(cosine)).tolist()
    return replace(mapping, content_from_room=Pose(tilt, np.zeros(3)) @ pose, window=(left, top, right, bottom))
