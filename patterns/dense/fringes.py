"""Sinusoidal fringes, whose phase places each pixel on its own, however the surface bends between the stripes' edges.

Each axis has four frames, a quarter of a period apart. The stripes' map unwraps their phase. It also tells each photo's
exposure and true shift, and the ripple that the projector's and the camera's curves leave, so none is assumed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, robust_sigma
from seamwright.patterns.cells import Frame
from seamwright.patterns.dense.edges import Coordinate
from seamwright.patterns.dense.stripes import Stripes
from seamwright.patterns.dense.window import bands

FRINGE_FRAMES = 8
_SHIFTS = np.array([0, 2, 1, 3]) * np.pi / 2  # of an axis's frames in the order shown: two pairs of inverses
_HARMONICS = np.array([1, 2, 3, 4, 8])  # of the phase, in its ripple; four shifts cancel the others up to the twelfth
_STEPS = 256  # of a table over the phase


class Options(NamedTuple):
    samples: int = 3000  # pixels, from which a photo's shift and exposure are measured
    min_samples: int = 100
    placed: float = 0.2  # in cells: a pixel whose stripes have a larger standard deviation cannot be unwrapped
    min_contrast: float = 0.04  # of the mean light; fainter fringes are not resolved
    shown: float = 0.4  # of the clearest photo's contrast; a photo with less does not show these fringes
    # Fringes that are shifted by under this angle are in place. Only a camera that shakes by less can tell the order.
    exact: float = np.radians(15)
    max_condition: float = 4.0  # of four photos' shifts; evenly spread ones have 1.4, and bunched ones raise the noise
    rim_px: int = 2  # how far blur reaches
    block_px: int = 5  # noise and relief are measured in blocks of this side
    # Fringes are spoilt, as by a passer-by, where their misfit is so many times the usual one and this share of them.
    spoilt: float = 4.0
    spoilt_share: float = 0.1
    # A pixel straddles a depth jump if it keeps under this share of the contrast near it, and its two neighbours are so
    # many times further apart than those of the pixels around.
    mixed: float = 0.85
    apart: float = 1.8


OPTIONS = Options()


def period_px(cell_px: int) -> float:
    """Return the fringes' period. It is over the half cell that the stripes tell, and no simple fraction of it."""
    return 0.75 * cell_px


def fringe_frames(size: Size, cell_px: int) -> Iterator[Frame]:
    """Yield the fringes that run across the frame, then those that run down it."""
    for axis, extent, shape in (("x", size[0], (1, -1)), ("y", size[1], (-1, 1))):
        phase = 2 * np.pi * (np.arange(extent).reshape(shape) + 0.5) / period_px(cell_px)
        for number, shift in enumerate(_SHIFTS[::2]):
            # Rounded twice, so that a cosine's last digit cannot change a frame.
            grey = np.rint(np.round(127.5 + 127.5 * np.cos(phase - shift), 6)).astype(np.uint8)
            yield f"fringe-{axis}{number}", grey
            yield f"fringe-{axis}{number}-inverse", 255 - grey


def _wrapped(angles: Array) -> Array:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)


def _waves(phases: Array, harmonics: Array) -> Array:
    """Return 1, and then the cosine and the sine of each harmonic (n, 1 + 2 * harmonics)."""
    angles = phases.astype(np.float32)[:, None] * harmonics.astype(np.float32)
    return np.column_stack([np.ones(len(phases), np.float32), np.cos(angles), np.sin(angles)])


def _robust_fit(terms: Array, values: Array) -> Array:
    """Return the factors (k,) of terms (n, k) that fit values (n,), whatever a minority of them does."""
    left = values - np.median(values[::4])
    for _ in range(3):
        weighted = terms.T / (1 + (left / np.float32(2 * robust_sigma(left[::4]) + 1e-6)) ** 2)
        factors = np.linalg.solve(weighted @ terms + 1e-3 * np.eye(terms.shape[1]), weighted @ values)
        left = values - terms @ factors.astype(np.float32)
    return np.asarray(factors)


