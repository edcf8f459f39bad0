"""What is believed of a lens before it is measured. It settles whatever the data leave open."""

from dataclasses import dataclass

import numpy as np

from seamwright.model.geometry.lens import Lens
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights

_KNEE = 3.0  # beliefs give way when the data contradict them, as they do for a lens with oblong pixels


@dataclass(frozen=True)
class LensPrior:
    mean: Array  # like `Lens.vector`
    whitener: Array  # (9, 9): turns a departure from the mean into standard deviations

    @staticmethod
    def around(
        size: Size,
        focal_px: Array,
        *,
        focal: float,
        aspect: float,
        shift: tuple[float, float],
        distortion: tuple[float, float, float, float, float],
    ) -> "LensPrior":
        """Spreads are shares of the focal length or of the frame; those of distortion are plain."""
        whitener = np.diag(1 / np.concatenate([focal * focal_px, np.multiply(shift, size), distortion]))
        whitener[1, :2] = np.array([-1, 1]) / (aspect * focal_px)
        return LensPrior(np.concatenate([focal_px, (np.array(size) - 1) / 2, np.zeros(5)]), whitener)

    def _departure(self, lens: Lens) -> tuple[Array, Array]:
        """Return the lens's departure in standard deviations, and its Jacobian.

        Focal lengths depart by their logarithm, or a focal length of zero would be as likely as twice the usual one.
        """
        difference, slopes = lens.vector() - self.mean, np.ones(len(self.mean))
        ratios = np.maximum(lens.focal_px / self.mean[:2], 1e-9)
        difference[:2], slopes[:2] = self.mean[:2] * np.log(ratios), 1 / ratios
        return self.whitener @ difference, self.whitener * slopes

    def cost(self, lens: Lens) -> float:
        return cauchy_cost(np.square(self._departure(lens)[0]), _KNEE)

    def add_to(self, hessian: Array, gradient: Array, start: int, lens: Lens) -> None:
        """Add to normal equations in which a device's parameters begin at `start`."""
        departure, jacobian = self._departure(lens)
        weighted = jacobian.T * cauchy_weights(departure**2, _KNEE)
        columns = slice(start + 6, start + 6 + len(departure))
        hessian[columns, columns] += weighted @ jacobian
        gradient[columns] += weighted @ departure
