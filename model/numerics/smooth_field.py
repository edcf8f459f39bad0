"""A smooth field through noisy values, which fades to zero away from them.

It is a Gaussian process on a few well-spread centres. Their number and the smoothing are those that best predict
each value when it is left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from seamwright.model.numerics.arrays import Array, dot, length
from seamwright.model.numerics.least_squares import cauchy_weights

_CENTRE_COUNTS = (8, 16, 32, 64, 128, 256, 512)
_SMOOTHINGS = np.geomspace(1e-6, 1e2, 9)  # the noise's variance over the field's
_VALUES_PER_CENTRE = 6
_WIDTH_PER_GAP = 1.8
_WORTH_IT = 0.98  # more freedom must lower the error to this share
_CLUSTER = 10
_CHUNK = 2048


def _bumps(places: Array, centres: Array, width: float) -> Array:
    a, b = places / width, centres / width
    exponent = a @ b.T
    exponent -= dot(a, a)[:, None] / 2
    exponent -= dot(b, b) / 2
    return np.asarray(np.exp(np.maximum(exponent, -40, out=exponent), out=exponent))


@dataclass(frozen=True)
class SmoothField:
    centres: Array  # (k, d)
    width: float
    heights: Array  # (k, m)
    amplitude: float  # the size that the field is believed to have

    @staticmethod
    def zero(dimensions: int, channels: int) -> "SmoothField":
        return SmoothField(np.empty((0, dimensions)), 1.0, np.empty((0, channels)), 1.0)

    def bumps(self, places: Array) -> Array:
        """(n, k): the derivative of the field by its heights."""
        return _bumps(places, self.centres, self.width)

    def stiffness(self) -> Array:
        """The inverse covariance of the heights, for a field of unit amplitude."""
        return np.asarray(self.bumps(self.centres) + 1e-6 * np.eye(len(self.centres)))

    def at(self, places: Array) -> Array:
        """(n, m) values."""
        return np.concatenate(
            [self.bumps(part) @ self.heights for part in np.array_split(places, len(places) // _CHUNK + 1)]
        )


def _spread_out(places: Array, count: int) -> tuple[Array, Array]:
    """Places, each the farthest from those before it, and the gap that each leaves."""
    chosen, gaps = np.empty((count, places.shape[1])), np.empty(count)
    squares, axes, farthest = np.full(len(places), np.inf), np.ascontiguousarray(places.T), 0
    for number in range(count):
        chosen[number] = places[farthest]
        offsets = axes - chosen[number, :, None]
        farthest = int(np.minimum(squares, np.einsum("in,in->n", offsets, offsets), out=squares).argmax())
        gaps[number] = np.sqrt(squares[farthest])
    return chosen, gaps


def blank_field(places: Array, count: int, channels: int) -> SmoothField:
    """Return a field of zeros that has so many centres, spread over the places."""
    centres, gaps = _spread_out(places, count)
    return SmoothField(centres, _WIDTH_PER_GAP * float(gaps[-1]), np.zeros((count, channels)), 1.0)


def _regress(empty: SmoothField, places: Array, values: Array, weights: Array) -> tuple[SmoothField, Array]:
    """The field with the best smoothing, and by how much it misses each value when that is left out."""
    whitener = solve_triangular(np.linalg.cholesky(empty.stiffness()), np.eye(len(empty.centres)), lower=True).T
    root = np.sqrt(weights)[:, None]
    rows = (empty.bumps(places) * root) @ whitener
    strengths, modes = np.linalg.eigh(rows.T @ rows)
    rows = rows @ modes
    gains = 1 / (np.maximum(strengths, 0)[:, None] + _SMOOTHINGS)
    solutions = gains.T[..., None] * (rows.T @ (values * root))
    leverages = np.square(rows) @ gains
    misses = length(values - rows @ solutions / root) / np.maximum(1 - leverages.T, 1e-3)
    best = int(misses.mean(axis=1).argmin())
    amplitude = float(np.median(misses[best]) / np.sqrt(_SMOOTHINGS[best]))
    return SmoothField(empty.centres, empty.width, whitener @ modes @ solutions[best], amplitude), misses[best]


def fit_field(places: Array, values: Array, weights: Array | None = None) -> SmoothField:
    """`values` are (n, m). `weights` are their relative inverse variances."""
    weights = np.ones(len(places)) if weights is None else weights / np.median(weights)
    counts = [count for count in _CENTRE_COUNTS if count * _VALUES_PER_CENTRE <= len(places)]
    best, misses = SmoothField.zero(places.shape[1], values.shape[1]), length(values)
    if not counts or not misses.any():
        return best
    centres, gaps = _spread_out(places, counts[-1])

    def refit(empty: SmoothField) -> tuple[SmoothField, Array]:
        return _regress(empty, places, values, weights * cauchy_weights(misses**2, 5 * float(np.median(misses)) + 1e-9))

    failures = 0
    for count in counts:
        field, new_misses = refit(SmoothField(centres[:count], _WIDTH_PER_GAP * gaps[count - 1], values[:0], 1.0))
        if new_misses.mean() < _WORTH_IT * misses.mean():
            best, misses, failures = field, new_misses, 0
        elif (failures := failures + 1) == 2:
            break
    return refit(best)[0] if len(best.centres) else best


def shared_size(places: Array, values: Array) -> float:
    """The RMS of the part of the values that neighbours share: a flaw, as against noise."""
    neighbours = KDTree(places).query(places, list(range(2, min(_CLUSTER, len(places)) + 1)))[1]
    return float(np.sqrt(max(float(np.mean(dot(values[neighbours].mean(axis=1), values))), 0)))
