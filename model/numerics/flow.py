"""How the whole of a photo moves when its camera turns a little: a smooth optical flow, fitted to noisy offsets."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from seamwright.model.numerics.arrays import Array, Size, dot, robust_sigma
from seamwright.model.numerics.least_squares import cauchy_weights

_TURN_TERMS = 5  # two shifts, a roll, and the two perspective terms of a pinhole that pans or tilts
_POWERS = [(a, b) for a in range(4) for b in range(4 - a) if a + b]  # the other terms: any cubic, along each axis
# The priors that are tried: the size of a turn's terms in pixels, and that of the other terms as a share of it.
_SIZES_PX, _OTHER_SHARES = np.geomspace(0.01, 100, 9), (0.01, 0.03, 0.1, 0.3)
_MOVED_ODDS = 4.0  # the log of the odds that a flow needs, since one that is not there would only add noise
_LOSS_SCALE = 3.5  # standard deviations; offsets beyond it are of marks that something has spoiled


def _terms(places_px: Array, size: Size) -> Array:
    """Return each term's flow (n, 2, k) at places (n, 2) in a photo of that size."""
    x, y = ((places_px - np.divide(size, 2)) / (max(size) / 2)).T
    one, zero = np.ones_like(x), np.zeros_like(x)
    terms = [(one, zero), (zero, one), (-y, x), (x * x, x * y), (x * y, y * y)]
    terms += [pair for a, b in _POWERS for pair in ((x**a * y**b, zero), (zero, x**a * y**b))]
    return np.asarray(terms).T


@dataclass(frozen=True)
class Flow:
    """An offset for each place in a camera's photos."""

    size: Size
    coefficients: Array
    covariance: Array

    @staticmethod
    def still(size: Size) -> "Flow":
        """Return the flow of a camera that has not moved."""
        count = _TURN_TERMS + 2 * len(_POWERS)
        return Flow(size, np.zeros(count), np.zeros((count, count)))

    @property
    def moves(self) -> bool:
        return bool(self.coefficients.any())

    def at(self, places_px: Array) -> Array:
        """Return the offsets (n, 2) at places (n, 2)."""
        return np.asarray(_terms(places_px, self.size) @ self.coefficients) if self.moves else np.zeros(places_px.shape)

    def error_at(self, places_px: Array) -> Array:
        """Return the RMS error (n,) to expect in those offsets. It grows where the fit had few offsets, or none."""
        terms = _terms(places_px, self.size)
        return np.asarray(np.sqrt(np.abs(np.sum(terms @ self.covariance * terms, axis=(1, 2)))))


def _posterior(hessian: Array, gradient: Array, priors: Array) -> tuple[float, Array, Array]:
    """Average a flow's posterior over several priors. Return the best log Bayes factor, the mean and the covariance.

    `priors` (m, k) are the terms' standard deviations. Each counts by how likely it makes the offsets.
    """
    scales = priors[:, None] * priors[..., None]
    information = hessian * scales + np.eye(len(hessian))
    covariances = np.linalg.inv(information) * scales
    means = covariances @ gradient
    odds = (means @ gradient - np.linalg.slogdet(information)[1]) / 2
    shares = np.exp(odds - odds.max()) / np.exp(odds - odds.max()).sum()
    spread = means - shares @ means
    covariance = np.tensordot(shares, covariances, 1) + spread.T * shares @ spread
    return float(odds.max()), shares @ means, covariance


def fit_flow(places_px: Array, offsets_px: Array, sigmas: Array, size: Size) -> Flow:
    """Fit a flow robustly to offsets (n, 2) at places (n, 2), whose noise is in proportion to `sigmas` (n,).

    The offsets choose their own prior, so a still camera gets no flow, and a plain turn gets few terms.
    """
    terms = _terms(places_px, size)
    is_turn = np.arange(terms.shape[2]) < _TURN_TERMS
    priors = np.array([px * np.where(is_turn, 1, share) for px, share in product(_SIZES_PX, _OTHER_SHARES)])
    residuals = offsets_px - np.median(offsets_px, axis=0)
    for _ in range(3):  # each round has a better estimate of the noise, and of which offsets are outliers
        noise = sigmas * max(robust_sigma(residuals / sigmas[:, None]), 1e-6)
        roots = np.sqrt(cauchy_weights(dot(residuals, residuals) / noise**2, _LOSS_SCALE)) / noise
        rows = (terms * roots[:, None, None]).reshape(-1, terms.shape[2])
        odds, mean, covariance = _posterior(rows.T @ rows, rows.T @ (offsets_px * roots[:, None]).ravel(), priors)
        residuals = offsets_px - terms @ mean
        if odds < _MOVED_ODDS:
            return Flow.still(size)
    # The median noise is that of the best offsets. Their leave-one-out scatter tells how noisy they all are.
    leverages = np.sum(rows @ covariance * rows, axis=1)
    scatter = np.mean(np.square((residuals * roots[:, None]).ravel() / (1 - leverages)))
    slope = np.mean(np.square(roots * noise) ** 2)  # of the robust loss, which passes less of each offset to the fit
    return Flow(size, mean, covariance * max(scatter / slope, 1))
