"""One projector's corners as a regular grid of camera pixels, cleaned and filled so that it can be interpolated."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from seamwright.fit.surface.creases import Creases
from seamwright.fit.unknown_shape.tears import filled_from_nearest, shifted, step_px, tears, usual, usual_steps
from seamwright.model.numerics.arrays import Array, Size, dot, homogeneous, length, pixel_grid, sample
from seamwright.model.observations import Scan

_MARGIN = 3  # lattice steps kept beyond the frame, where a blend looks for the frame's edge
_SKIRT = 4  # lattice steps by which the grid outgrows its corners, to close holes and to reach the rim
_LINES = ((0, 1), (1, 0), (1, 1), (1, -1))
_WAYS = (*_LINES, *((-down, -right) for down, right in _LINES))
_FINE_PX = 4  # the spacing on which creases are drawn
_PATCH, _ROUGH = 5, 2.5  # corners a side; and times the usual sum of squares, beyond which a patch is not smooth
_RELIEF = 2.0  # steepens a shallow fold until `Creases` tells its sides apart
_SHARPENING = 2.5  # times the kink that the nearby corners show; a larger move has joined the wrong sides
_STRAY_STEPS = 0.5  # a corner this far from where every line of neighbours puts it was misread


def _bilinear(grid: Array, places: Array) -> Array:
    """Like `sample`, whose weights are too coarse for values that change by many pixels from node to node."""
    rows_and_columns = np.moveaxis(places, -1, 0)[::-1]
    channels = np.moveaxis(grid, -1, 0)
    return np.stack([ndimage.map_coordinates(c, rows_and_columns, order=1, cval=np.nan) for c in channels], axis=-1)


def _predictions(grid: Array, bends: Array) -> tuple[Array, Array]:
    """Return what each place's neighbours expect of it: (4, ...) between two of them, and (8, ...) straight on."""
    near = np.array([shifted(grid, down, right) for down, right in _WAYS])
    far = np.array([shifted(grid, 2 * down, 2 * right) for down, right in _WAYS])
    return (near[:4] + near[4:] - bends) / 2, 2 * near - far + np.concatenate([bends, bends])


