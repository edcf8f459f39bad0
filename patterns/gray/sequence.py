"""The sequence of OpenCV's structured_light::GrayCodePattern, followed by white and black.

The stripes of all bits together have an edge at every cell border. Multiplying the columns' edges by the rows'
makes a checkerboard that was never shown, and its corners are found like those of a real one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import NamedTuple, Self

import cv2
import numpy as np

from seamwright.model.files.settings import MIN_SIDE_PX
from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.numerics.saddle import smooth_for
from seamwright.model.observations import MIN_CORNERS, CellMap, Correspondences
from seamwright.model.site import PatternSettings
from seamwright.patterns import cells
from seamwright.patterns.corners import Checker, find_corners, without_edge_bow
from seamwright.patterns.dense.finish import finish
from seamwright.patterns.dense.stripes import read_stripes
from seamwright.patterns.dense.window import Window
from seamwright.patterns.exposure import equalise_pair, pair_gains, values_at
from seamwright.patterns.gray.edge_bias import remove_edge_bias
from seamwright.patterns.gray.layout import (
    Layout,
    explain_layout,
    find_coarser_layout,
    find_layout,
    in_steps,
    photo_counts,
    steps_with_bits,
)
from seamwright.patterns.gray.origin import Stated
from seamwright.patterns.gray.reading import ForeignReading, measure_layout_quality, settle_origin
from seamwright.patterns.gray.size import check_gray_size, explain_mirrored, gray_spans
from seamwright.patterns.order import PhotoSamples, has_swap
from seamwright.patterns.reading import Reading
from seamwright.patterns.sequence import PatternSequence
from seamwright.patterns.shake import with_gray_drift
from seamwright.patterns.size.findings import describe_code
from seamwright.patterns.spoilt import Mended, mend


class Options(NamedTuple):
    max_cells_across: int = 256  # finer cells would add corners, and so time, that a smooth point map has no use for
    min_cells_across: int = 64  # a dense map is read from no coarser cells, which light that has bounced may show
    min_dense_cell_px: float = 1.2  # in the photo, on average; narrower cells are resolved nowhere
    ample_corners: int = 600  # a reading with so many has no need of its finer stripes
    coarse_bits: int = 3  # so many of an axis's pairs are resolved by any camera that can be used
    resolved: float = 0.55  # stripes that keep this share of the coarse ones' contrast still have clean edges
    min_cell_camera_px: float = 2.8  # in narrower cells, most corners are lost
    swing_reach: float = 0.3  # of a cell, taken twice: any less would blunt the edges themselves
    # Of the size, to try fewer bits; a layout may have more than it needs.
    other_scales: tuple[float, ...] = (1, 1 / 2, 1 / 4, 1 / 8)
    noise_swing: float = 0.02  # of full scale; it keeps the noise in shadows from being raised to a pattern


OPTIONS = Options()


def _cell_borders(bits: list[cells.Pair], cell_map: CellMap, cell_camera_px: float) -> Array:
    """Return an image that is positive in one axis's even cells and negative in its odd ones.

    It crosses zero where the photographed edges lie.
    """
    bits = [(cell_map.crop(photo), cell_map.crop(inverse)) for photo, inverse in bits]
    nearest_edge = reduce(cv2.min, (cv2.absdiff(*pair) for pair in bits))
    odd = reduce(np.logical_xor, (photo > inverse for photo, inverse in bits))
    signed = cv2.multiply(nearest_edge, 1 - 2 * odd.view(np.int8), dtype=cv2.CV_32F)
    # Dividing by the nearby swing evens out texture, and also burnt-out parts, where stripes are bright but faint.
    box = (2 * round(OPTIONS.swing_reach * cell_camera_px) + 1,) * 2
    nearby = cv2.blur(cv2.boxFilter(nearest_edge, cv2.CV_32F, box), box)
    floor = OPTIONS.noise_swing * np.iinfo(bits[0][0].dtype).max
    return cv2.divide(smooth_for(signed, cell_camera_px), nearby + np.float32(floor))


def _checkerboard(axes: list[list[cells.Pair]], cell_map: CellMap, cell_camera_px: float) -> Array:
    """Return the zero-mean image of the checkerboard that the two axes' stripes make together."""
    columns, rows = (_cell_borders(bits, cell_map, cell_camera_px) for bits in axes)
    return np.asarray(np.multiply(columns, rows, out=columns))


