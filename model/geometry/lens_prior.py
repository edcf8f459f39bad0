"""A prior on a lens's intrinsics, which settles whatever the data leave open."""

from dataclasses import dataclass

import numpy as np

from seamwright.model.geometry.lens import Lens
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights

_LOSS_SCALE = 3.0  # standard deviations: beyond it a prior yields to the data, as it must for oblong pixels


@dataclass(frozen=True)
class LensPrior:
    """A heavy-tailed (Cauchy) prior on `Lens.vector`."""

    mean: Array  # like `Lens.vector`
    whitener: Array  # (9, 9): turns a difference from the mean into standard deviations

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
        """Return a prior for a centred, undistorted lens of that focal length.

        The keywords are standard deviations: `focal` and `aspect` as shares of the focal length, `shift` of the
        principal point as shares of the frame, and `distortion` of k1 k2 p1 p2 k3.
        """
        whitener = np.diag(1 / np.concatenate([focal * focal_px, np.multiply(shift, size), distortion]))
        whitener[1, :2] = np.array([-1, 1]) / (aspect * focal_px)
        return LensPrior(np.concatenate([focal_px, (np.array(size) - 1) / 2, np.zeros(5)]), whitener)

    def _residuals(self, lens: Lens) -> tuple[Array, Array]:
        """Return the lens's residuals (9,) in standard deviations, and their Jacobian (9, 9).

        Focal lengths are compared by their logarithm, or a focal length of zero would be as likely as twice the usual
        one.
        """
        difference, derivatives = lens.vector() - self.mean, np.ones(len(self.mean))
        ratios = np.maximum(lens.focal_px / self.mean[:2], 1e-9)
        difference[:2], derivatives[:2] = self.mean[:2] * np.log(ratios), 1 / ratios
        return self.whitener @ difference, self.whitener * derivatives

    def cost(self, lens: Lens) -> float:
        """Return the robust sum of the lens's squared residuals."""
        return cauchy_cost(np.square(self._residuals(lens)[0]), _LOSS_SCALE)

    def add_to(self, hessian: Array, gradient: Array, start: int, lens: Lens) -> None:
        """Add the prior, in place, to normal equations in which the device's 15 parameters begin at `start`."""
        residuals, jacobian = self._residuals(lens)
        weighted = jacobian.T * cauchy_weights(residuals**2, _LOSS_SCALE)
        columns = slice(start + 6, start + 6 + len(residuals))
        hessian[columns, columns] += weighted @ jacobian
        gradient[columns] += weighted @ residuals
