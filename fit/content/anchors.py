"""Fitting a mapping to points whose places in the picture are given: first its own parameters, and then a bend."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.mapping import Mapping, bend_nodes
from seamwright.model.numerics.arrays import Array, homogeneous, length
from seamwright.model.numerics.least_squares import minimise


class Options(NamedTuple):
    # Errors in the picture are shares of its longer side.
    anchor_error: float = 1e-3  # small beside the priors, so that those decide only what the anchors leave open
    close: float = 0.02  # a start that ends as near as this is the right one
    needless_bend: float = 1.5e-4  # a third of a pixel of HD content
    bend_nodes: int = 97  # so that a node lies on each edge, and interpolation errs by under a tenth of a pixel
    # Of the Matérn kernel: as smooth as a spline, and all but exact at the anchors.
    bend_reach: float = 1.5
    bend_nugget: float = 3e-6
    least_area: float = 0.2  # a bend that squeezes a part of the picture further is about to fold it


OPTIONS = Options()


@dataclass(frozen=True)
class Anchors:
    """Points on the screen, with the places that belong there. An edge gives one coordinate, and a pin gives both."""

    points_mm: Array  # (n, 3)
    places: Array  # (n, 2); NaN for a coordinate that is free

    @staticmethod
    def on_side(side: int, points_mm: Array) -> "Anchors":
        """Return anchors for points (n, 3) on the picture's left, top, right or bottom edge, from 0 to 3."""
        places = np.full((len(points_mm), 2), np.nan)
        places[:, side % 2] = side // 2
        return Anchors(points_mm, places)

    @staticmethod
    def joined(*parts: "Anchors") -> "Anchors":
        points, places = [np.empty((0, 3))], [np.empty((0, 2))]
        return Anchors(np.vstack(points + [p.points_mm for p in parts]), np.vstack(places + [p.places for p in parts]))

    def __len__(self) -> int:
        return len(self.places)

    def where(self, chosen: Array) -> "Anchors":
        return Anchors(self.points_mm[chosen], self.places[chosen])

    def residuals(self, mapping: Mapping) -> Array:
        """Return the anchors' places less the mapping's (n, 2): 0 for a free coordinate, and 1 if unmapped."""
        gaps = np.nan_to_num(self.places - mapping.free_places(self.points_mm), nan=1) * np.isfinite(self.places)
        return np.asarray(gaps - np.rint(gaps) * [mapping.wraps, 0])


@dataclass(frozen=True)
class Freedom:
    """A mapping to start from, and how freely anchors may change it."""

    start: Mapping
    aspect: float  # of its picture
    keeps_aspect: bool = False  # site.toml has given it
    keeps_axis: bool = False  # the screen has given it: a cylinder's, or that of a dome's rim

    @property
    def units(self) -> Array:
        """The picture's width and height (2,), as shares of its longer side."""
        return np.array([min(self.aspect, 1), min(1 / self.aspect, 1)])

    @property
    def is_planar(self) -> bool:
        """Whether the chart keeps straight lines straight, so that a keystone is a homography of it."""
        return self.start.kind in ("flat", "perspective")

    def spreads(self) -> Array:
        """Return the priors' standard deviations (7,) for the steps of `_changed`. The loosest gives way first."""
        spec, stretch = self.start.spec, 0.003 if self.keeps_aspect else 0.3
        if spec.is_round:  # a lone pin turns a dome's front
            tilt, size = (1e-5, 1e-5) if self.keeps_axis else (0.2, 0.05)
            return np.array([tilt, tilt, 3, 0, 0, size, 0])
        if spec.wraps and spec.follows_eye:
            return np.array([0.3, 3, 0.05, 0, 0, 0.1, stretch / 6])
        if spec.wraps:
            tilt = 0.001 if self.keeps_axis else 0.03
            return np.array([tilt, 3, tilt, 0, 3, 0.3, stretch])
        turn = 0.01 * spec.follows_eye  # a print lies in its plane, but a view may face another way
        return np.array([turn, turn, 0.03, 3, 3, 0.3, stretch])

    def errors(self, mapping: Mapping, anchors: Anchors) -> Array:
        """Return how far (n,) the mapping is from each anchor."""
        return length(anchors.residuals(mapping) * self.units)