def _unresolved_bits(photos: Sequence[Array], gains: Array, indices: Array) -> int:
    """Count one axis's finest bits that the camera does not resolve, given the gain within each pair."""
    scales = np.column_stack([np.sqrt(gains), 1 / np.sqrt(gains)]).reshape(-1, 1)
    here, right, below = (values_at(photos, indices + step) * scales for step in (0, 1, photos[0].shape[1]))
    swings = here[::2] - here[1::2]
    usual = np.sort(np.abs(swings), axis=0)[-OPTIONS.coarse_bits]
    lit = usual >= 0.5 * np.percentile(usual, 99)
    # As a share of the light, which auto exposure does not change.
    contrasts = np.median((np.abs(swings) / (here[::2] + here[1::2] + 1))[:, lit], axis=1)
    edges_per_px = np.hypot(*(((n[::2] > n[1::2]) != (swings > 0))[:, lit].mean(axis=1) for n in (right, below)))
    clear = contrasts >= OPTIONS.resolved * np.sort(contrasts)[-OPTIONS.coarse_bits]
    # Aliased stripes look wider than they are, so none counts after the first that is too narrow.
    resolved = clear & (np.maximum.accumulate(edges_per_px * clear) < 1 / (2 * OPTIONS.min_cell_camera_px))
    return len(gains) - 1 - int(np.flatnonzero(resolved).max(initial=0))


def _dropped_bits(photos: Sequence[Array], layout: Layout, size: Size) -> int:
    """Return how many of each axis's finest bits are not to be decoded."""
    stripes, split = photos[layout.start : layout.end], layout.bits[0]
    gains, indices = pair_gains(stripes)
    dropped = max(
        layout.fine_bits,
        cells.bit_count(max(in_steps(size, layout.step_px)), OPTIONS.max_cells_across),
        _unresolved_bits(stripes[: 2 * split], gains[:split], indices),
        _unresolved_bits(stripes[2 * split :], gains[split:], indices),
    )
    return min(dropped, min(layout.bits) - 2)


def _decode_stripes(photos: Sequence[Array], layout: Layout, extent: Size, dropped_bits: int) -> Correspondences:
    """Decode a recording into the code's own axes and steps, in the order shown, leaving out codes beyond an extent."""
    stripes, split = photos[layout.start : layout.end], layout.bits[0]
    pairs = list(zip(cells.pairs(stripes), pair_gains(stripes)[0], strict=True))
    axes = [[equalise_pair(*p) for p in axis[: len(axis) - dropped_bits]] for axis in (pairs[:split], pairs[split:])]
    cell_map = cells.read_cells(axes[0], axes[1], extent, 2**dropped_bits)
    checker = Checker((0, 0), partial(_checkerboard, axes, cell_map))
    view = remove_edge_bias(without_edge_bow(*find_corners(cell_map, [checker], extent, cell_map.cell_px)))
    return with_gray_drift(view, axes)


def _with_dense_map(mended: Mended, layout: Layout, extent: Size, size: Size) -> Correspondences:
    """Return corners with their dense map, in the code's own axes and steps as they are."""
    view, stripes = mended.view, mended.photos[layout.start : layout.end]
    if len(view.sigma_px) < MIN_CORNERS:
        return view
    window, dropped = Window.of(view, layout.step_px), view.cell_map.cell_px.bit_length() - 1
    # The corners' cells are of one size throughout. Near parts of the screen may show finer ones, and far parts not.
    step_bins = view.pitch_camera_px / view.pitch_px / window.bin_px
    unused = min(max(int(np.ceil(np.log2(OPTIONS.min_dense_cell_px / step_bins))), 0), dropped)
    optional = max(dropped, cells.bit_count(max(in_steps(size, layout.step_px)), OPTIONS.min_cells_across))
    first, second = (bits - unused for bits in layout.bits)
    swings = window.swings(stripes, [*range(first), *range(layout.bits[0], layout.bits[0] + second)])
    sure_bits = [max(bits - optional, 2) for bits in layout.bits]
    read = read_stripes([swings[:first], swings[first:]], sure_bits, 2**unused, window.known)
    return replace(view, dense=finish(read, window, view, extent, mended.lost))


def _whole_code(photos: Sequence[Array], layout: Layout, size: Size) -> Correspondences:
    return _decode_stripes(photos, layout, layout.extent_px, _dropped_bits(photos, layout, size))


