"""Finding the screen's outline among edge points: four sides, or a dome's rim.

The search is in the places of a rough mapping, where the sides of a flat or a curved screen are nearly straight.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seamwright.fit.content.anchors import Anchors
from seamwright.fit.content.room import EdgePoints
from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, dot, length, perpendiculars, subsample, unit

SIDES = ("left", "top", "right", "bottom")  # side n bounds axis n % 2, at the place n // 2

_BINS = 50  # along a side, in which its support is counted
_BIN = 1 / _BINS
_BORDERS = np.arange(-_BINS // 2, 3 * _BINS // 2 + 1) * _BIN


class Options(NamedTuple):
    steepest: float = 0.6  # the slope of a side against its axis; a camera may be rolled, and may look from one side
    near_px: float = 1.2  # camera pixels within which a point is on a line
    # Of each side: enough even if only a tenth of the points are on it.
    points: int = 1500
    tries: int = 400
    max_lines: int = 14
    # Of a side's length must show; and of the lit area, the screen must span.
    least_support: float = 0.3
    least_side: float = 0.2
    # Costs, against that of a side's lying further out by the whole picture: of its not showing along its length, and
    # of there being none, which outweighs all else.
    gaps: float = 0.1
    missing: float = 10.0
    bends: float = 1.2  # times the points on a line must be on a curve, or that has only strayed onto other lines
    knots: int = 13  # of a side that is not straight, which is a polyline
    # Its stiffness, in points: for a line, a slack border and a crease.
    rigid: float = 1e7
    bowing: float = 20.0
    folding: float = 0.03
    straight_px: float = 0.4  # a side that bows by less is taken to be straight
    overrun: float = 0.04  # of the picture: sides that go on by more past a line have not ended there
    anchors: int = 13  # along each side
    least_rim: float = 0.4  # of a full turn


OPTIONS = Options()


@dataclass(frozen=True)
class _Line:
    """A candidate for one side of the screen: a polyline in the picture's coordinates, with its inliers."""

    knots: Array
    across: Array  # at the knots
    members: Array  # the indices of the edge points on it
    along: Array  # their places along it

    def at(self, along: Array | float) -> Array:
        return np.asarray(np.interp(along, self.knots, self.across))

    @cached_property
    def _shown(self) -> Array:
        return np.append(0, _BIN * np.cumsum(np.histogram(self.along, _BORDERS)[0] > 0))

    def shown_up_to(self, along: Array | float) -> Array:
        """Return the cumulative length of the line that edge points support, up to those positions along it."""
        return np.asarray(np.interp(along, _BORDERS, self._shown))


def _polyline(knots: Array, along: Array, across: Array, stiffness: float) -> Array:
    """Return the values at evenly spaced knots that fit the points best. Past the points, it runs straight on."""
    basis = np.maximum(1 - np.abs(along[:, None] - knots) / (knots[1] - knots[0]), 0)
    kinks = np.diff(np.eye(len(knots)), 2, axis=0)
    return np.asarray(np.linalg.lstsq(basis.T @ basis + stiffness * kinks.T @ kinks, basis.T @ across)[0])


def _traced(along: Array, across: Array, pixel: Array, members: Array) -> tuple[Array, Array, Array]:
    """Grow a polyline from its inliers `members` (n,), letting it bend. Return its knots, values and inliers."""
    knots = np.linspace(along.min() - 1e-3, along.max() + 1e-3, OPTIONS.knots)

    def settled(chosen: Array, stiffness: float) -> tuple[Array, Array]:
        for _ in range(3):
            values = _polyline(knots, along[chosen], across[chosen], stiffness)
            chosen = np.abs(across - np.interp(along, knots, values)) < OPTIONS.near_px * pixel
        return values, chosen

    straight, members = settled(members, OPTIONS.rigid)
    best = bowed = settled(members, OPTIONS.bowing)
    while best[1].sum() > 2:
        taken = np.sort(along[best[1]])
        after = np.clip(np.searchsorted(taken, along), 1, len(taken) - 1)
        ahead = np.minimum(np.abs(along - taken[after]), np.abs(along - taken[after - 1]))
        cone = (np.abs(across - np.interp(along, knots, best[0])) < OPTIONS.near_px * pixel + ahead / 2) & (
            ahead < 0.05
        )
        longer = settled(cone, OPTIONS.folding)
        gained = longer[1].sum() - best[1].sum()
        best = longer if gained >= 0 else best
        if gained < 3:
            break
    best = best if best[1].sum() > OPTIONS.bends * bowed[1].sum() else bowed
    bows = best[1].any() and np.abs(np.interp(along[best[1]], knots, best[0] - straight)).max()
    return (knots, *best) if bows > OPTIONS.straight_px * np.median(pixel) else (knots, straight, members)


