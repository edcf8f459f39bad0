"""One projector's corners as a regular grid of camera pixels, cleaned and filled so that it can be interpolated."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from seamwright.model.arrays import Array, Size, length, sample
from seamwright.model.sightings import Scan

_MARGIN = 3  # lattice steps kept beyond the frame, where a blend looks for the frame's edge
_SKIRT = 4  # lattice steps by which the grid outgrows its corners, to close holes and to reach the rim
_LINES = ((0, 1), (1, 0), (1, 1), (1, -1))
_STRAY_STEPS = 0.5  # a corner this far from where every line of neighbours puts it was misread


def _shifted(grid: Array, down: int, right: int) -> Array:
    """Return each place's neighbour so many rows and columns away; NaN beyond the grid."""
    reach = max(abs(down), abs(right))
    padded = np.pad(grid, ((reach, reach), (reach, reach), (0, 0)), constant_values=np.nan)
    return padded[reach + down : reach + down + grid.shape[0], reach + right : reach + right + grid.shape[1]]


def _predictions(grid: Array) -> tuple[Array, Array]:
    """Return what each place's neighbours expect of it: (4, ...) between two of them, and (8, ...) straight on."""
    near = [_shifted(grid, way * down, way * right) for way in (1, -1) for down, right in _LINES]
    far = [_shifted(grid, 2 * way * down, 2 * way * right) for way in (1, -1) for down, right in _LINES]
    return (np.array(near[:4]) + np.array(near[4:])) / 2, 2 * np.array(near) - np.array(far)


def _middle(guesses: Array) -> Array:
    """Return the median over the first axis of those that are known, or NaN."""
    counts = np.isfinite(guesses).sum(axis=0)
    ranked = np.sort(guesses, axis=0)
    low, high = (np.take_along_axis(ranked, index[None], axis=0)[0] for index in ((counts - 1) // 2, counts // 2))
    return np.asarray((low + high) / 2)


def _slopes(grid: Array) -> Array:
    """Return the usual step (rows, columns, 2, 2) around each place, to the right and downward in the last axis."""
    steps = np.stack([_shifted(grid, 0, 1) - grid, _shifted(grid, 1, 0) - grid], axis=-1).reshape(*grid.shape[:2], 4)
    known = np.isfinite(steps)
    filled = []
    for step, has in zip(np.moveaxis(steps, -1, 0), np.moveaxis(known, -1, 0), strict=True):
        nearest = ndimage.distance_transform_edt(~has, return_distances=False, return_indices=True)
        usual = cv2.medianBlur(np.nan_to_num(step[*nearest]).astype(np.float32), 5)
        filled.append(cv2.blur(cv2.medianBlur(usual, 5), (3, 3)))
    return np.stack(filled, axis=-1).reshape(*grid.shape[:2], 2, 2)


def _grown(grid: Array, slopes: Array) -> Array:
    """Fill the places next to known ones: between two if there are, else one usual step on from each neighbour."""
    ways = [(way * down, way * right) for way in (1, -1) for down, right in _LINES]
    near = np.array([_shifted(grid, down, right) - slopes @ [right, down] for down, right in ways])
    between = _middle((near[:4] + near[4:]) / 2)
    return np.where(np.isfinite(grid), grid, np.where(np.isfinite(between), between, _middle(near)))


@dataclass(frozen=True)
class Lattice:
    pitch_px: int
    camera_px: Array  # (rows, columns, 2); NaN far from any corner
    slopes: Array  # (rows, columns, 2, 2): the usual change of `camera_px` for a step right and a step down
    measured: Array  # (rows, columns, 2): the corners alone

    @staticmethod
    def of(scan: Scan, size: Size) -> "Lattice":
        columns, rows = np.array(size) // scan.pitch_px + 2 * _MARGIN + 2
        grid = np.full((rows, columns, 2), np.nan)
        grid[*(scan.lattice + _MARGIN).T[::-1]] = scan.camera_px[:, 0]
        slopes = _slopes(grid)
        errors = np.fmin.reduce(length(np.concatenate(_predictions(grid)) - grid), axis=0)
        grid[~(errors < _STRAY_STEPS * np.sqrt(np.abs(np.linalg.det(slopes))))] = np.nan
        filled = grid
        for _ in range(_SKIRT):
            filled = _grown(filled, slopes)
        return Lattice(scan.pitch_px, filled, slopes, grid)

    @property
    def origin_px(self) -> float:
        return -_MARGIN * self.pitch_px - 0.5

    @property
    def extent_px(self) -> Array:
        return np.asarray((np.array(self.camera_px.shape[1::-1]) - 1) * self.pitch_px)

    def at(self, projector_px: Array) -> Array:
        """Return the camera pixels (..., 2) at which the light of projector pixels (..., 2) is seen."""
        places = np.moveaxis((projector_px - self.origin_px) / self.pitch_px, -1, 0)[::-1]
        channels = np.moveaxis(self.camera_px, -1, 0)
        return np.stack([ndimage.map_coordinates(c, places, order=1, cval=np.nan) for c in channels], axis=-1)

    def usual_step_px(self, projector_px: Array) -> Array:
        """Return how many camera pixels a projector pixel spans there, along its longer side."""
        spans = length(self.slopes.swapaxes(2, 3)).max(axis=-1) / self.pitch_px
        return sample(spans.astype(np.float32), (projector_px - self.origin_px) / self.pitch_px)

    def left_out_errors_px(self, scan: Scan) -> Array:
        """Return how far (n, 2) each corner lies from where its neighbours put it, in projector pixels; or NaN."""
        index = tuple((scan.lattice + _MARGIN).T[::-1])
        errors = (self.measured - _middle(_predictions(self.measured)[0]))[index]
        return np.asarray((np.linalg.pinv(self.slopes[index]) @ errors[..., None])[..., 0] * self.pitch_px)
