"""Coded checkerboards: four boards half a cell apart give the corners, stripes name the cells, fringes the pixels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Self

import cv2
import numpy as np

from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.numerics.saddle import smooth_for
from seamwright.model.observations import MIN_CORNERS, CellMap, Correspondences
from seamwright.model.site import PatternSettings
from seamwright.patterns import cells
from seamwright.patterns.corners import Checker, find_corners, without_edge_bow
from seamwright.patterns.dense.finish import finish
from seamwright.patterns.dense.fringes import FRINGE_FRAMES, Fringes, fringe_frames
from seamwright.patterns.dense.stripes import half_cell_bit, read_stripes
from seamwright.patterns.dense.window import Window
from seamwright.patterns.exposure import BURNT_SHARE, burnt_shares
from seamwright.patterns.order import (
    PhotoSamples,
    ends_with_fringes,
    explain_misplaced_fringes,
    explain_order,
    has_swap,
    pairs_differ_at,
)
from seamwright.patterns.quality import measure_quality
from seamwright.patterns.reading import Reading
from seamwright.patterns.sequence import PatternSequence, frame_names
from seamwright.patterns.shake import align_checkerboards, with_checkerboard_drift
from seamwright.patterns.size.checkerboards import checkerboard_spans, explain_checkerboard_size
from seamwright.patterns.size.findings import Ruler, judge_size
from seamwright.patterns.spoilt import Mended, mend

_SHIFTS = ((0.0, 0.0), (0.5, 0.0), (0.0, 0.5), (0.5, 0.5))  # of each checkerboard, in cells right and down


def default_cell_px(size: Size) -> int:
    """Return the cell size for a frame: at most 48 x 32 cells, which 32 frames can code.

    Recordings depend on this rule, so it never changes.
    """
    return 2 * ceil(max(min(32, min(size) / 8), max(size) / 48, min(size) / 32) / 2)


def _contrast(pair: cells.Pair, cell_map: CellMap, cell_camera_px: float) -> Array:
    """Return a photo's difference from its inverse over their sum, smoothed, within the cell map's box.

    The difference cancels room light, and the division cancels the screen's texture.
    """
    photo, inverse = map(cell_map.crop, pair)
    difference = smooth_for(cv2.subtract(photo, inverse, dtype=cv2.CV_32F), cell_camera_px)
    # The floor keeps the sum away from zero in shadows.
    total = cv2.addWeighted(photo, 1, inverse, 1, 0.02 * np.iinfo(photo.dtype).max, dtype=cv2.CV_32F)
    return cv2.divide(difference, smooth_for(total, cell_camera_px))


def explain_lost_corners(view: Correspondences, names: Sequence[str], frames: Sequence[str]) -> str | None:
    """Name a swapped pair of photos from the checkerboards whose corners are missing; None if none are.

    A swapped pair of checkerboards loses its own corners. A swapped pair of the widest stripes mirrors the frame, and
    loses those of two checkerboards.
    """
    counts = np.bincount(view.lattice % 2 @ [1, 2], minlength=4)
    lost = tuple(np.flatnonzero(counts < 0.1 * counts.max()).tolist())
    culprits: dict[tuple[int, ...], int] = {(n,): 2 + 2 * n for n in range(4)}
    culprits |= {(0, 2): cells.stripe_pairs(frames, "column")[0], (0, 1): cells.stripe_pairs(frames, "row")[0]}
    start = culprits.get(lost)
    return f"{names[start]} and {names[start + 1]} are swapped." if start and counts.max() >= MIN_CORNERS / 2 else None


def _pairs_are_read(view: Correspondences, photos: Sequence[Array], frames: Sequence[str]) -> bool:
    """Tell whether burnt-out photos, whose pairs do not look like inverses, were decoded as such all the same."""
    checkers = view.lattice % 2 @ [1, 2]
    counts, starts = np.bincount(checkers, minlength=4), range(cells.stripe_pairs(frames, "column")[0], len(frames), 2)
    alike = counts.min() > 0.75 * counts.max()  # a checkerboard with a wrong partner loses many of its corners
    return bool(
        alike
        and pairs_differ_at(photos, starts, view.camera_px[checkers == 3])
        and burnt_shares(photos)[0] > BURNT_SHARE
    )


@dataclass(frozen=True)
class CodedCheckerboard(PatternSequence):
    """White, black, four checkerboards, the cells' Gray code and fringes, each pattern followed by its inverse.

    Version 1 has no fringes. Its frames are the first of version 2's, so a recording's length tells which it is.
    """

    cell_px: int
    version: int = 2

    @classmethod
    def from_settings(cls, settings: PatternSettings, size: Size) -> Self:
        return cls(size, settings.cell_px or default_cell_px(size))

    def frames(self) -> Iterator[cells.Frame]:
        yield "white", np.array(True)
        yield "black", np.array(False)
        for number, shift in enumerate(_SHIFTS):
            x, y = ((np.arange(self.size[axis]) - shift[axis] * self.cell_px) // self.cell_px % 2 for axis in (0, 1))
            yield from cells.with_inverse(f"checker{number}", x == y[:, None])
        yield from cells.stripe_frames(self.size, self.cell_px)
        if self.version > 1:
            yield from fringe_frames(self.size, self.cell_px)

    @property
    def versions(self) -> Sequence[Self]:
        return [replace(self, version=version) for version in range(self.version, 0, -1)]

    @property
    def _coded(self) -> list[str]:
        """The names of the frames before the fringes."""
        return frame_names(self.versions[-1])

    def decode(self, photos: Sequence[Array]) -> Correspondences:
        coded, fringes = photos[: len(self._coded)], photos[len(self._coded) :]
        return self._with_dense_map(Mended(coded, self._corners(coded)), fringes)[0]

    def _with_dense_map(self, mended: Mended, fringe_photos: Sequence[Array]) -> tuple[Correspondences, Fringes | None]:
        """Add their dense map to corners that are enough to go by. Return the fringes too, if there are any."""
        view, photos = mended.view, mended.photos[2:]
        if len(view.sigma_px) < MIN_CORNERS:
            return view, None
        window, split = Window.of(view), len(_SHIFTS) + cells.bit_count(self.size[0], self.cell_px)
        swings = window.swings(photos, range(len(photos) // 2))
        (_, right, down, both), columns, rows = swings[: len(_SHIFTS)], swings[len(_SHIFTS) : split], swings[split:]
        axes = [*columns, half_cell_bit(right, both, rows)], [*rows, half_cell_bit(down, both, columns)]
        stripes = read_stripes(axes, (len(columns), len(rows)), self.cell_px / 2, window.known)
        fringes = Fringes(list(map(window.crop, fringe_photos)), stripes, self.cell_px) if fringe_photos else None
        dense = finish(fringes.refine() if fringes else stripes, window, view, self.size, mended.lost)
        return replace(view, dense=dense), fringes

    def _corners(self, photos: Sequence[Array]) -> Correspondences:
        _, *pairs = cells.pairs(photos)
        boards, stripes = pairs[: len(_SHIFTS)], pairs[len(_SHIFTS) :]
        column_bits = cells.bit_count(self.size[0], self.cell_px)
        cell_map = cells.read_cells(stripes[:column_bits], stripes[column_bits:], self.size, self.cell_px)
        checkers = [Checker(s, partial(_contrast, pair, cell_map)) for s, pair in zip(_SHIFTS, boards, strict=True)]
        view, cell_axes = find_corners(cell_map, checkers, self.size, self.cell_px // 2)
        view, moves = align_checkerboards(view)
        axes = stripes[:column_bits], stripes[column_bits:]
        return with_checkerboard_drift(without_edge_bow(view, cell_axes), moves, axes)

    def read(self, photos: Sequence[Array], names: Sequence[str], as_written: bool) -> Reading:
        count = len(self._coded)
        reading, mended = self._read_coded(photos[:count], names[:count])
        view, disorder, fringes = reading.view, reading.disorder, None
        if not disorder:
            view, fringes = self._with_dense_map(mended, photos[count:])
        if fringes:
            # The corners keep the mean of four boards' shake, which is about a third of one photo's.
            shake_px = 3 * float(view.drifts_px.max()) * view.pitch_px / view.pitch_camera_px
            disorder = fringes.explain_order(names[count:], shake_px)
            mended = replace(mended, spoilt=(*mended.spoilt, *(count + n for n in fringes.misfits)))
        if photos[count:] and (disorder or mended.spoilt):
            disorder = explain_misplaced_fringes(PhotoSamples(photos), names, count) or disorder
        view = replace(view, creep_px=view.creep_px * len(photos) / count)
        return replace(reading, view=view, names=names, disorder=disorder, notes=mended.notes(names))

    def _read_coded(self, photos: Sequence[Array], names: Sequence[str]) -> tuple[Reading, Mended]:
        """Find the corners in the photos before the fringes, and judge those photos."""
        frames = self._coded
        samples, starts = PhotoSamples(photos), range(0, len(photos), 2)
        swapped = samples.conclusive and has_swap(samples, starts)
        mended = Mended(photos, self._corners(photos)) if swapped else mend(photos, starts, self._corners)
        view, as_shot, photos = mended.view, samples, mended.photos
        samples = PhotoSamples(photos) if mended.spoilt else samples
        paired = partial(_pairs_are_read, view, photos, frames)
        disorder = explain_order(samples, names, frames, paired) or explain_lost_corners(view, names, frames)
        if disorder and mended.spoilt:
            disorder = explain_order(as_shot, names, frames) or disorder
        spans = checkerboard_spans(view, photos, samples, self._ruler, partial(self._decode_as, photos))
        quality = measure_quality(photos, frames, self.size)
        return Reading(view, names, quality, disorder, (0,), 1, spans=spans), mended

    def check_size(self, projector: str, readings: dict[str, Reading]) -> list[Finding]:
        return judge_size(projector, [reading.spans for reading in readings.values() if reading.spans], self._ruler)

    def explain_size(self, photos: Sequence[Array]) -> str | None:
        photos = photos[:-FRINGE_FRAMES] if ends_with_fringes(PhotoSamples(photos)) else photos
        return explain_checkerboard_size(photos, self._ruler, partial(self._decode_as, photos))

    def _decode_as(self, photos: Sequence[Array], size: Size) -> Correspondences:
        return replace(self, size=size)._corners(photos)

    @property
    def _ruler(self) -> Ruler:
        follows_size = self.cell_px == default_cell_px(self.size)
        return Ruler(self.size, self.cell_px, default_cell_px if follows_size else lambda _: self.cell_px)