def _middle(guesses: Array) -> Array:
    """Return the median over the first axis of those that are known, or NaN."""
    counts = np.isfinite(guesses).sum(axis=0)
    ranked = np.sort(guesses, axis=0)
    low, high = (np.take_along_axis(ranked, index[None], axis=0)[0] for index in ((counts - 1) // 2, counts // 2))
    return np.asarray((low + high) / 2)


def _bends(grid: Array) -> Array:
    """Return the usual second difference (4, rows, columns, 2) along each line: a curve's, but not a crease's."""
    return np.array([usual(shifted(grid, y, x) - 2 * grid + shifted(grid, -y, -x)) for y, x in _LINES])


def _grown(grid: Array, slopes: Array, bends: Array) -> Array:
    """Fill the places next to known ones: between two if there are, else straight on, or by the usual step."""
    between, straight_on = _predictions(grid, bends)
    stepped = np.array([shifted(grid, down, right) - slopes @ [right, down] for down, right in _WAYS])
    plausible = length(straight_on - stepped) < _STRAY_STEPS * step_px(slopes)
    for guesses in (between, np.where(plausible[..., None], straight_on, np.nan), stepped):
        grid = np.where(np.isfinite(grid), grid, _middle(guesses))
    return grid


def _subdivided(grid: Array, bends: Array, places: Array) -> Array:
    """Return the grid's values at places (..., 2) between its own, along its usual curves."""
    sags = places % 1 * (1 - places % 1) / 2
    return np.asarray(_bilinear(grid, places) - sum(sags[..., [n]] * _bilinear(bends[n], places) for n in (0, 1)))


def _denoised(grid: Array) -> Array:
    """Move each corner onto the quadratic through those around it, unless they bend more sharply than noise does."""
    x, y = (pixel_grid(_PATCH, _PATCH).reshape(-1, 2) - _PATCH // 2).T
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    hat, middle = terms @ np.linalg.pinv(terms), len(x) // 2
    around = np.stack([shifted(grid, int(down), int(right)) for right, down in zip(x, y, strict=True)], axis=-1)
    residuals = around - around @ hat
    misfits = np.square(residuals).sum(axis=(2, 3))
    if np.isnan(misfits).all():
        return grid
    smoothness = np.nan_to_num(1 / (1 + (misfits / (_ROUGH * np.nanmedian(misfits) + 1e-12)) ** 4))
    return np.asarray(grid - smoothness[..., None] * np.nan_to_num(residuals[..., middle]))


def _onto_creases(corners: Array, sources: Array, seen: Array) -> Array:
    """Return what moves the camera pixels `seen` of lattice places `sources` (n, 2) onto the corners' creases.

    Each coordinate in the photo is a height field over the lattice, with a ridge or a valley wherever the screen folds.
    """
    known = np.isfinite(corners[..., 0])
    places, values = pixel_grid(*known.shape[::-1])[known], corners[known]
    affine = np.linalg.lstsq(homogeneous(places), values)[0]
    gain = _RELIEF / np.sqrt(abs(np.linalg.det(affine[:2])))
    heights, sharpened = (values - homogeneous(places) @ affine) * gain, np.zeros_like(seen)
    for axis in (0, 1):
        points = np.column_stack([places, heights[:, axis]])
        rounded = np.column_stack([sources, (seen - homogeneous(sources) @ affine)[:, axis] * gain])
        moves = Creases(points, points + np.array([0, 0, 1e6])).sharpened(rounded) - rounded
        # A move along the surface's normal is longer when it is made straight up.
        sharpened[:, axis] += np.nan_to_num(dot(moves, moves) / np.where(moves[:, 2], moves[:, 2], np.nan)) / gain
    return sharpened


@dataclass(frozen=True)
class Lattice:
    pitch_px: int
    camera_px: Array  # (rows, columns, 2), `subdivision` times as fine as the corners; NaN far from any
    subdivision: int
    slopes: Array  # (rows, columns, 2, 2): the usual change in the photo for a step right and a step down
    left_out: Array  # (rows, columns, 2): each corner less what its neighbours expect of it
    torn: Array  # (rows, columns): the places at a depth jump

    @staticmethod
    def of(scan: Scan, size: Size) -> "Lattice":
        columns, rows = np.array(size) // scan.pitch_px + 2 * _MARGIN + 2
        corners = np.full((rows, columns, 2), np.nan)
        corners[*(scan.lattice + _MARGIN).T[::-1]] = scan.camera_px[:, 0]
        slopes, bends = usual_steps(corners), _bends(corners)
        errors = np.fmin.reduce(length(np.concatenate(_predictions(corners, bends)) - corners), axis=0)
        corners[~(errors < _STRAY_STEPS * step_px(slopes))] = np.nan
        slopes, bends = usual_steps(corners), _bends(corners)  # again, since misread corners had a say at the rim
        filled = _denoised(corners)
        for _ in range(_SKIRT):
            filled = _grown(filled, slopes, bends)
        times = max(scan.pitch_px // _FINE_PX, 1)
        places = pixel_grid((columns - 1) * times + 1, (rows - 1) * times + 1) / times
        left_out, rounded = corners - _middle(_predictions(corners, bends)[0]), _subdivided(filled, bends, places)
        moves = _onto_creases(corners, places.reshape(-1, 2), rounded.reshape(-1, 2)).reshape(places.shape)
        limit = _SHARPENING * _bilinear(np.abs(filled_from_nearest(left_out)), places)
        fine = rounded + np.clip(moves, -limit, limit)
        return Lattice(scan.pitch_px, fine, times, slopes, left_out, tears(corners, slopes))

    @property
    def origin_px(self) -> float:
        return -_MARGIN * self.pitch_px - 0.5

    def at(self, projector_px: Array) -> Array:
        """Return the camera pixels (..., 2) at which the light of projector pixels (..., 2) is seen."""
        return _bilinear(self.camera_px, (projector_px - self.origin_px) * self.subdivision / self.pitch_px)

    def torn_at(self, projector_px: Array) -> Array:
        return np.asarray(sample(self.torn.astype(np.float32), (projector_px - self.origin_px) / self.pitch_px) > 0.5)

    def usual_step_px(self, projector_px: Array) -> Array:
        """Return how many camera pixels a projector pixel spans there, along its longer side."""
        spans = length(self.slopes.swapaxes(2, 3)).max(axis=-1) / self.pitch_px
        return sample(spans.astype(np.float32), (projector_px - self.origin_px) / self.pitch_px)

    def left_out_errors_px(self, scan: Scan) -> Array:
        """Return how far (n, 2) each corner lies from where its neighbours put it, in projector pixels; or NaN."""
        index = tuple((scan.lattice + _MARGIN).T[::-1])
        errors = self.left_out[index]
        return np.asarray((np.linalg.pinv(self.slopes[index]) @ errors[..., None])[..., 0] * self.pitch_px)
