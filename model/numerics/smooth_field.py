"""A smooth field through noisy values, which fades to zero away from them.

It is a Gaussian process on a few well-spread centres. Their number and the smoothing are those that best predict
each value when it is left out.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from seamwright.model.numerics.arrays import Array, dot, length
from seamwright.model.numerics.least_squares import cauchy_weights

_CENTRE_COUNTS = (8, 16, 32, 64, 128, 256, 512)  # tried in turn; the time grows with the square of the count
_SMOOTHINGS = np.geomspace(1e-6, 1e2, 9)  # the noise's variance over the field's: from interpolation to almost no field
_VALUES_PER_CENTRE = 6  # at least, so that each height is well overdetermined
_WIDTH_PER_GAP = 1.8  # wide enough that neighbouring Gaussians add up without ripples
_REQUIRED_GAIN = 0.98  # more centres must lower the error to this share; a smaller gain may be chance
_CLUSTER = 10  # a place and its nearest neighbours: about the 3 x 3 block of a lattice
_CHUNK = 2048  # places that are evaluated at once, which bounds the memory


@dataclass(frozen=True)
class SmoothField:
    """A sum of Gaussian radial basis functions of one width, from d dimensions to m values."""

    centres: Array  # (k, d)
    width: float
    heights: Array  # (k, m)
    amplitude: float  # the prior's standard deviation of the field's values

    @staticmethod
    def zero(dimensions: int, channels: int) -> "SmoothField":
        """Return a field that has no centres, and is zero everywhere."""
        return SmoothField(np.empty((0, dimensions)), 1.0, np.empty((0, channels)), 1.0)

    def basis(self, places: Array) -> Array:
        """Return each Gaussian's value (n, k) at places (n, d), which is the Jacobian of the field by its heights."""
        a, b = places / self.width, self.centres / self.width
        # One product gives -|a - b|² / 2. OpenCV's exp is as exact as NumPy's, and far quicker without AVX-512.
        exponent = np.column_stack([a, dot(a, a) / -2, np.ones(len(a))]) @ np.vstack(
            [b.T, np.ones(len(b)), dot(b, b) / -2]
        )
        np.maximum(exponent, -40, out=exponent)
        return np.asarray(cv2.exp(exponent, exponent) if exponent.size else exponent)

    def prior_information(self) -> Array:
        """Return the prior's inverse covariance (k, k) of the heights, for a field of unit amplitude."""
        return np.asarray(self.basis(self.centres) + 1e-6 * np.eye(len(self.centres)))

    def at(self, places: Array) -> Array:
        """Return the values (n, m) at places (n, d)."""
        parts = np.array_split(places, len(places) // _CHUNK + 1)
        return np.concatenate([self.basis(part) @ self.heights for part in parts])

    def on_grid(self, xs: Array, ys: Array) -> Array:
        """Return the values (rows, columns, m) of a field in two dimensions. This is quick, since Gaussians factor."""
        across, down = (
            np.exp(-np.square((at[:, None] - self.centres[:, n]) / self.width) / 2) for n, at in enumerate((xs, ys))
        )
        return np.asarray(across @ (down[:, :, None] * self.heights))


def _farthest_points(places: Array, count: int) -> tuple[Array, Array]:
    """Choose places, each the farthest from those before it. Return them, and the widest gap left after each."""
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
    centres, gaps = _farthest_points(places, count)
    return SmoothField(centres, _WIDTH_PER_GAP * float(gaps[-1]), np.zeros((count, channels)), 1.0)


def _regress(empty: SmoothField, places: Array, values: Array, weights: Array) -> tuple[SmoothField, Array]:
    """Fit a field's heights at the best smoothing. Return the field, and each value's leave-one-out error (n,)."""
    whitener = solve_triangular(np.linalg.cholesky(empty.prior_information()), np.eye(len(empty.centres)), lower=True).T
    root = np.sqrt(weights)[:, None]
    rows = (empty.basis(places) * root) @ whitener
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    rows = rows @ eigenvectors
    gains = 1 / (np.maximum(eigenvalues, 0)[:, None] + _SMOOTHINGS)
    solutions = gains.T[..., None] * (rows.T @ (values * root))
    leverages = np.square(rows) @ gains
    errors = length(values - rows @ solutions / root) / np.maximum(1 - leverages.T, 1e-3)
    best = int(errors.mean(axis=1).argmin())
    amplitude = float(np.median(errors[best]) / np.sqrt(_SMOOTHINGS[best]))
    return SmoothField(empty.centres, empty.width, whitener @ eigenvectors @ solutions[best], amplitude), errors[best]


def fit_field(places: Array, values: Array, weights: Array | None = None) -> SmoothField:
    """Fit a field robustly to values (n, m) at places (n, d). `weights` (n,) are relative inverse variances."""
    weights = np.ones(len(places)) if weights is None else weights / np.median(weights)
    counts = [count for count in _CENTRE_COUNTS if count * _VALUES_PER_CENTRE <= len(places)]
    best, errors = SmoothField.zero(places.shape[1], values.shape[1]), length(values)
    if not counts or not errors.any():
        return best
    centres, gaps = _farthest_points(places, counts[-1])

    def refit(empty: SmoothField) -> tuple[SmoothField, Array]:
        return _regress(empty, places, values, weights * cauchy_weights(errors**2, 5 * float(np.median(errors)) + 1e-9))

    failures = 0
    for count in counts:
        field, new_errors = refit(
            SmoothField(centres[:count], _WIDTH_PER_GAP * float(gaps[count - 1]), values[:0], 1.0)
        )
        if new_errors.mean() < _REQUIRED_GAIN * errors.mean():
            best, errors, failures = field, new_errors, 0
        elif (failures := failures + 1) == 2:
            break
    return refit(best)[0] if len(best.centres) else best


def systematic_rms(places: Array, values: Array) -> float:
    """Return the RMS of the part of values (n, m) that neighbouring places share: systematic error, not noise."""
    neighbours = KDTree(places).query(places, list(range(2, min(_CLUSTER, len(places)) + 1)))[1]
    return float(np.sqrt(max(float(np.mean(dot(values[neighbours].mean(axis=1), values))), 0)))
