"""Sharpening creases. Corners near one are smeared across it, so the surfaces on its sides are extrapolated to meet."""

import numpy as np
from scipy.spatial import KDTree

from seamwright.fit.surface.local_planes import local_planes
from seamwright.model.numerics.arrays import Array, dot, length, unit

_PATCH_POINTS = 26  # about 5 x 5 corners, which overdetermines a quadratic's six coefficients well
# The nearest smooth patches that are consulted about a place; and how many if those show only one side.
_CANDIDATES, _MOST_CANDIDATES = 64, 320
# The local noise is the median misfit of so many patches, taken at this stride so that they spread far past a crease.
_NOISE_STRIDE, _NOISE_PATCHES = 7, 80
_NOISIEST = 4.0  # times the overall median; a larger local misfit is relief, and not noise
_ROUGH = 2.0  # times the local noise; a patch that fits worse straddles a crease
_SIDES = 3  # as in the corner of a room
# Patches whose normals agree to 3 degrees are one side. Another side must differ by twice that, or it would be noise.
_SAME_SIDE, _OTHER_SIDE = np.cos(np.radians(3)), np.cos(np.radians(6))
_VOTERS, _AGREEING_SHARE = 24, 0.5  # most of about a patch's worth of measured points must lie on the sharp crease
# A point counts as on a crease within this many corner spacings, for each radian that the crease turns. Decoding smears
# only the nearest row by more. A larger value would sharpen folds that are really round.
_SMEAR = 0.03
_ONE_SIDE = np.radians(3)  # a smaller turn is that of a single side
_WITNESSES = 4  # the corners around a place
_CHUNK = 2**18  # pairs of a place and a patch that are worked on at once, which bounds the memory


def _terms(local: Array) -> Array:
    """Return the six terms (..., 6) of a quadratic at local coordinates (..., 3), of which the first is the height."""
    x, y = local[..., 1], local[..., 2]
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


