"""Reading photos of coded checkerboards without trusting the projector's size in site.toml."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.observations import MIN_CORNERS, UNLIT, Correspondences
from seamwright.patterns.cells import bit_count
from seamwright.patterns.order import PhotoSamples, explain_stripes
from seamwright.patterns.size.edges import Spans, measure_spans
from seamwright.patterns.size.findings import Ruler, describe_frame

Decoder = Callable[[Size], Correspondences]  # of one set of photos, taken for those of a frame of the given size


class Options(NamedTuple):
    # Among the frames; white and four pairs of checkerboards are the others before.
    black: int = 1
    first_stripes: int = 10
    filled: float = 0.6  # the share of its corners that a rightly read set keeps; a misread one keeps half at most
    decidedly_more: int = 2  # times as many corners, by which another reading of the stripes must win
    min_bits: int = 2  # along an axis; fewer cells have too few corners


OPTIONS = Options()


def _spans(view: Correspondences, photos: Sequence[Array], column_bits: int) -> Spans | None:
    starts = OPTIONS.first_stripes, OPTIONS.first_stripes + 2 * column_bits
    return measure_spans(view, [(photos[n], photos[n + 1]) for n in starts], photos[OPTIONS.black])


def _whole_code(photos: Sequence[Array], column_bits: int, cell_px: int, decode: Decoder) -> Correspondences:
    """Decode all cells that the stripes can number."""
    row_bits = (len(photos) - OPTIONS.first_stripes) // 2 - column_bits
    return decode((cell_px << column_bits, cell_px << row_bits))


def _fills_its_cells(view: Correspondences) -> bool:
    """Tell whether most cells have their four corners, which they lack if the stripes were misread."""
    cells = view.cell_map.cells[::2, ::2].reshape(-1, 2)
    areas = np.unique(cells[cells[:, 0] != UNLIT] @ [1, 2**16], return_counts=True)[1]
    return (
        len(view.sigma_px) >= MIN_CORNERS
        and len(view.sigma_px) > OPTIONS.filled * 4 * (areas > np.median(areas) / 2).sum()
    )


def _column_bits_shown(samples: PhotoSamples) -> int:
    """Count the pairs of column stripes. They get ever finer, so the rows begin where the stripes widen again."""
    widening = np.diff([samples.coarseness(n) for n in range(OPTIONS.first_stripes, len(samples.levels), 2)])
    return int(np.argmax(widening[OPTIONS.min_bits - 1 : 1 - OPTIONS.min_bits])) + OPTIONS.min_bits


def checkerboard_spans(
    view: Correspondences, photos: Sequence[Array], samples: PhotoSamples, ruler: Ruler, decode: Decoder
) -> Spans | None:
    """Measure where the light ends. Where the corners seem to stop short of it, try the code for a larger frame.

    Exchanging width and height leaves as many photos, and some corners. So other numbers of bits are tried too.
    """
    column_bits = bit_count(ruler.size[0], ruler.cell_px)
    spans = _spans(view, photos, column_bits)
    unsettled = (
        not (spans and all(span.end for span in spans)) and len(photos) >= OPTIONS.first_stripes + 4 * OPTIONS.min_bits
    )
    if unsettled and samples.conclusive and (shown := _column_bits_shown(samples)) != column_bits:
        other = _whole_code(photos, shown, ruler.cell_px, decode)
        if len(other.sigma_px) > max(OPTIONS.decidedly_more * len(view.sigma_px), MIN_CORNERS):
            return _spans(other, photos, shown)
    sides = zip(spans, ruler.size, strict=True) if spans else ()
    if any(span.runs_on and span.last_corner_px > side - 2 * ruler.cell_px for span, side in sides):
        return _spans(_whole_code(photos, column_bits, ruler.cell_px, decode), photos, column_bits)
    return spans


def explain_checkerboard_size(photos: Sequence[Array], ruler: Ruler, decode: Decoder) -> str | None:
    """Say what the photos show if they are a whole set for another size of frame; otherwise return None."""
    starts = range(OPTIONS.first_stripes, len(photos), 2)
    if len(photos) % 2 or len(starts) < 2 * OPTIONS.min_bits or not (samples := PhotoSamples(photos)).conclusive:
        return None
    if samples.broken_pairs(range(OPTIONS.black + 1, len(photos))):  # photos out of order can spell any size
        return None
    column_bits, names = _column_bits_shown(samples), [""] * len(photos)
    if any(explain_stripes(samples, names, axis) for axis in (starts[:column_bits], starts[column_bits:])):
        return None
    view = _whole_code(photos, column_bits, ruler.cell_px, decode)
    if not _fills_its_cells(view) or not (spans := _spans(view, photos, column_bits)):
        return None
    expected = [bit_count(side, ruler.cell_px) for side in ruler.size]
    if len(starts) != sum(expected) and any(span.runs_on for span in spans):  # as when the widest pair is missing
        return None
    beyond = any(span.last_corner_px > side for span, side in zip(spans, ruler.size, strict=True))
    return describe_frame(spans, ruler) if beyond or [column_bits, len(starts) - column_bits] != expected else None
