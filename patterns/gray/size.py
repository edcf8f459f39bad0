"""Checking a projector's size against a Gray code, whose axes and origin may be another program's."""

from collections.abc import Sequence

import numpy as np

from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.observations import Correspondences
from seamwright.patterns.continuity import well_read
from seamwright.patterns.gray.layout import Layout
from seamwright.patterns.gray.origin import Origin, Stated
from seamwright.patterns.gray.reading import ForeignReading, find_origin
from seamwright.patterns.reading import Reading
from seamwright.patterns.size.edges import Spans, measure_spans
from seamwright.patterns.size.findings import Ruler, judge_size


def gray_spans(view: Correspondences, photos: Sequence[Array], layout: Layout) -> Spans | None:
    """Measure where the light starts and ends along the code's axes, in the order shown."""
    # Not the widest stripes, which may light so little that auto exposure treats the two photos very differently.
    stripes = [(photos[axis[1]], photos[axis[1] + 1]) for axis in layout.axes]
    return measure_spans(view, stripes, None if layout.black is None else photos[layout.black])


def explain_mirrored(spans: Spans, layout: Layout, size: Size, names: Sequence[str]) -> str | None:
    """Name a swapped pair of the widest stripes, which moves the frame to the far end of the code."""
    for span, axis, side, extent in zip(spans, layout.axes, size, layout.extent_px, strict=True):
        if (
            span.last_corner_px > side
            and span.start
            and abs(span.start.at_px + side - extent) < span.start.tolerance_px
        ):
            return f"{names[axis[0]]} and {names[axis[0] + 1]} are swapped."
    return None


def _in_frame(reading: Reading, spans: Spans, origin: Origin, size: Size) -> Spans:
    """Return a reading's spans in the projector's columns and rows."""
    if not isinstance(reading, ForeignReading):
        return spans
    first = origin.bounds_px(size, reading.layout.bits)[0]
    shown = [span.shifted(-float(start)).scaled(origin.step_px) for span, start in zip(spans, first, strict=True)]
    return (shown[1], shown[0]) if origin.rows_first else (shown[0], shown[1])


def _is_right_handed(view: Correspondences) -> bool:
    """Tell whether the code's second axis is a quarter turn clockwise from its first, as rows are from columns."""
    view = view.where(well_read(view))
    affine = np.linalg.lstsq(view.projector_px - view.projector_px.mean(axis=0), view.camera_px)[0]
    return bool(np.linalg.det(affine) > 0)


def check_gray_size(projector: str, readings: dict[str, Reading], size: Size, stated: Stated) -> list[Finding]:
    """Do what `judge_size` does, and look for a width and a height that were exchanged.

    Those fit the code as well, with its axes in the other order. But the picture then seems to be mirrored.
    """
    origin = find_origin(projector, readings, size, stated)
    views = [_in_frame(reading, reading.spans, origin, size) for reading in readings.values() if reading.spans]
    found = judge_size(projector, views, Ruler(size, centred=origin.centred))
    foreign = [reading.view for reading in readings.values() if isinstance(reading, ForeignReading)]
    mirrored, tall = all(_is_right_handed(view) == origin.rows_first for view in foreign), size[1] > size[0]
    # Any one of these three is common enough. Exchanged sides bring about two of them, or all.
    oddities = mirrored + tall + origin.rows_first
    if foreign and stated.rows_first is None and size[0] != size[1] and oddities > 1:
        axis = "rows" if origin.rows_first else "columns"
        look = ", as a mirror image" if mirrored else ""
        exchanged = note(
            "size-exchanged",
            f"{projector}: its Gray code fits {size[0]} x {size[1]} with {axis} first{look}. "
            f"Its size in site.toml may be meant as {size[1]} x {size[0]}.",
            f'If it is right as it stands, write first_axis = "{axis}" under [patterns].',
            projectors=[projector],
        )
        found.append(exchanged.doubted_if(oddities == 3))
    return found
