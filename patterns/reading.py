"""Reading each camera's recording of a projector, in whatever layout, and bringing the cameras to one frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.observations import Correspondences
from seamwright.patterns.gray.layout import Layout, explain_layout, find_layout
from seamwright.patterns.gray.origin import Origin, fitting_origins, in_projector_frame, possible_origins
from seamwright.patterns.gray.sequence import OpenCvGray
from seamwright.patterns.order import Lineup, explain_lost_boards, explain_order
from seamwright.patterns.quality import Quality, measure_quality
from seamwright.patterns.sequence import PatternSequence, frame_names, plain_frame


@dataclass(frozen=True)
class Reading:
    """One camera's photos of one projector, decoded. Photos are given by their numbers in `names`."""

    view: Correspondences  # in the code's own axes if there is a `layout`, until `agree_on_frame`
    names: Sequence[str]
    quality: Quality | None
    disorder: str | None  # which photo is missing, doubled or swapped
    white_from: tuple[int, ...]  # the white photo, or a pair whose brighter parts make one
    black: int | None
    layout: Layout | None = None  # of a Gray code that another program may have recorded

    @property
    def moved_before(self) -> str:
        return self.names[self.quality.moved_by] if self.quality else ""


def _gray_quality(photos: Sequence[Array], layout: Layout, size: Size) -> Quality | None:
    frames = list(enumerate(["-column"] * 2 * layout.bits[0] + ["-row"] * 2 * layout.bits[1], layout.start))
    if layout.white is not None:  # as a pair with itself, in its place in time
        frames = sorted([*frames, (layout.white, "white"), (layout.white, "white, again")])
    numbers, labels = zip(*frames, strict=True)
    quality = measure_quality([photos[n] for n in numbers], labels, size)
    return quality and replace(quality, moved_by=numbers[quality.moved_by])


def _read_gray(photos: Sequence[Array], names: Sequence[str], sequence: OpenCvGray, as_written: bool) -> Reading:
    lineup, size = Lineup(photos, auto_exposure=True), sequence.size
    layout = Layout.standard(size) if as_written else find_layout(lineup, size)
    # Until the origin is known, any code may lie in the frame.
    view = sequence.decode_stripes(photos, layout, size if as_written else (2 ** layout.bits[0], 2 ** layout.bits[1]))
    quality, disorder = _gray_quality(photos, layout, size), explain_layout(lineup, layout, names)
    white_from = (layout.start, layout.start + 1) if layout.white is None else (layout.white,)
    return Reading(view, names, quality, disorder, white_from, layout.black, None if as_written else layout)


def read_recording(
    photos: Sequence[Array], names: Sequence[str], sequence: PatternSequence, as_written: bool
) -> Reading:
    """Decode one camera's photos. `as_written` says that they are known to show just the sequence's frames."""
    if isinstance(sequence, OpenCvGray):
        return _read_gray(photos, names, sequence, as_written)
    frames, view = frame_names(sequence), sequence.decode(photos)
    disorder = explain_order(photos, names, frames) or explain_lost_boards(view, names, frames)
    white, black = (plain_frame(sequence, label) for label in ("white", "black"))
    return Reading(view, names, measure_quality(photos, frames, sequence.size), disorder, (white,), black)


def _departures(layout: Layout, origin: Origin, size: Size) -> Iterator[str]:
    """Yield the ways in which a recording differs from OpenCV's sequence."""
    white, black = layout.white, layout.black
    if white is None and black is None:
        yield "no white or black frame"
    elif white is not None and black is not None and (white < layout.start) == (black < layout.start):
        if white < layout.start or black < white:
            order = "white then black" if white < black else "black then white"
            yield f"{order} {'before' if white < layout.start else 'after'} the stripes"
    else:
        for label, number in (("white", white), ("black", black)):
            yield f"no {label} frame" if number is None else f"{label} {'first' if number < layout.start else 'last'}"
    if origin.rows_first:
        yield "rows before columns"
    columns, rows = origin.in_shown_order(layout.bits)
    if (columns, rows) != Layout.standard(size).bits:
        yield f"{columns} column bits and {rows} row bits"
    if origin.bounds_px(size, layout.bits)[0].any():
        yield f"the code centred in {2**columns} x {2**rows}"