@dataclass(frozen=True)
class _Shown:
    """The fringes of one axis in some photos, as measured against the stripes. Each field is (photos,)."""

    gains: Array
    contrasts: Array
    shifts: Array  # in radians

    @staticmethod
    def measure(values: Array, phases: Array) -> "_Shown":
        """Fit a wave to the photos' values (photos, n), at pixels with known phases (n,)."""
        shares, terms = values / (values.mean(axis=0) + 1), _waves(phases, np.array([1, 2]))
        gains, cosine, _, sine, _ = np.array([_robust_fit(terms, share) for share in shares]).T
        gains = np.maximum(gains, 1e-3)
        return _Shown(gains, np.hypot(cosine, sine) / gains, np.arctan2(sine, cosine))

    @property
    def resolved(self) -> bool:
        return bool(self.contrasts.max() > OPTIONS.min_contrast)

    @property
    def clear(self) -> Array:
        """(photos,) whether each shows these fringes."""
        return np.asarray(self.contrasts > OPTIONS.shown * self.contrasts.max())

    @property
    def model(self) -> Array:
        """(photos, 3) how each photo follows a pixel's mean light, and the cosine and the sine of its phase."""
        return _waves(self.shifts, np.array([1])).astype(np.float64)

    def slips(self, order: Sequence[int]) -> Array:
        """Return how far (4,) four photos' fringes are from those of the frames, beyond a shift that most share."""
        turns = self.shifts[list(order)] - _SHIFTS
        slips = np.abs(_wrapped(turns - turns[:, None]))
        return np.asarray(np.where(self.clear[list(order)], slips[slips.sum(axis=1).argmin()], np.pi))

    def fits(self, order: Sequence[int]) -> bool:
        return not self.resolved or bool(self.slips(order).max() < OPTIONS.exact)


