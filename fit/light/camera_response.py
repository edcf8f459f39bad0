"""A camera's response, from photos of the same things at several exposures.

After Debevec and Malik, "Recovering High Dynamic Range Radiance Maps from Photographs". The curve is kept as log light
over log value, where a plain gamma is a straight line, so that smoothing it does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seamwright.model.numerics.arrays import Array, robust_sigma, sample_indices
from seamwright.model.numerics.least_squares import cauchy_weights

_USABLE = (0.06, 0.96)  # values outside are lost in noise, or clipped
_KNOTS = np.log(np.linspace(_USABLE[0] ** 0.5, 1, 28) ** 2)  # log values, between even in value and even in its log
_PAIRS, _MIN_PAIRS = 20_000, 100  # of values at two exposures: plenty for 28 knots, and barely enough
_SMOOTHNESS = 0.003  # the weight of the curve's second differences: slight, so that the data decide where there are any

Bracket = tuple[Array, Array]  # exposures in rising order, and (exposures, ...) values from 0 to 1


@dataclass(frozen=True)
class Response:
    """A camera's inverse response curve, up to a factor: light as a function of pixel value."""

    log_lights: Array  # at the knots
    misfit: float  # the share by which exposures usually disagree

    def light(self, values: Array) -> Array:
        """Return the linear light of pixel values from 0 to 1. Below the first knot, the curve is a plain gamma."""
        logs = np.log(np.maximum(values, 1e-6))
        slope = (self.log_lights[3] - self.log_lights[0]) / (_KNOTS[3] - _KNOTS[0])
        return np.asarray(np.exp(np.interp(logs, _KNOTS, self.log_lights) + slope * np.minimum(logs - _KNOTS[0], 0)))

    def merged(self, bracket: Bracket) -> Array:
        """Merge a bracket into light a second, mostly from the longest exposure that is not clipped; NaN if all are."""
        seconds, values = bracket
        weights = np.clip((_USABLE[1] - values) / 0.1, 0, 1) * (values + 0.01) ** 4
        lights = self.light(values) / seconds.reshape(-1, *[1] * (values.ndim - 1))
        total = weights.sum(axis=0)
        return np.asarray((weights * lights).sum(axis=0) / np.where(total > 0, total, np.nan))


def _knot_weights(values: Array) -> Array:
    """Return the Jacobian (n, knots) of the values' log light by the curve's heights at the knots."""
    return np.column_stack([np.interp(np.log(values), _KNOTS, one) for one in np.eye(len(_KNOTS))])


def fit_response(brackets: Sequence[Bracket]) -> Response | None:
    """Fit the response to brackets of exposures. Return None if too little shows well in two of them."""
    rows = [np.empty((0, 3))]  # a value, its value at one of the next two exposures, and their log ratio of times
    for seconds, values in brackets:
        for n in range(len(seconds)):
            for m in range(n + 1, min(n + 3, len(seconds))):
                ratios = np.full(values[n].size, np.log(seconds[m] / seconds[n]))
                rows.append(np.column_stack([values[n].ravel(), values[m].ravel(), ratios]))
    pairs = np.concatenate(rows)
    pairs = pairs[sample_indices(_PAIRS, ((pairs[:, :2] > _USABLE[0]) & (pairs[:, :2] < _USABLE[1])).all(axis=1))]
    if len(pairs) < _MIN_PAIRS:
        return None
    design, steps = _knot_weights(pairs[:, 1]) - _knot_weights(pairs[:, 0]), pairs[:, 2]
    curvatures = np.diff(np.diff(np.eye(len(_KNOTS)), axis=0) / np.diff(_KNOTS)[:, None], axis=0)
    prior = _SMOOTHNESS**2 * len(pairs) * curvatures.T @ curvatures + np.diag(np.eye(len(_KNOTS))[-1])
    weights = pairs[:, 0] ** 2
    for _ in range(3):  # reweighted least squares
        curve = np.linalg.solve(design.T * weights @ design + prior, design.T @ (weights * steps))
        residuals = (design @ curve - steps) * pairs[:, 0]
        weights = pairs[:, 0] ** 2 * cauchy_weights(residuals**2, 4 * robust_sigma(residuals) + 1e-9)
    return Response(curve, robust_sigma(design @ curve - steps))