def _changed(mapping: Mapping, steps: Array) -> Mapping:
    """Return the mapping after a pitch, a yaw and a roll, two shifts, and the logarithms of a zoom and a stretch."""
    pitch, yaw, roll = steps[:3, None] * np.eye(3)
    turn = rotation_about(roll) @ rotation_about(pitch) @ rotation_about(yaw)
    first, last = np.reshape(mapping.window, (2, 2))
    zooms = np.exp(np.clip(steps[5] + np.array([1, -1]) * steps[6], -5, 5) * [not mapping.wraps, 1])
    middle, half = (first + last) / 2 + steps[3:5] * (last - first), zooms * (last - first) / 2
    (left, top), (right, bottom) = (middle - half).tolist(), (middle + half).tolist()
    pose = Pose(turn, np.zeros(3)) @ mapping.content_from_room
    return replace(mapping, content_from_room=pose, window=(left, top, right, bottom))


def refit(freedom: Freedom, start: Mapping, anchors: Anchors) -> Mapping:
    """Return the unbent mapping near `start` that suits the anchors best."""
    spreads = freedom.spreads()
    basis = np.diag(spreads)[spreads > 0]

    def residuals(state: Array) -> Array:
        gaps = anchors.residuals(_changed(start, state @ basis)) * freedom.units / OPTIONS.anchor_error
        return np.append(gaps, state)

    def normal_equations(state: Array) -> tuple[Array, Array]:
        here, nudges = residuals(state), 1e-4 / basis.sum(axis=1)
        rows = np.array([residuals(state + nudge) - here for nudge in np.diag(nudges)]) / nudges[:, None]
        return rows @ rows.T, rows @ here

    def cost(state: Array) -> float:
        return float(np.square(residuals(state)).sum())

    return _changed(start, minimise(np.zeros(len(basis)), cost, normal_equations, np.add, 20, 1e-4)[0] @ basis)


def _starts(start: Mapping, mirror_too: bool) -> list[Mapping]:
    """Return initial guesses for a fit: the mapping itself, and copies that are rotated, narrowed or mirrored."""
    left, top, right, bottom = start.window
    widths = [1.0, 0.8] if start.wraps else [1.0]
    turns = [(0, 0), (2, 0), (1, 0), (3, 0), (0, 2), (2, 2)] if start.spec.wraps else [(0, 0), (0, 2), (0, 1), (0, 3)]
    starts = []
    for sign, width, (yaw, roll) in product([1, -1][: 1 + mirror_too], widths, turns):
        half = sign * width * (right - left) / 2
        window = (left + right) / 2 - half, top, (left + right) / 2 + half, bottom
        starts.append(_changed(replace(start, window=window), np.array([0, yaw, roll, 0, 0, 0, 0]) * np.pi / 2))
    return starts


def fit_unbent(freedom: Freedom, anchors: Anchors, mirror_too: bool = True) -> Mapping:
    """Return the mapping of the start's kind that suits the anchors best, whichever way up they put the picture."""
    best, least = freedom.start, np.inf
    for start in _starts(freedom.start, mirror_too):
        error = float(freedom.errors(found := refit(freedom, start, anchors), anchors).max())
        if error < least / 2:  # a picture is not turned round for a small gain
            best, least = found, error
        if least < OPTIONS.close:
            break
    # Three anchors leave a dome master no freedom, so a second fit sheds the pull of a start that was far off.
    return refit(freedom, best, anchors) if best.spec.is_round and len(anchors) > 2 else best