def _notes(projector: str, readings: dict[str, Reading], origin: Origin, size: Size) -> Iterator[str]:
    """Yield one note for each layout that is not the standard one, and one for all stray photos."""
    cameras: dict[str, list[str]] = {}
    strays = []
    for name, reading in readings.items():
        if reading.layout:
            cameras.setdefault(", ".join(_departures(reading.layout, origin, size)), []).append(name)
            strays += [reading.names[n] + f" of camera {name}" * (len(readings) > 1) for n in reading.layout.strays]
    for departures, names in cameras.items():
        if departures:
            where = projector if len(cameras) == 1 else f"{projector}, camera {' and '.join(names)}"
            yield f"{where}: the Gray code was recorded with {departures}."
    if strays:
        yield f"{projector}: left out as no part of the Gray code: {', '.join(strays)}."


def _no_origin(projector: str, readings: Sequence[Reading], sequence: OpenCvGray) -> SeamwrightError:
    codes = np.concatenate([reading.view.projector_px for reading in readings]) + 0.5
    (a, b), (c, d) = np.percentile(codes, [0.1, 99.9], axis=0).astype(int)
    names, layout = readings[0].names, readings[0].layout or Layout.standard(sequence.size)
    widest = ", or ".join(f"{names[axis[0]]} and {names[axis[0] + 1]}" for axis in layout.axes)
    settings = ", and first_axis and alignment under [patterns]" * (
        (sequence.rows_first, sequence.centred) != (None,) * 2
    )
    return SeamwrightError(
        f"{projector}: its Gray code runs from {a} to {c} on the first axis and from {b} to {d} on the second, which "
        f"does not fit a frame of {sequence.size[0]} x {sequence.size[1]}.",
        f"Check its size in site.toml{settings}. Or else a pair of photos is missing, or {widest}, are swapped.",
    )


def _ambiguity(projector: str, origins: Sequence[Origin]) -> SeamwrightError:
    choices = [("rows" if o.rows_first else "columns", "centred" if o.centred else "corner") for o in origins]
    readings = (f"{axis} first and {'not ' * (alignment == 'corner')}centred" for axis, alignment in choices)
    settings = (f'first_axis = "{axis}" and alignment = "{alignment}"' for axis, alignment in choices)
    return SeamwrightError(
        f"{projector}: too little of its frame is in view to tell whether the Gray code is {', or '.join(readings)}.",
        f"Say which under [patterns] in site.toml: {', or '.join(settings)}.",
    )


def agree_on_frame(
    projector: str, readings: dict[str, Reading], sequence: PatternSequence
) -> tuple[dict[str, Correspondences], list[str]]:
    """Return every view's corners in the projector's own pixels, and notes on how they were recorded."""
    views = {name: reading.view for name, reading in readings.items()}
    bits = {name: reading.layout.bits for name, reading in readings.items() if reading.layout}
    if not bits or not isinstance(sequence, OpenCvGray):
        return views, []
    if len(set(bits.values())) > 1:
        counts = "; ".join(f"{first} and {second} in camera {name}" for name, (first, second) in bits.items())
        raise SeamwrightError(
            f"{projector}: its cameras' photos show Gray codes with different numbers of bits: {counts}.",
            "Give every camera one photo of each frame of the same recording, or shoot that projector again.",
        )
    size, shared = sequence.size, next(iter(bits.values()))
    possible = possible_origins(size, shared, sequence.rows_first, sequence.centred)
    origins = fitting_origins(possible, size, [(views[name], shared) for name in bits])
    if not origins:
        raise _no_origin(projector, [readings[name] for name in bits], sequence)
    if len(origins) > 1:
        raise _ambiguity(projector, origins)
    views |= {name: in_projector_frame(views[name], origins[0], size, shared) for name in bits}
    return views, list(_notes(projector, readings, origins[0], size))
