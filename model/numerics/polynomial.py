"""Least-squares polynomials in two variables, for trends too large and too smooth for a field that fades to zero."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from seamwright.model.numerics.arrays import Array


def _orders(degree: int) -> tuple[Array, ...]:
    """Return each term's order in x, and its order in y."""
    return np.nonzero(np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree)


def polynomial_terms(scaled: Array, degree: int) -> Array:
    """Return the products (n, k) of Chebyshev polynomials in x and y, up to a total degree."""
    across, down = _orders(degree)
    return np.asarray(chebvander(scaled[:, 0], degree)[:, across] * chebvander(scaled[:, 1], degree)[:, down])


@dataclass(frozen=True)
class Polynomial:
    """A polynomial from two variables to m values, in a Chebyshev basis over the box around its data."""

    middle: Array
    half_size: Array
    degree: int
    coefficients: Array
    limit: float  # values are clipped to this size, since far from its data a polynomial runs away

    @staticmethod
    def fit(places: Array, values: Array, degree: int, weights: Array | None = None) -> "Polynomial":
        """Fit values (n, m) at places (n, 2). `weights` (n,) are relative inverse variances."""
        middle, half = (places.max(axis=0) + places.min(axis=0)) / 2, np.ptp(places, axis=0) / 2 + 1e-12
        root = np.sqrt(np.ones(len(places)) if weights is None else weights)[:, None]
        coefficients = np.linalg.lstsq(
            polynomial_terms((places - middle) / half, degree) * root, values * root, rcond=1e-7
        )[0]
        return Polynomial(middle, half, degree, coefficients, 2 * float(np.abs(values).max()))

    def at(self, places: Array) -> Array:
        """Return the values (n, m) at places (n, 2)."""
        parts = np.array_split((places - self.middle) / self.half_size, len(places) // 8192 + 1)  # bounds the memory
        values = np.concatenate([polynomial_terms(part, self.degree) @ self.coefficients for part in parts])
        return np.asarray(np.clip(values, -self.limit, self.limit))

    def on_grid(self, xs: Array, ys: Array) -> Array:
        """Return the values (rows, columns, m) on a grid, far quicker than `at` does."""
        across, down = (
            chebvander((at - self.middle[n]) / self.half_size[n], self.degree)[:, orders]
            for n, (at, orders) in enumerate(zip((xs, ys), _orders(self.degree), strict=True))
        )
        return np.asarray(np.clip(across @ (down[:, :, None] * self.coefficients), -self.limit, self.limit))
