"""Telling a camera that has turned from projectors that have, by how their pictures have shifted in its frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seamwright.model.geometry.lens import Lens
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.numerics.polynomial import Polynomial

_MAX_LEFT = 0.6  # a camera is blamed if its turn shrinks all projectors' shifts to this share
# Or if none has stood still, and a turn explains one's shift but for this share. A projector that has itself turned
# stands elsewhere than the camera, and so leaves a keystone.
_EXACT, _STILL_PX = 0.015, 0.3


@dataclass(frozen=True)
class ShiftedPicture:
    """Where a camera saw some pixels of one projector, and where it sees them now."""

    before_px: Array  # (n, 2)
    after_px: Array  # (n, 2)


@dataclass(frozen=True)
class CameraTurn:
    """A rotation of a camera about its lens."""

    lens: Lens
    rotation: Array  # (3, 3): takes a ray in the camera's old frame to its new one

    def apply(self, pixels: Array) -> Array:
        """Return where the camera now sees what it saw at pixels (n, 2)."""
        return self.lens.project(self.lens.rays(pixels) @ self.rotation.T)

    def left_px(self, picture: ShiftedPicture) -> Array:
        """Return the part (n, 2) of a picture's shift that the turn does not explain."""
        return np.asarray(picture.after_px - self.apply(picture.before_px))

    def usual_left_px(self, picture: ShiftedPicture) -> float:
        return float(np.median(length(self.left_px(picture))))


def _fitted(lens: Lens, picture: ShiftedPicture) -> CameraTurn:
    """Return the turn that explains a picture's shift best, by Kabsch's method."""
    left, _, right = np.linalg.svd(lens.rays(picture.after_px).T @ lens.rays(picture.before_px))
    return CameraTurn(lens, left * [1, 1, np.linalg.det(left @ right)] @ right)


def _keystone_px(turn: CameraTurn, picture: ShiftedPicture) -> float:
    """Return the RMS of a quadratic fitted to a rotation's residuals: their systematic part, without the noise."""
    left, places = turn.left_px(picture), picture.before_px
    inliers = length(left) <= 3 * np.median(length(left))
    return rms(length(Polynomial.fit(places, left, 2, inliers.astype(float)).at(places)))


def camera_turn(lens: Lens, pictures: Sequence[ShiftedPicture]) -> CameraTurn:
    """Estimate a camera's rotation from the pictures' shifts. It is the identity unless a rotation explains them.

    A lone projector is always taken to have moved itself.
    """
    still, turns = CameraTurn(lens, np.eye(3)), [_fitted(lens, picture) for picture in pictures]
    if len(pictures) < 2:
        return still
    shifts = np.array([still.usual_left_px(picture) for picture in pictures])
    costs = [sum(map(turn.usual_left_px, pictures)) for turn in turns]
    keystones = np.array([_keystone_px(*pair) for pair in zip(turns, pictures, strict=True)]) / (shifts + 1e-9)
    if min(costs) < _MAX_LEFT * shifts.sum() and len(pictures) > 2:  # most agree
        return turns[np.argmin(costs)]
    exact = shifts.min() > _STILL_PX and keystones.min() < _EXACT
    return turns[keystones.argmin()] if exact or min(costs) < _MAX_LEFT * shifts.sum() else still