@dataclass(frozen=True)
class OpenCvGray(PatternSequence):
    """A Gray code down to single pixels. It also reads other programs' recordings, whose frames may differ."""

    stated: Stated = field(default_factory=Stated)  # of a recording by another program

    @classmethod
    def from_settings(cls, settings: PatternSettings, size: Size) -> Self:
        rows_first = {"columns": False, "rows": True}.get(settings.first_axis)
        return cls(
            size, Stated(rows_first, {"corner": False, "centred": True}.get(settings.alignment), settings.step_px)
        )

    def frames(self) -> Iterator[cells.Frame]:
        yield from cells.stripe_frames(self.size, 1)
        yield "white", np.array(True)
        yield "black", np.array(False)

    def corners(self, photos: Sequence[Array]) -> Correspondences:
        """Return what `decode` does, but for the dense map."""
        layout = Layout.standard(self.size)
        return _decode_stripes(photos, layout, self.size, _dropped_bits(photos, layout, self.size))

    def decode(self, photos: Sequence[Array]) -> Correspondences:
        return _with_dense_map(Mended(photos, self.corners(photos)), Layout.standard(self.size), self.size, self.size)

    def accepts_count(self, count: int) -> bool:
        return count in photo_counts(in_steps(self.size, self.stated.step_px or 1))

    def accepts_photos(self, photos: Sequence[Array]) -> bool:
        if self.stated.step_px or not (layout := find_coarser_layout(PhotoSamples(photos, True), self.size)):
            return False
        sizes = [in_steps(self.size, step_px) for step_px in steps_with_bits(self.size, layout.bits)]
        spans = gray_spans(_whole_code(photos, layout, self.size), photos, layout)
        # A whole code for a projector of another shape has as few photos.
        return not spans or not all(describe_code(spans, size) for size in sizes + [size[::-1] for size in sizes])

    def _layout(self, samples: PhotoSamples, names: Sequence[str]) -> Layout:
        """Return the layout of another program's recording: one of single pixels, unless only a coarser one fits."""
        step_px = self.stated.step_px
        if not self.accepts_count(len(names)):  # it is our own sequence, or `accepts_photos` took it
            return find_coarser_layout(samples, self.size) or find_layout(samples, self.size)
        layout = find_layout(samples, self.size, step_px or 1)
        if step_px or not explain_layout(samples, layout, names):
            return layout
        return find_coarser_layout(samples, self.size) or layout

    def read(self, photos: Sequence[Array], names: Sequence[str], as_written: bool) -> Reading:
        as_shot = PhotoSamples(photos, auto_exposure=True)
        layout = Layout.standard(self.size) if as_written else self._layout(as_shot, names)
        dropped = _dropped_bits(photos, layout, self.size)
        # Until the origin is known, any code may lie in the frame.
        extent = self.size if as_written else layout.extent_px
        decode = partial(_decode_stripes, layout=layout, extent=extent, dropped_bits=dropped)
        swapped = as_shot.conclusive and has_swap(as_shot, range(layout.start, layout.end, 2))
        used = [start for axis in layout.axes for start in axis[: len(axis) - dropped]]
        mended = Mended(photos, decode(photos)) if swapped else mend(photos, used, decode)
        view, photos = mended.view, mended.photos
        # Fine stripes out of place would pass for the end of those that the camera resolves.
        spare = dropped if len(view.sigma_px) >= OPTIONS.ample_corners else 0
        disorder = explain_layout(as_shot, layout, names, spare)
        if mended.spoilt:
            # A bright figure beside the picture passes for a longer exposure, so the photos are also tried as they are.
            left = [explain_layout(PhotoSamples(photos, auto), layout, names, spare) for auto in (True, False)]
            disorder = (disorder or left[0]) if all(left) else None
        view = view if disorder else _with_dense_map(mended, layout, extent, self.size)
        quality = measure_layout_quality(photos, layout, self.size)
        view = replace(view, creep_px=quality.moved_px) if quality else view  # the stripes alone show no creep
        white_from = (layout.start, layout.start + 1) if layout.white is None else (layout.white,)
        spans = gray_spans(view, photos, layout)
        if as_written and spans and any(span.runs_on for span in spans):  # there may be corners beyond the frame
            spans = gray_spans(decode(photos, extent=layout.extent_px), photos, layout) or spans
            disorder = disorder or explain_mirrored(spans, layout, self.size, names)
        fields, notes = (view, names, quality, disorder, white_from, layout.black), mended.notes(names)
        if as_written:
            return Reading(*fields, spans=spans, notes=notes)
        return ForeignReading(*fields, layout, spans=spans, notes=notes)

    def agree_on_frame(
        self, projector: str, readings: dict[str, Reading]
    ) -> tuple[dict[str, Correspondences], list[Finding]]:
        return settle_origin(projector, readings, self.size, self.stated)

    def check_size(self, projector: str, readings: dict[str, Reading]) -> list[Finding]:
        return check_gray_size(projector, readings, self.size, self.stated)

    def explain_size(self, photos: Sequence[Array]) -> str | None:
        samples, names = PhotoSamples(photos, auto_exposure=True), [""] * len(photos)
        step_px = self.stated.step_px or 1
        for scale in OPTIONS.other_scales:
            other = replace(self, size=(round(self.size[0] * scale), round(self.size[1] * scale)))
            if min(in_steps(other.size, step_px)) < MIN_SIDE_PX or not other.accepts_count(len(photos)):
                continue
            if not explain_layout(samples, layout := find_layout(samples, other.size, step_px), names):
                spans = gray_spans(_whole_code(photos, layout, other.size), photos, layout)
                return spans and describe_code((spans[0].scaled(step_px), spans[1].scaled(step_px)), self.size)
        return None
