"""Finding one projector's marks in the photos that all projectors share, near where its corners put them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree

from seamwright.model.numerics.arrays import Array, dot, length, pixel_grid, sample
from seamwright.model.numerics.flow import fit_flow
from seamwright.model.numerics.saddle import edge_bow_px, find_saddles, smooth_for
from seamwright.model.observations import Correspondences
from seamwright.patterns.cells import Pair
from seamwright.patterns.together.frames import PAIRS, MarkLayout

MIN_MARKS = 8  # fewer could not tell a shift from noise
# In cells from a mark's middle, with the two bright quadrants first. The near samples leave their quadrants after
# the least shift, and so make the best one stand out. The far ones outlast blur.
_QUADRANTS = np.kron([[0.12], [0.4]], [[1, 1], [-1, -1], [1, -1], [-1, 1]])


class Options(NamedTuple):
    neighbours: int = 21  # corners that place a mark: a block of 5 x 5 without its own corners
    # Of the lattice, to the last of those; any more, and the mark lies at a rim or a shadow.
    farthest_steps: float = 3.7
    rough: float = 3.0  # times the usual misfit of their quadratic; they then straddle a crease
    # How far marks are sought; the step leaves them within a corner search's reach.
    search_cells: int = 5
    search_step: float = 0.25
    search_marks: int = 25  # of each pair; so many leave no doubt of the best shift
    light_reach: float = 0.6  # cells, taken twice, over which the light is averaged: the whole mark
    max_asymmetry: float = 0.3  # as for any corner; more is another projector's mark in the way


OPTIONS = Options()


@dataclass(frozen=True)
class Marks:
    """One projector's marks in one view."""

    pair: Array  # (n,) the pair of frames that shows each
    signs: Array  # (n,)
    expected_px: Array  # (n, 2) where the projector's own photos put it
    axes_px: Array  # (n, 2, 2) the sides of a cell there, as columns
    offsets_px: Array  # (n, 2) by how much it was found off that
    sigmas: Array  # (n,) in proportion to the noise of that

    def __len__(self) -> int:
        return len(self.pair)

    def where(self, chosen: Array) -> "Marks":
        """Return the marks that a mask selects."""
        return Marks(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def cell_camera_px(self) -> float:
        return float(np.sqrt(np.median(np.abs(np.linalg.det(self.axes_px)))))


def expected_marks(layout: MarkLayout, view: Correspondences) -> Marks:
    """Return the marks that a view's corners surround, each placed by a quadratic through those corners."""
    middles, signs = zip(*map(layout.marks, range(PAIRS)), strict=True)
    pair, places = np.repeat(np.arange(PAIRS), list(map(len, signs))), np.concatenate(middles)
    gaps, near = map(np.asarray, KDTree(view.projector_px).query(places, OPTIONS.neighbours))
    inside = np.flatnonzero(gaps[:, -1] < OPTIONS.farthest_steps * view.pitch_px)
    x, y = np.moveaxis(view.projector_px[near[inside]] - places[inside, None], -1, 0) / layout.cell_px
    terms, seen = np.stack([np.ones_like(x), x, y, x * x, y * y, x * y], axis=-1), view.camera_px[near[inside]]
    fits = np.linalg.pinv(terms) @ seen
    misfits, axes = length(seen - terms @ fits).mean(axis=1), fits[:, 1:3].transpose(0, 2, 1)
    # Corners have had the bow of curved edges taken out, and marks will be found with it.
    expected = fits[:, 0] + edge_bow_px(axes, 2 * fits[:, 3:5])
    marks = Marks(pair[inside], np.concatenate(signs)[inside], expected, axes, 0 * expected, np.ones(len(inside)))
    return marks.where(misfits <= OPTIONS.rough * np.median(misfits)) if len(marks) else marks


def _contrasts(pairs: Sequence[Pair], marks: Marks) -> tuple[list[Array], Array]:
    """Return each pair's difference over its sum in a box around the marks, and the box's first pixel (2,)."""
    cell_px, last = marks.cell_camera_px, np.array(pairs[0][0].shape[::-1])
    margin = 2 * (OPTIONS.search_cells + 1) * cell_px
    low, high = np.clip([marks.expected_px.min(axis=0) - margin, marks.expected_px.max(axis=0) + margin], 0, last)
    (left, top), (right, bottom), images = low.astype(int), high.astype(int), []
    for pair in pairs:
        photo, inverse = (image[top:bottom, left:right] for image in pair)
        total = cv2.addWeighted(photo, 1, inverse, 1, 0.02 * np.iinfo(photo.dtype).max, dtype=cv2.CV_32F)
        difference = cv2.subtract(photo, inverse, dtype=cv2.CV_32F)
        # Shake draws ridges in the sum, which would push corners aside, so only its slow changes are divided out.
        box = (2 * round(OPTIONS.light_reach * cell_px) + 1,) * 2
        images.append(cv2.divide(smooth_for(difference, cell_px), cv2.blur(cv2.blur(total, box), box)))
    return images, np.array([left, top])


def _best_shift(images: Sequence[Array], marks: Marks) -> Array:
    """Return the shift (2,) of all marks at which the images best match their signs."""
    steps = round(OPTIONS.search_cells / OPTIONS.search_step)
    shifts = (
        (pixel_grid(2 * steps + 1, 2 * steps + 1).reshape(-1, 2) - steps) * OPTIONS.search_step * marks.cell_camera_px
    )
    scores = np.zeros(len(shifts))
    for number, image in enumerate(images):
        some = np.flatnonzero(marks.pair == number)
        some = some[:: len(some) // OPTIONS.search_marks + 1]
        quadrants = marks.expected_px[some, None] + _QUADRANTS @ marks.axes_px[some].transpose(0, 2, 1)
        values = sample(image, quadrants.astype(np.float32) + shifts.astype(np.float32)[:, None, None])
        scores += values @ np.tile([1, 1, -1, -1], 2) @ marks.signs[some]
    return np.asarray(shifts[scores.argmax()])


def _refined(images: Sequence[Array], marks: Marks, guessed_px: Array) -> Marks:
    """Return the marks that show clearly, and with the right sign, near their guessed offsets (n, 2)."""
    offsets, sigmas = np.full_like(guessed_px, np.nan), np.ones(len(marks))
    for number, image in enumerate(images):
        of_pair = marks.pair == number
        expected = marks.expected_px[of_pair]
        saddles = find_saddles(image, expected + guessed_px[of_pair], marks.axes_px[of_pair])
        clear = (saddles.contrast * marks.signs[of_pair] > 0) & (saddles.asymmetry < OPTIONS.max_asymmetry)
        offsets[of_pair] = np.where(clear[:, None], saddles.position_px - expected, np.nan)
        sigmas[of_pair] = saddles.asymmetry + 0.01
    sigmas *= np.sqrt(np.abs(np.linalg.det(marks.axes_px)))
    return replace(marks, offsets_px=offsets, sigmas=sigmas).where(np.isfinite(dot(offsets, offsets)))


def find_marks(pairs: Sequence[Pair], expected: Marks) -> Marks:
    """Return those of the expected marks that the photos show, with their offsets."""
    (images, origin_px), size = _contrasts(pairs, expected), pairs[0][0].shape[::-1]
    in_box = replace(expected, expected_px=expected.expected_px - origin_px)
    found = _refined(images, in_box, np.tile(_best_shift(images, in_box), (len(in_box), 1)))
    if len(found) >= MIN_MARKS:  # a large turn moves marks unevenly, and one shift reaches only some
        flow = fit_flow(found.expected_px + origin_px, found.offsets_px, found.sigmas, size)
        found = _refined(images, in_box, flow.at(expected.expected_px))
    return replace(found, expected_px=found.expected_px + origin_px)