def _lines(side: int, places: Array, steps: Array, middle: Array, aspect: float) -> list[_Line]:
    """Return the candidates for a side, by RANSAC. `steps` (n, 2) lead one camera pixel inward from `places`."""
    axis, inward = side % 2, 1 - 2 * (side // 2)
    true = steps * [aspect, 1]
    chosen = (inward * true[:, axis] > np.abs(true[:, 1 - axis]) / OPTIONS.steepest) & (np.abs(places - 0.5) < 0.8).all(
        axis=1
    )
    index = subsample(np.flatnonzero(chosen & (inward * (middle[axis] - places[:, axis]) > 0)), OPTIONS.points)
    if len(index) < _BINS * OPTIONS.least_support:
        return []
    across, along, pixel = places[index, axis], places[index, 1 - axis], np.abs(steps[index, axis])
    a, b = np.random.default_rng(0).integers(len(index), size=(2, OPTIONS.tries))
    slopes = (across[b] - across[a]) / np.where(np.abs(along[b] - along[a]) > 0.03, along[b] - along[a], np.nan)
    slopes[~(np.abs(slopes) * (1 / aspect if axis else aspect) < OPTIONS.steepest)] = np.nan
    near = np.abs(across - across[a, None] - slopes[:, None] * (along - along[a, None])) < OPTIONS.near_px * pixel
    lines, free = [], np.ones(len(index), bool)
    for _ in range(OPTIONS.max_lines):
        start = near[(near & free).sum(axis=1).argmax()] & free
        if start.sum() < _BINS * OPTIONS.least_support / 2:
            break
        knots, values, members = _traced(along, across, pixel, start)
        free &= ~(start | members)
        lines.append(_Line(knots, values, index[members], along[members]))
    return [line for line in lines if line.shown_up_to(9) >= OPTIONS.least_support / 2]


def _meetings(line: _Line, others: list[_Line], default: float) -> Array:
    """Return where along a line each of `others` crosses it, followed by `default`, which stands for no line."""
    return np.array([*(float(other.at(float(line.at(float(other.at(0.5)))))) for other in others), default])


def _costs(side: int, lines: list[list[_Line]], least_support: float) -> Array:
    """Return the costs (a, b, c) of a side's a candidate lines, for each choice of lines on its two neighbours.

    The last index along each axis stands for no line. A true side shows from corner to corner, and both its neighbours
    end there, whereas they run on past a post's shadow or a seam.
    """
    first, second, outward = lines[1 - side % 2], lines[3 - side % 2], 2 * (side // 2) - 1
    costs = np.full((len(lines[side]) + 1, len(first) + 1, len(second) + 1), OPTIONS.missing)
    for index, line in enumerate(lines[side]):
        low, high = _meetings(line, first, 0)[:, None], _meetings(line, second, 1)
        support = (line.shown_up_to(high) - line.shown_up_to(low)) / np.maximum(high - low, OPTIONS.least_side)
        overruns = []
        for others in (first, second):
            corners = [float(line.at(float(other.at(float(line.at(0.5)))))) + outward * _BIN for other in others]
            past = [abs(o.shown_up_to(outward * 9.0) - o.shown_up_to(c)) for o, c in zip(others, corners, strict=True)]
            overruns.append(np.array([*past, np.nan]))
        overrun = np.nan_to_num(np.fmin(overruns[0][:, None], overruns[1]))
        sound = (support >= least_support) & (overrun < OPTIONS.overrun)
        costs[index] = np.where(sound, (1 - support) * OPTIONS.gaps + overrun + outward * float(line.at(0.5)), np.inf)
    return costs


def _best_sides(lines: list[list[_Line]], least_support: float) -> list[_Line | None]:
    """Choose a line for each side so that the outline is most complete. Of a border's two edges, the inner wins."""
    left, top, right, bottom = (_costs(side, lines, least_support) for side in range(4))
    total = left[:, :, None, :] + top.transpose(1, 0, 2)[..., None]
    total = total + right.transpose(1, 0, 2)[None] + bottom.transpose(1, 2, 0)[:, None]
    best = np.unravel_index(total.argmin(), total.shape)
    return [[*candidates, None][index] for candidates, index in zip(lines, best, strict=True)]


def find_sides(
    mapping: Mapping, aspect: float, edges: EdgePoints, lit_mm: Array, least_support: float = OPTIONS.least_support
) -> dict[str, Anchors]:
    """Return anchors along each of the screen's sides that shows, by the names in `SIDES`.

    `mapping` covers the lit points (n, 3) with a picture of that aspect ratio. A side counts if it shows along
    `least_support` of its length.
    """
    places = mapping.free_places(edges.points_mm)
    steps = mapping.free_places(edges.inward_mm) - places
    middle = np.nanmean(mapping.free_places(lit_mm), axis=0)
    lines = [
        [] if mapping.wraps and side % 2 == 0 else _lines(side, places, steps, middle, aspect) for side in range(4)
    ]
    found = _best_sides(lines, least_support)
    sides = {}
    for side, line in enumerate(found):
        if line:
            axis, first, second = side % 2, found[1 - side % 2], found[3 - side % 2]
            low, high = (
                _meetings(line, [first] if first else [], 0)[0],
                _meetings(line, [second] if second else [], 1)[0],
            )
            wanted = np.linspace(low, high, OPTIONS.anchors)
            chosen = line.members[np.unique(np.abs(line.along - wanted[:, None]).argmin(axis=1))]
            shifts = (line.at(places[chosen, 1 - axis]) - places[chosen, axis]) / steps[chosen, axis]
            points = edges.points_mm[chosen] + (edges.inward_mm - edges.points_mm)[chosen] * shifts[:, None]
            sides[SIDES[side]] = Anchors.on_side(side, points)
    return sides


def find_rim(mapping: Mapping, edges: EdgePoints) -> Mapping | None:
    """Return a round mapping that is tilted and sized to end on the screen's rim; None if too little of one shows."""
    pose = mapping.content_from_room
    both = unit(pose.apply(np.stack([edges.points_mm, edges.inward_mm], axis=1)))
    both = subsample(
        both[both[:, 1, 2] < both[:, 0, 2]], 4 * OPTIONS.points
    )  # the light is towards the picture's middle
    if len(both) < _BINS:
        return None
    rays, steps = both[:, 0], both[:, 1] - both[:, 0]

    def members(axis: Array, cosine: float) -> Array:
        rise = steps @ axis
        square_on = rise > 0.85 * length(steps) * np.sqrt(max(1 - cosine**2, 0))
        return np.asarray(square_on & (np.abs(rays @ axis - cosine) < OPTIONS.near_px * rise))

    a, b, c = rays[np.random.default_rng(0).integers(len(rays), size=(3, OPTIONS.tries))]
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
    if (np.histogram(turns, _BINS, (-np.pi, np.pi))[0] > 0).mean() < OPTIONS.least_rim:
        return None
    tilt = rotation_about(unit(np.cross(axis, [0, 0, -1])) * np.arccos(np.clip(-axis[2], -1, 1)))
    left, top, right, bottom = (np.sign(mapping.window) * np.arccos(cosine)).tolist()
    return replace(mapping, content_from_room=Pose(tilt, np.zeros(3)) @ pose, window=(left, top, right, bottom))
