"""How the whole of a photo moves when its camera turns a little: a smooth optical flow, fitted to noisy offsets."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from seamwright.model.numerics.arrays import Array, Size, dot, robust_sigma
from seamwright.model.numerics.least_squares import cauchy_weights

_TURN_TERMS = 5  # two shifts, a roll, and the two perspective terms of a pinhole that pans or tilts
_POWERS = [(a, b) for a in range(4) for b in range(4 - a) if a + b]  # the other terms: any cubic, along each axis
# The priors that are tried: the size of a turn's terms in pixels, and that of the other terms as a share of it.
_SIZES_PX, _OTHER_SHARES = np.geomspace(0.01, 100, 13), (0.003, 0.03, 0.3)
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
    error_px: float = 0  # the RMS to expect towards the rim of the places that it was fitted to, where seams lie

    @staticmethod
    def still(size: Size) -> "Flow":
        """Return the flow of a camera that has not moved."""
        return Flow(size, np.zeros(_TURN_TERMS + 2 * len(_POWERS)))

    @property
    def moves(self) -> bool:
        return bool(self.coefficients.any())

    def at(self, places_px: Array) -> Array:
        """Return the offsets (n, 2) at places (n, 2)."""
        return np.asarray(_terms(places_px, self.size) @ self.coefficients) if self.moves else np.zeros(places_px.shape)


def _likeliest_posterior(hessian: Array, gradient: Array, priors: Array) -> tuple[float, Array, Array]:
    """Return the log of the odds against no flow, the mean and the covariance, for the likeliest of the priors.

    `priors` (m, k) are the terms' standard deviations.
    """
    information = hessian * priors[:, None] * priors[..., None] + np.eye(len(hessian))
    means = np.linalg.solve(information, (priors * gradient)[..., None])[..., 0] * priors
    odds = (means @ gradient - np.linalg.slogdet(information)[1]) / 2
    best = int(odds.argmax())
    return float(odds[best]), means[best], np.linalg.inv(information[best]) * priors[best] * priors[best, :, None]


def fit_flow(places_px: Array, offsets_px: Array, sigmas: Array, size: Size) -> Flow:
    """Fit a flow robustly to offsets (n, 2) at places (n, 2), whose noise is in proportion to `sigmas` (n,).

    Its prior is the one that makes the offsets likeliest, so a still camera gets no flow, and a turn gets few terms.
    """
    terms = _terms(places_px, size)
    is_turn = np.arange(terms.shape[2]) < _TURN_TERMS
    priors = np.array([px * np.where(is_turn, 1, share) for px, share in product(_SIZES_PX, _OTHER_SHARES)])
    residuals = offsets_px - np.median(offsets_px, axis=0)
    for _ in range(3):  # each round has a better estimate of the noise, and of which offsets are outliers
        noise = sigmas * max(robust_sigma(residuals / sigmas[:, None]), 1e-6)
        roots = np.sqrt(cauchy_weights(dot(residuals, residuals) / noise**2, _LOSS_SCALE)) / noise
        rows = (terms * roots[:, None, None]).reshape(-1, terms.shape[2])
        hessian, gradient = rows.T @ rows, rows.T @ (offsets_px * roots[:, None]).ravel()
        odds, mean, covariance = _likeliest_posterior(hessian, gradient, priors)
        residuals = offsets_px - terms @ mean
    if odds < _MOVED_ODDS:
        return Flow.still(size)
    variances = np.sort(np.sum(terms @ covariance * terms, axis=(1, 2)))
    return Flow(size, mean, float(np.sqrt(variances[-len(variances) // 3 :].mean())))