class Creases:
    """The smooth parts of a point cloud, as quadratic patches, from which its creases follow."""

    def __init__(self, points: Array, seen_from: Array) -> None:
        """Fit a patch around each of the points (n, 3). Normals face the places `seen_from` (n, 3)."""
        self._points = KDTree(points)
        middles, around, _, axes = local_planes(self._points, points, _PATCH_POINTS)
        radii = length(around).max(axis=1)
        axes *= (np.sign(dot(axes[..., 0], seen_from - points)) / radii)[:, None, None]
        local = around @ axes
        terms, heights = _terms(local), local[..., :1] * radii[:, None, None]
        transposed = terms.transpose(0, 2, 1)
        coefficients = np.linalg.solve(transposed @ terms + 1e-3 * np.eye(6), transposed @ heights)
        misfits = np.sqrt(np.mean((terms @ coefficients - heights)[..., 0] ** 2, axis=1))
        # Noise varies with the angles of view. Take it from all round, where a crease spoils under half the patches.
        some = slice(None, None, _NOISE_STRIDE)
        count = min(_NOISE_PATCHES, len(points[some]))
        nearby = np.median(misfits[some][KDTree(points[some]).query(points, count)[1]], axis=1)
        noise = np.clip(nearby, np.median(misfits), _NOISIEST * np.median(misfits)) + 1e-6
        # A quadratic bends to a crease quite well, so its curvature must be ordinary too.
        curvatures = length(coefficients[:, 3:, 0])
        smooth = (misfits < _ROUGH * noise) & (curvatures < 3 * np.median(curvatures) + 3 * noise)
        # A curvature that explains less than the noise is noise itself, and would grow where the patch is extended.
        coefficients[np.mean(heights[..., 0] ** 2, axis=1) - misfits**2 < noise**2] = 0
        self._rough, self._spacings = ~smooth, radii * np.sqrt(np.pi / _PATCH_POINTS)
        self._middles, self._axes, self._radii = middles[smooth], axes[smooth], radii[smooth]
        self._coefficients, self._misfits = coefficients[smooth, :, 0], (misfits + noise)[smooth]
        self._patches = KDTree(self._middles)
        moves, turns = self._moves(points[self._rough])
        smear = _SMEAR * turns * self._spacings[self._rough]
        self._agrees = ~self._rough
        self._agrees[self._rough] = length(moves) < 4 * noise[self._rough] + smear

    def _heights(self, places: Array, patches: Array) -> tuple[Array, Array]:
        """Return the heights (n, k) of places (n, 3) over patches (n, k), and the patches' normals (n, k, 3) there."""
        axes, radii, coefficients = self._axes[patches], self._radii[patches], self._coefficients[patches]
        local = np.einsum("nki,nkij->nkj", places[:, None] - self._middles[patches], axes)
        _, a, b, aa, ab, bb = np.moveaxis(coefficients, -1, 0)
        x, y = local[..., 1], local[..., 2]
        gradients = np.stack([radii, -a - 2 * aa * x - ab * y, -b - ab * x - 2 * bb * y], axis=-1)
        normals = unit(np.einsum("nkij,nkj->nki", axes, gradients))
        return local[..., 0] * radii - dot(_terms(local), coefficients), normals

    def _moves(self, places: Array) -> tuple[Array, Array]:
        """Return the moves (n, 3) that take places onto the sharp surface; NaN where no crease explains them.

        Also return the angle (n,) by which the surface turns there, roughly in radians.
        """
        moves, turns = np.full(places.shape, np.nan), np.zeros(len(places))
        if len(self._middles) < _CANDIDATES:
            return moves, turns
        unsettled = np.arange(len(places))
        for count in (_CANDIDATES, min(_MOST_CANDIDATES, len(self._middles))):
            for chunk in np.array_split(unsettled, len(unsettled) * count // _CHUNK + 1):
                moves[chunk], turns[chunk] = self._chunk_moves(places[chunk], count)
            # A side with many points may have crowded out another.
            unsettled = np.flatnonzero(~(turns > _ONE_SIDE) & self._rough[self._points.query(places)[1]])
        return moves, turns

    def _chunk_moves(self, places: Array, count: int) -> tuple[Array, Array]:
        """Group the patches around each place into sides, and move the place onto the side that is the surface."""
        distances, patches = map(np.asarray, self._patches.query(places, count))
        heights, normals = self._heights(places, patches)
        relative = distances / self._radii[patches]
        confidence = np.where(relative < 2.6, 1 / ((relative**2 + 0.5) ** 3 * self._misfits[patches] ** 2), 0)
        rows, unclaimed, sides = np.arange(len(places)), confidence > 0, []
        for _ in range(_SIDES):
            cosines = dot(normals, normals[rows, (confidence * unclaimed).argmax(axis=1), None])
            weights = confidence * unclaimed * (cosines > _SAME_SIDE)
            weights *= (weights > 0).sum(axis=1, keepdims=True) > 2
            weights /= np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)[:, None]
            quantities = heights, normals, self._middles[patches]
            sides.append([np.einsum("nk,nk...->n...", weights, values) for values in quantities])
            unclaimed &= cosines < _OTHER_SIDE
        heights, normals, middles = (np.stack(part, axis=1) for part in zip(*sides, strict=True))
        direction = unit(np.nansum(normals, axis=1))
        slants = dot(normals, direction[:, None])
        travel = -heights / np.where(slants > 0.2, slants, np.nan)
        # In a hollow each side stands before the others, and the foremost is the surface; on a ridge, the hindmost.
        in_front = heights[:, :, None] + np.einsum("nsi,nti->nst", normals, middles - places[:, None])
        in_front[:, range(_SIDES), range(_SIDES)] = np.nan
        hollow, ridge = ~(in_front < 0).any(axis=(1, 2)), ~(in_front > 0).any(axis=(1, 2))
        foremost, hindmost = np.fmax.reduce(travel, axis=1), np.fmin.reduce(travel, axis=1)
        travel = np.where(hollow, foremost, np.where(ridge, hindmost, np.nan))
        gaps = self._points.query(places)[0]  # a guess may be off by as much as that, and its move is oblique
        near_enough = np.abs(travel) < np.maximum(0.4 * self._radii[patches[:, 0]], 2 * gaps)
        turns = 2 * np.fmax.reduce(length(normals - direction[:, None]), axis=1)
        return np.where(near_enough[:, None], travel[:, None] * direction, np.nan), turns

    def sharpened(self, places: Array) -> Array:
        """Return places (n, 3) of a rounded surface, moved onto the creases that the measured points confirm."""
        known = np.flatnonzero(np.isfinite(places).all(axis=1))
        gaps, nearest = self._points.query(places[known])
        # A crease may run through a hole in the points, and leave all those around the hole smooth.
        known = known[self._rough[nearest] | (gaps > self._spacings[nearest])]
        known = known[self._agrees[self._points.query(places[known], _VOTERS)[1]].mean(axis=1) > _AGREEING_SHARE]
        sharpened, (moves, turns) = places.copy(), self._moves(places[known])
        # With only one side found, the place may lie on another that is too narrow to hold a patch.
        sure = (turns > _ONE_SIDE) | self._agrees[self._points.query(places[known], _WITNESSES)[1]].all(axis=1)
        sharpened[known[sure]] += np.nan_to_num(moves[sure])
        return sharpened
