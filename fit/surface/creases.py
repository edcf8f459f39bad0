"""Sharp creases. Corners near one are smeared across it, so the smooth surfaces on its sides are carried on to meet."""

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.numerics.arrays import Array, dot, length, unit

_PATCH_POINTS = 26
_RIVALS = 64  # smooth patches that have a say about a place near a crease
_NOISE_STRIDE, _NOISE_PATCHES, _NOISIEST = 7, 80, 4.0
_ROUGH = 2.0  # times the usual misfit of a patch
_SIDES = 3  # as in the corner of a room
_SAME_SIDE, _OTHER_SIDE = np.cos(np.radians(3)), np.cos(np.radians(6))
_WITNESSES, _AGREEING_SHARE = 24, 0.5
_CHUNK = 4096


def _terms(local: Array) -> Array:
    x, y = local[..., 1], local[..., 2]
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


class Creases:
    def __init__(self, points: Array, seen_from: Array) -> None:
        """Fits a quadratic patch around every point."""
        self._all = KDTree(points)
        around = points[self._all.query(points, _PATCH_POINTS)[1]]
        middles = around.mean(axis=1)
        around -= middles[:, None]
        radii = length(around).max(axis=1)
        axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1]
        axes *= (np.sign(dot(axes[..., 0], seen_from - points)) / radii)[:, None, None]
        local = around @ axes
        terms, heights = _terms(local), local[..., :1] * radii[:, None, None]
        turned = terms.transpose(0, 2, 1)
        shapes = np.linalg.solve(turned @ terms + 1e-3 * np.eye(6), turned @ heights)
        misfits = np.sqrt(np.mean((terms @ shapes - heights)[..., 0] ** 2, axis=1))
        # Noise varies with the angles of view. Take it from all round, where a crease spoils under half the patches.
        some = slice(None, None, _NOISE_STRIDE)
        count = min(_NOISE_PATCHES, len(points[some]))
        nearby = np.median(misfits[some][KDTree(points[some]).query(points, count)[1]], axis=1)
        noise = np.clip(nearby, np.median(misfits), _NOISIEST * np.median(misfits)) + 1e-6
        # A quadratic bends to a crease quite well, so its curvature must be ordinary too.
        bends = length(shapes[:, 3:, 0])
        smooth = (misfits < _ROUGH * noise) & (bends < 3 * np.median(bends) + 3 * noise)
        self._rough = ~smooth
        self._middles, self._axes, self._radii, self._shapes = (
            a[smooth] for a in (middles, axes, radii, shapes[..., 0])
        )
        self._misfits, self._smooth = (misfits + noise)[smooth], KDTree(middles[smooth])
        moves = np.zeros(len(points))
        moves[self._rough] = length(self._moves(points[self._rough]))
        self._agrees = moves < 4 * noise

    def _heights(self, places: Array, patches: Array) -> tuple[Array, Array]:
        """Over each of several patches: how far a place lies in front of it, and its normal there."""
        axes, radii, shapes = self._axes[patches], self._radii[patches], self._shapes[patches]
        local = np.einsum("nki,nkij->nkj", places[:, None] - self._middles[patches], axes)
        _, a, b, aa, ab, bb = np.moveaxis(shapes, -1, 0)
        x, y = local[..., 1], local[..., 2]
        slopes = np.stack([radii, -a - 2 * aa * x - ab * y, -b - ab * x - 2 * bb * y], axis=-1)
        normals = unit(np.einsum("nkij,nkj->nki", axes, slopes))
        return local[..., 0] * radii - dot(_terms(local), shapes), normals

    def _moves(self, places: Array) -> Array:
        """What takes each place onto the crease's true side; NaN where no crease explains the neighbourhood."""
        moves = np.full(places.shape, np.nan)
        if len(self._middles) >= _RIVALS:
            for start in range(0, len(places), _CHUNK):
                moves[start : start + _CHUNK] = self._chunk_moves(places[start : start + _CHUNK])
        return moves

    def _chunk_moves(self, places: Array) -> Array:
        distances, patches = map(np.asarray, self._smooth.query(places, _RIVALS))
        heights, normals = self._heights(places, patches)
        reach = distances / self._radii[patches]
        trust = np.where(reach < 2.6, 1 / ((reach**2 + 0.5) ** 3 * self._misfits[patches] ** 2), 0)
        rows, unclaimed, sides = np.arange(len(places)), trust > 0, []
        for _ in range(_SIDES):
            likeness = dot(normals, normals[rows, (trust * unclaimed).argmax(axis=1), None])
            weights = trust * unclaimed * (likeness > _SAME_SIDE)
            weights *= (weights > 0).sum(axis=1, keepdims=True) > 2
            weights /= np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)[:, None]
            sides.append(
                [np.einsum("nk,nk...->n...", weights, of) for of in (heights, normals, self._middles[patches])]
            )
            unclaimed &= likeness < _OTHER_SIDE
        heights, normals, middles = (np.stack(part, axis=1) for part in zip(*sides, strict=True))
        direction = unit(np.nansum(normals, axis=1))
        slants = dot(normals, direction[:, None])
        travel = -heights / np.where(slants > 0.2, slants, np.nan)
        # In a hollow each side stands before the others, and the foremost is the surface; on a ridge, the hindmost.
        standing = heights[:, :, None] + np.einsum("nsi,nti->nst", normals, middles - places[:, None])
        standing[:, range(_SIDES), range(_SIDES)] = np.nan
        hollow, ridge = ~(standing < 0).any(axis=(1, 2)), ~(standing > 0).any(axis=(1, 2))
        travel = np.where(
            hollow, np.fmax.reduce(travel, axis=1), np.where(ridge, np.fmin.reduce(travel, axis=1), np.nan)
        )
        near_enough = np.abs(travel) < 0.4 * self._radii[patches[:, 0]]
        return np.where(near_enough[:, None], travel[:, None] * direction, np.nan)

    def sharpened(self, places: Array) -> Array:
        """Places on a rounded surface, moved onto the creases that the measured points bear out."""
        known = np.flatnonzero(np.isfinite(places).all(axis=1))
        known = known[self._rough[self._all.query(places[known])[1]]]
        known = known[self._agrees[self._all.query(places[known], _WITNESSES)[1]].mean(axis=1) > _AGREEING_SHARE]
        sharpened = places.copy()
        sharpened[known] += np.nan_to_num(self._moves(places[known]))
        return sharpened