def keystone(places: Array, wanted: Array) -> Array:
    """Fit the homography (3, 3) nearest to the identity that takes places (n, 2) to `wanted`, where NaN is free."""
    rows, gaps = [np.diag([1, 1, 1, 1, 1, 1, 30, 30]) * 1e-5], [np.zeros(8)]  # three pins shear, and four keystone
    for axis in (0, 1):
        given = np.isfinite(wanted[:, axis])
        part = np.zeros((given.sum(), 8))
        part[:, 3 * axis : 3 * axis + 3] = homogeneous(places[given])
        part[:, 6:] = -places[given] * wanted[given, axis, None]
        rows.append(part)
        gaps.append((wanted - places)[given, axis])
    change = np.linalg.lstsq(np.vstack(rows), np.concatenate(gaps))[0]
    return np.asarray(np.eye(3) + np.append(change, 0).reshape(3, 3))


def through(homography: Array, places: Array) -> Array:
    """Apply a homography near the identity to places (..., 2), clamping the divisor so that none goes to infinity."""
    moved = homogeneous(places) @ homography.T
    return np.asarray(moved[..., :2] / np.maximum(moved[..., 2:], 0.1))


def _kernel(a: Array, b: Array, units: Array, wraps: bool) -> Array:
    """Return the Matérn 3/2 covariances (n, m) between places (n, 2) and (m, 2)."""
    across, down = ((a[:, None, axis] - b[:, axis]).astype(np.float64) for axis in (0, 1))
    across = np.sin(np.pi * across) / np.pi if wraps else across
    distances = np.sqrt((across * units[0]) ** 2 + (down * units[1]) ** 2) * (np.sqrt(3) / OPTIONS.bend_reach)
    return np.asarray((1 + distances) * np.exp(-distances))


def with_bend(freedom: Freedom, mapping: Mapping, anchors: Anchors) -> Mapping:
    """Return an unbent mapping with the smoothest bend that takes it through the anchors, if it needs one."""
    if not len(anchors) or freedom.errors(mapping, anchors).max() < OPTIONS.needless_bend:
        return mapping
    places, nodes = np.nan_to_num(mapping.free_places(anchors.points_mm)), bend_nodes(OPTIONS.bend_nodes).reshape(-1, 2)
    wanted = np.where(np.isfinite(anchors.places), places + anchors.residuals(mapping), np.nan)
    spread = np.linalg.eigvalsh(np.cov(places.T))[0] if len(places) > 2 else 0
    homography = keystone(places, wanted) if freedom.is_planar and spread > 0.01 else np.eye(3)  # not for a row of pins
    shifts, left = through(homography, nodes) - nodes, wanted - through(homography, places)
    for axis in (0, 1):
        given = np.isfinite(left[:, axis])
        # An edge's kernels sit on the line where it belongs, so that its noise cannot pass for a steep slope.
        centres = np.where(np.isnan(wanted[:, ::-1]), wanted, places)[given]
        among = _kernel(places[given], centres, freedom.units, mapping.wraps)
        heights = np.linalg.solve(among + OPTIONS.bend_nugget * np.eye(len(among)), left[given, axis])
        shifts[:, axis] += _kernel(nodes, centres, freedom.units, mapping.wraps) @ heights
    return replace(
        mapping, bend=np.clip(shifts, -9, 9).reshape(OPTIONS.bend_nodes, OPTIONS.bend_nodes, 2).astype(np.float32)
    )


def folds(mapping: Mapping) -> bool:
    """Tell whether a mapping's bend folds the picture, or nearly."""
    if mapping.bend is None:
        return False
    nodes = bend_nodes(len(mapping.bend))
    places = nodes + mapping.bend
    down, across = np.gradient(places, nodes[0, 1, 0] - nodes[0, 0, 0], axis=(0, 1))
    areas = across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]
    inside = (np.abs(places - 0.5) <= 0.5).all(axis=-1)
    spills = any(border.any() for border in (inside[0], inside[-1], *([] if mapping.wraps else inside.T[[0, -1]])))
    return bool((areas[inside] < OPTIONS.least_area).any() or (spills and np.abs(mapping.bend).max() > 1))