def _some_pixels(stripes: Coordinate, cell_px: int) -> Array:
    """Return the flat indices of random pixels that the stripes place well."""
    indices = np.sort(np.random.default_rng(0).integers(0, stripes.values.size, 6 * OPTIONS.samples))
    placed = np.isfinite(stripes.values.take(indices)) & (stripes.sigmas.take(indices) < OPTIONS.placed * cell_px / 4)
    return np.asarray(indices[placed][:: placed.sum() // OPTIONS.samples + 1])


def _phases(values_px: Array, cell_px: int) -> Array:
    return np.asarray((values_px + 0.5) * (2 * np.pi / period_px(cell_px)))


def _mean_near(image: Array, blocks: int = 1) -> Array:
    return cv2.blur(image, (blocks * OPTIONS.block_px,) * 2)


def _ripple(values: Array, phase_steps: Array) -> Array:
    """Return a float32 table of the part of some pixels' values that is a function of their phase."""
    terms = _waves(np.arange(_STEPS) * 2 * np.pi / _STEPS, _HARMONICS)
    return np.asarray(terms @ _robust_fit(terms[phase_steps.ravel()], values.ravel()), np.float32)


def _straddling(values: Array, contrast: Array) -> Array:
    """Mark the pixels that see both sides of a depth jump, whose two phases partly cancel."""
    apart = cv2.magnitude(*(cv2.Sobel(values, -1, *way, ksize=1) for way in ((1, 0), (0, 1))))
    known = np.isfinite(apart).astype(np.float32)
    cv2.patchNaNs(apart, 0)
    steep = apart * _mean_near(known, 3) > OPTIONS.apart * _mean_near(apart, 3)
    return np.asarray(steep & (contrast < OPTIONS.mixed * _mean_near(cv2.dilate(contrast, np.ones((5, 5), np.uint8)))))


def _weighed(change: Array, misfit: Array, scale: Array) -> tuple[Array, Array]:
    """Return as much of the fringes' change to the stripes as stands above their noise, and that noise's variance.

    This is a Wiener filter. `scale` turns the square of a misfit into a variance.
    """
    squares = misfit * misfit
    noise = cv2.max(_mean_near(squares), _mean_near(squares, 3)) * scale
    power = _mean_near(change * change) + np.float32(1e-8)
    return change * np.maximum(1 - noise / power, 0), noise


class _Phase(NamedTuple):
    """What four photos of fringes say of each pixel. All are images, and all but the steps are float32."""

    steps: Array  # the phase, as uint8
    change: Array  # from the stripes' coordinate to the fringes', in projector pixels
    misfit: Array  # what the photos do not share with any wave, as a share of its swing
    swing: Array  # in the photos' levels, as is their mean
    mean: Array


def _phase_of(photos: Sequence[Array], weights: Array, values: Array, cell_px: int) -> _Phase:
    """Work out the phase from four photos, and unwrap it by the stripes' values."""
    a, b, c, d = (photo.astype(np.float32) for photo in photos)
    mean, cosine, sine, misfit = (
        cv2.addWeighted(a, p, b, q, 0) + cv2.addWeighted(c, r, d, s, 0) for p, q, r, s in weights
    )
    swing, phase = cv2.cartToPolar(cosine, sine)
    swing += np.float32(0.1)
    period, half = np.float32(period_px(cell_px)), np.float32(cell_px / 2)
    rough = values + np.float32(0.5)
    cv2.patchNaNs(rough, 0)
    # Beside a depth jump the stripes may be far off, but they still name the half cell. Its middle unwraps the phase.
    to_middle = ((np.floor(rough / half) + np.float32(0.5)) * half - rough) * np.float32(0.8)
    change = phase * (period / np.float32(2 * np.pi)) - rough
    change -= np.rint((change - to_middle) / period) * period
    return _Phase(cv2.convertScaleAbs(phase, alpha=_STEPS / (2 * np.pi)), change, misfit / swing, swing, mean)


def _merged(
    stripes: Coordinate, phase: _Phase, ripples: Sequence[Array], usual: float, step_px: float, cell_px: int
) -> Coordinate:
    """Return a coordinate that follows the fringes, as far as those are better than the stripes.

    `ripples` are the tables for the change and the misfit, and `usual` is the misfit's standard deviation in levels.
    `step_px` is the usual step of the coordinate from one pixel to the next.
    """
    # The misfit is averaged in the photos' own levels, so that the noise of an unlit neighbour counts for little.
    misfit = (phase.misfit - cv2.LUT(phase.steps, ripples[1])) * phase.swing
    limit = np.maximum(
        np.float32(OPTIONS.spoilt_share) * _mean_near(phase.swing, 3), np.float32(OPTIONS.spoilt * usual)
    )
    sound = _mean_near(misfit * misfit, 3) < limit * limit
    placed = (sound & (stripes.sigmas < OPTIONS.placed * cell_px) & np.isfinite(stripes.values)).astype(np.float32)
    change = phase.change - cv2.LUT(phase.steps, ripples[0])
    # A rim's pixels get blurred light from one side only, which pulls their phase inwards.
    rim = cv2.dilate(np.isnan(stripes.values).view(np.uint8), np.ones((2 * OPTIONS.rim_px + 1,) * 2, np.uint8))
    change *= placed * ((rim == 0) | (np.abs(change) > OPTIONS.rim_px * step_px))
    scale = np.square(np.float32(period_px(cell_px) / (2 * np.pi)) / phase.swing)
    # What a block has in common is far less noisy than one pixel, so the two are weighed apart.
    smooth_change, smooth_misfit = _mean_near(change), _mean_near(misfit)
    coarse, coarse_noise = _weighed(smooth_change, smooth_misfit, scale)
    fine, fine_noise = _weighed(change - smooth_change, misfit - smooth_misfit, scale)
    change = (coarse + fine) * placed
    values = stripes.values + change
    values[_straddling(values, phase.swing / (phase.mean + 1))] = np.nan
    sigmas = np.sqrt(np.minimum(coarse_noise + fine_noise, np.square(stripes.sigmas) + np.square(change)))
    return Coordinate(values, np.where(placed, sigmas, stripes.sigmas))


def _refined(stripes: Coordinate, photos: Sequence[Array], shown: _Shown, indices: Array, cell_px: int) -> Coordinate:
    """Return one axis's coordinate from its four photos of fringes and its stripes."""
    # Four photos give the mean light, a cosine and a sine, and one misfit that measures all that is wrong with them.
    model = shown.model
    weights = np.vstack([np.linalg.pinv(model), np.linalg.svd(model)[0][:, 3] / np.sqrt(2)]) / shown.gains
    at = np.divmod(indices[None], stripes.values.shape[1])
    some = _phase_of([photo[at] for photo in photos], weights, stripes.values[at], cell_px)
    ripples = _ripple(some.change, some.steps), _ripple(some.misfit, some.steps)
    usual = robust_sigma((some.misfit - ripples[1][some.steps]) * some.swing)
    steps = (
        np.abs(stripes.values.take(indices + n, mode="clip") - stripes.values[at]) for n in (1, stripes.values.shape[1])
    )
    step_px = float(np.median(np.nan_to_num(np.hypot(*steps))))
    refined, margin = Coordinate(stripes.values.copy(), stripes.sigmas.copy()), 2 * OPTIONS.block_px
    for rows in bands(stripes.values.shape, margin):
        top = max(rows.start - margin, 0)
        left, _, width, _ = cv2.boundingRect(np.isfinite(stripes.values[rows]).view(np.uint8))
        if not width:
            continue
        box = np.s_[top : rows.stop + margin, max(left - 1, 0) : left + width + 1]
        phase = _phase_of([photo[box] for photo in photos], weights, stripes.values[box], cell_px)
        band = _merged(Coordinate(stripes.values[box], stripes.sigmas[box]), phase, ripples, usual, step_px, cell_px)
        for image, part in zip(refined, band, strict=True):
            image[rows, box[1]] = part[rows.start - top : rows.stop - top]
    return refined


class Fringes:
    """One view's eight photos of fringes, cropped to its window, beside what its stripes tell."""

    def __init__(self, photos: Sequence[Array], stripes: Stripes, cell_px: int) -> None:
        self._photos, self._stripes, self._cell_px = photos, stripes, cell_px
        self._indices = [_some_pixels(axis, cell_px) for axis in stripes.axes]
        self._shown: dict[int, _Shown] = {}  # by axis, in all eight photos
        for axis, indices in enumerate(self._indices):
            if len(indices) >= OPTIONS.min_samples:
                rows, columns = np.divmod(indices, photos[0].shape[1])
                values = np.array([photo[rows, columns] for photo in photos], np.float32)
                self._shown[axis] = _Shown.measure(values, _phases(stripes.axes[axis].values.take(indices), cell_px))

    def _fit(self, order: Sequence[int]) -> bool:
        return all(shown.fits(order[4 * axis : 4 * axis + 4]) for axis, shown in self._shown.items())

    def explain_order(self, names: Sequence[str], shake_px: float) -> str | None:
        """Name two of the eight photos that are swapped or show the same frame. Return None if there are none.

        A camera that shakes by `shake_px` of the projector's pixels may shift fringes as a swap would. That does no
        harm, since each photo's shift is measured.
        """
        order = list(range(FRINGE_FRAMES))
        if self._fit(order) or 2 * np.pi * shake_px / period_px(self._cell_px) > OPTIONS.exact:
            return None
        for a, b in pairwise(order):
            for shown in self._shown.values():
                alike = abs(_wrapped(shown.shifts[a] - shown.shifts[b])) < OPTIONS.exact
                if alike and shown.resolved and shown.clear[[a, b]].all():
                    return f"{names[a]} and {names[b]} show the same frame, so one is doubled."
        swaps = [(a, b) for a, b in combinations(order, 2) if self._fit([{a: b, b: a}.get(n, n) for n in order])]
        if not swaps:
            return None
        # Two exchanges may differ only by a shift of all four photos, and the true one needs none.
        a, b = min(swaps, key=lambda swap: self._shift([{swap[0]: swap[1], swap[1]: swap[0]}.get(n, n) for n in order]))
        return f"{names[a]} and {names[b]} are swapped."

    def _shift(self, order: Sequence[int]) -> float:
        turns = (shown.shifts[order[4 * axis : 4 * axis + 4]] - _SHIFTS for axis, shown in self._shown.items())
        return float(sum(np.abs(_wrapped(turn)).sum() for turn in turns))

    @property
    def misfits(self) -> list[int]:
        """The photos that do not show their frames. Their axis is read from the stripes alone."""
        resolved = [(axis, shown) for axis, shown in self._shown.items() if shown.resolved]
        return [n for axis, shown in resolved for n in range(4 * axis, 4 * axis + 4) if not shown.clear[n]]

    def refine(self) -> Stripes:
        """Return the stripes' coordinates, refined along each axis whose fringes can be used."""
        axes = list(self._stripes.axes)
        for axis, shown in self._shown.items():
            its = slice(4 * axis, 4 * axis + 4)
            own = _Shown(shown.gains[its], shown.contrasts[its], shown.shifts[its])
            if shown.resolved and shown.clear[its].all() and np.linalg.cond(own.model) < OPTIONS.max_condition:
                axes[axis] = _refined(axes[axis], self._photos[its], own, self._indices[axis], self._cell_px)
        return self._stripes._replace(axes=(axes[0], axes[1]))
