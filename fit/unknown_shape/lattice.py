"""One projector's corners as a regular grid of camera pixels, cleaned and filled so that it can be interpolated."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.unknown_shape.creases import subdivided
from seamwright.fit.unknown_shape.tears import filled_from_nearest, shifted, step_px, tears, usual_steps
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, sample
from seamwright.model.observations import Scan

_MARGIN = 3  # lattice steps kept beyond the frame, where a blend looks for the frame's edge
_GROWTH = 4  # lattice steps by which the grid outgrows its corners, to close holes and to reach the rim
_LINES = ((0, 1), (1, 0), (1, 1), (1, -1))
_DIRECTIONS = (*_LINES, *((-down, -right) for down, right in _LINES))
_FINE_PX = 4  # the spacing on which creases are drawn, as on a mesh
_PATCH = 5  # corners a side: the smallest odd square that overdetermines a quadratic well
SMOOTHING_LEVERAGE = 6 / _PATCH**2  # the share of the noise's variance that a quadratic through them keeps
_ROUGH = 2.5  # times the median sum of squares; noise alone seldom makes a patch fit worse
_CURVE_REACH = 7  # corners each way: even at the rim, the three that a crease bends are then a minority
_OUTLIER_STEPS = 0.5  # a corner this far from where every line of neighbours puts it was misread
_CUT_PER_USUAL = 6.0  # times the median residual of a straight-on guess, which noise all but never reaches


def _bilinear(grid: Array, places: Array) -> Array:
    """Interpolate a grid (rows, columns, k) at places (..., 2) in full precision.

    The weights of `sample` are too coarse for values that change by many pixels from node to node.
    """
    rows_and_columns = np.moveaxis(places, -1, 0)[::-1]
    channels = np.moveaxis(grid, -1, 0)
    return np.stack([ndimage.map_coordinates(c, rows_and_columns, order=1, cval=np.nan) for c in channels], axis=-1)


def _predictions(grid: Array, curvatures: Array) -> tuple[Array, Array]:
    """Predict each corner from its neighbours: by interpolation along 4 lines, and extrapolation from 8 directions."""
    near = np.array([shifted(grid, down, right) for down, right in _DIRECTIONS])
    far = np.array([shifted(grid, 2 * down, 2 * right) for down, right in _DIRECTIONS])
    return (near[:4] + near[4:] - curvatures) / 2, 2 * near - far + np.concatenate([curvatures, curvatures])


def _median(guesses: Array) -> Array:
    """Return the median over the first axis of those that are known, or NaN."""
    counts = np.isfinite(guesses).sum(axis=0)
    ranked = np.sort(guesses, axis=0)
    low, high = (np.take_along_axis(ranked, index[None], axis=0)[0] for index in ((counts - 1) // 2, counts // 2))
    return np.asarray((low + high) / 2)


def _wide_median(values: Array) -> Array:
    """Return the median of the known values (rows, columns, 2) around each place, along its row and then its column.

    Unknown values get no vote, or a crease beside the rim would stand for all that lies beyond.
    """
    for way in np.eye(2, dtype=int):
        values = _median(np.array([shifted(values, *(n * way)) for n in range(-_CURVE_REACH, _CURVE_REACH + 1)]))
    return cv2.blur(filled_from_nearest(values), (3, 3))


def _curvatures(grid: Array) -> Array:
    """Return the usual second difference (4, rows, columns, 2) along each line: a curve's, but not a crease's."""
    differences = (shifted(grid, y, x) - 2 * grid + shifted(grid, -y, -x) for y, x in _LINES)
    return np.array([_wide_median(difference) for difference in differences])


def _cut_by_shadows(corners: Array, curvatures: Array) -> Array:
    """Mark the corners (rows, columns) beside a hole that are out of line with those that lead up to the hole.

    The edge of a shadow, or of a gap between panels, shifts a whole row of corners alike. So a corner's neighbours
    along the edge cannot vouch for it.
    """
    residuals = length(_predictions(corners, curvatures)[1] - corners)
    holes = np.zeros(corners.shape[:2], bool)
    inside = np.s_[_MARGIN + 1 : -_MARGIN - 2, _MARGIN + 1 : -_MARGIN - 2]  # the frame's own edge cuts no corner
    holes[inside] = np.isnan(corners[inside][..., 0])
    hole_ahead = np.array([np.roll(holes, direction, axis=(0, 1)) for direction in _DIRECTIONS])
    least = np.fmin.reduce(np.where(hole_ahead, residuals, np.nan))  # a crease may spoil some of the lines
    return np.asarray(least > _CUT_PER_USUAL * np.nanmedian(residuals))


def _grown(grid: Array, steps: Array, curvatures: Array) -> Array:
    """Fill the gaps next to known corners: by interpolation if possible, else extrapolation, else the usual step."""
    between, straight_on = _predictions(grid, curvatures)
    stepped = np.array([shifted(grid, down, right) - steps @ [right, down] for down, right in _DIRECTIONS])
    plausible = length(straight_on - stepped) < _OUTLIER_STEPS * step_px(steps)
    for guesses in (between, np.where(plausible[..., None], straight_on, np.nan), stepped):
        grid = np.where(np.isfinite(grid), grid, _median(guesses))
    return grid


def _subdivided(grid: Array, curvatures: Array, guessed: Array, times: int) -> Array:
    """Return the grid with each step divided into `times`: along its rows, and then down its columns."""
    wide = subdivided(grid, curvatures[0], guessed, times).swapaxes(0, 1)
    nearest = np.rint(np.arange(len(wide)) / times).astype(np.int64)
    return subdivided(wide, curvatures[1].swapaxes(0, 1)[nearest], guessed.T[nearest], times).swapaxes(0, 1)


def _denoised(grid: Array) -> Array:
    """Move each corner onto the quadratic through those around it, unless they bend more sharply than noise does.

    A corner at a rim or a hole takes the nearest whole patch that holds it.
    """
    x, y = (pixel_grid(_PATCH, _PATCH).reshape(-1, 2) - _PATCH // 2).T
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    around = np.stack([shifted(grid, int(down), int(right)) for right, down in zip(x, y, strict=True)], axis=-1)
    residuals = around - around @ terms @ np.linalg.pinv(terms)
    misfits = np.square(residuals).sum(axis=(2, 3))
    if np.isnan(misfits).all():
        return grid
    smoothness = 1 / (1 + (misfits / (_ROUGH * np.nanmedian(misfits) + 1e-12)) ** 4)
    rows, columns = ndimage.distance_transform_edt(np.isnan(misfits), return_distances=False, return_indices=True)
    within = np.indices(misfits.shape) - (rows, columns) + _PATCH // 2
    held = ((within >= 0) & (within < _PATCH)).all(axis=0)
    moves = residuals[rows, columns, :, (within[0] * _PATCH + within[1]) * held]
    return np.asarray(grid - (smoothness[rows, columns] * held)[..., None] * moves)


@dataclass(frozen=True)
class Lattice:
    """The camera pixel at which each of a projector's pixels is seen, interpolated from its corners."""

    pitch_px: int
    camera_px: Array  # (rows, columns, 2), `subdivision` times as fine as the corners; NaN far from any
    subdivision: int
    steps: Array  # (rows, columns, 2, 2): the usual change in the photo for a step right and a step down
    residuals: Array  # (rows, columns, 2): each corner less what its neighbours expect of it
    torn: Array  # (rows, columns): the places at a depth jump

    @staticmethod
    def of(scan: Scan, size: Size) -> "Lattice":
        """Return the lattice of a projector of that size, from the corners in a scan's first view."""
        columns, rows = np.array(size) // scan.pitch_px + 2 * _MARGIN + 2
        corners = np.full((rows, columns, 2), np.nan)
        corners[*(scan.lattice + _MARGIN).T[::-1]] = scan.camera_px[:, 0]
        steps, curvatures = usual_steps(corners), _curvatures(corners)
        errors = np.fmin.reduce(length(np.concatenate(_predictions(corners, curvatures)) - corners), axis=0)
        corners[~(errors < _OUTLIER_STEPS * step_px(steps))] = np.nan
        corners[_cut_by_shadows(corners, curvatures)] = np.nan
        # Measured again, since misread corners sway the medians at the rim.
        steps, curvatures = usual_steps(corners), _curvatures(corners)
        filled = _denoised(corners)
        for _ in range(_GROWTH):
            filled = _grown(filled, steps, curvatures)
        times = max(scan.pitch_px // _FINE_PX, 1)
        residuals = corners - _median(_predictions(corners, curvatures)[0])
        fine = _subdivided(filled, curvatures, np.isnan(corners[..., 0]), times)
        return Lattice(scan.pitch_px, fine, times, steps, residuals, tears(corners, steps))

    @property
    def origin_px(self) -> float:
        """The projector pixel, in x and in y, of the grid's first place."""
        return -_MARGIN * self.pitch_px - 0.5

    def at(self, projector_px: Array) -> Array:
        """Return the camera pixels (..., 2) at which the light of projector pixels (..., 2) is seen."""
        return _bilinear(self.camera_px, (projector_px - self.origin_px) * self.subdivision / self.pitch_px)

    def torn_at(self, projector_px: Array) -> Array:
        """Return which projector pixels (..., 2) lie at a depth jump."""
        return np.asarray(sample(self.torn.astype(np.float32), (projector_px - self.origin_px) / self.pitch_px) > 0.5)

    def usual_step_px(self, projector_px: Array) -> Array:
        """Return how many camera pixels a projector pixel spans there, along its longer side."""
        spans = length(self.steps.swapaxes(2, 3)).max(axis=-1) / self.pitch_px
        return sample(spans.astype(np.float32), (projector_px - self.origin_px) / self.pitch_px)

    def _in_projector_px(self, scan: Scan, errors: Array) -> Array:
        steps = self.steps[*(scan.lattice + _MARGIN).T[::-1]]
        return np.asarray((np.linalg.pinv(steps) @ errors[..., None])[..., 0] * self.pitch_px)

    def leave_one_out_px(self, scan: Scan) -> Array:
        """Return how far (n, 2) each corner lies from where its neighbours put it, in projector pixels; or NaN."""
        return self._in_projector_px(scan, self.residuals[*(scan.lattice + _MARGIN).T[::-1]])

    def residuals_px(self, scan: Scan) -> Array:
        """Return how far (n, 2) each corner lies from the finished grid; NaN at a depth jump, which smears corners."""
        errors = self._in_projector_px(scan, scan.camera_px[:, 0] - self.at(scan.projector_px))
        return np.where(self.torn_at(scan.projector_px)[:, None], np.nan, errors)
