"""Reading another program's recording of a Gray code: bringing all cameras to one frame, and reporting its layout."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.observations import Correspondences
from seamwright.patterns.continuity import well_read
from seamwright.patterns.gray.layout import Layout, in_steps
from seamwright.patterns.gray.origin import Origin, Stated, fitting_origins, possible_origins, to_projector_frame
from seamwright.patterns.quality import PhotoQuality, measure_quality
from seamwright.patterns.reading import Reading
from seamwright.patterns.size.findings import describe_code


@dataclass(frozen=True)
class ForeignReading(Reading):
    """A reading whose layout was worked out from the photos. Its `view` is in the code's axes, in the order shown."""

    layout: Layout


def measure_layout_quality(photos: Sequence[Array], layout: Layout, size: Size) -> PhotoQuality | None:
    """Return what `measure_quality` does, for photos in any layout."""
    frames = list(enumerate(["-column"] * 2 * layout.bits[0] + ["-row"] * 2 * layout.bits[1], layout.start))
    if layout.white is not None:  # as a pair with itself, in its place in time
        frames = sorted([*frames, (layout.white, "white"), (layout.white, "white, again")])
    numbers, labels = zip(*frames, strict=True)
    quality = measure_quality([photos[n] for n in numbers], labels, size)
    return quality and replace(quality, moved_by=numbers[quality.moved_by])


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
    if origin.step_px > 1:
        yield f"cells of {origin.step_px} pixels"
    if (columns, rows) != Layout.standard(in_steps(size, origin.step_px)).bits:
        yield f"{columns} column bits and {rows} row bits"
    if origin.bounds_px(size, layout.bits)[0].any():
        yield f"the code centred in {2**columns} x {2**rows}"


def _notes(projector: str, readings: dict[str, Reading], origin: Origin, size: Size) -> Iterator[Finding]:
    """Yield one note for each layout that is not the standard one, and one for all stray photos."""
    cameras: dict[str, list[str]] = {}
    strays = []
    for name, reading in readings.items():
        if isinstance(reading, ForeignReading):
            cameras.setdefault(", ".join(_departures(reading.layout, origin, size)), []).append(name)
            of_camera = f" of camera {name}" if len(readings) > 1 else ""
            strays += [reading.names[n] + of_camera for n in reading.layout.strays]
    for departures, names in cameras.items():
        if departures:
            where = projector if len(cameras) == 1 else f"{projector}, camera {' and '.join(names)}"
            yield note("gray-layout", f"{where}: the Gray code was recorded with {departures}.", projectors=[projector])
    if strays:
        sentence = f"{projector}: left out as no part of the Gray code: {', '.join(strays)}."
        yield note("stray-photos", sentence, projectors=[projector])


def _overrun_error(projector: str, readings: Sequence[ForeignReading], size: Size, stated: bool) -> SeamwrightError:
    """Return the error for codes that fit the frame under no origin. `stated` says that site.toml names one."""
    names, layout = readings[0].names, readings[0].layout
    codes = np.concatenate([reading.view.projector_px[well_read(reading.view)] for reading in readings]) + 0.5
    (a, b), (c, d) = np.percentile(codes, [0.1, 99.9], axis=0).astype(int)
    cells = f" in cells of {layout.step_px} pixels" if layout.step_px > 1 else ""
    widest = ", or ".join(f"{names[axis[0]]} and {names[axis[0] + 1]}" for axis in layout.axes)
    settings = ", and first_axis, alignment and step_px under [patterns]" if stated else ""
    sizes = (describe_code(reading.spans, size) for reading in readings if reading.spans)
    return SeamwrightError(
        "wrong-size",
        "".join([f"{projector}: {shown}\n" for shown in sizes if shown][:1])
        + f"{projector}: its Gray code runs from {a} to {c} on the first axis and from {b} to {d} on the second, which "
        f"does not fit a frame of {size[0]} x {size[1]}{cells}.",
        f"Check its size in site.toml{settings}. Or else a pair of photos is missing, or {widest}, are swapped.",
        projectors=[projector],
    )


def _ambiguity_error(projector: str, origins: Sequence[Origin]) -> SeamwrightError:
    if len(steps := sorted({origin.step_px for origin in origins})) > 1:
        return SeamwrightError(
            "gray-step-unclear",
            f"{projector}: its Gray code has too few bits for single pixels, and too little of its frame is in view to "
            f"tell whether the finest cells are {' or '.join(map(str, steps))} pixels wide.",
            "Say which with step_px under [patterns] in site.toml, or check the projector's size there.",
            projectors=[projector],
        )
    choices = [("rows" if o.rows_first else "columns", "centred" if o.centred else "corner") for o in origins]
    readings = (f"{axis} first and {'not ' if alignment == 'corner' else ''}centred" for axis, alignment in choices)
    settings = (f'first_axis = "{axis}" and alignment = "{alignment}"' for axis, alignment in choices)
    return SeamwrightError(
        "gray-layout-unclear",
        f"{projector}: too little of its frame is in view to tell whether the Gray code is {', or '.join(readings)}.",
        f"Say which under [patterns] in site.toml: {', or '.join(settings)}.",
        projectors=[projector],
    )


def find_origin(projector: str, readings: dict[str, Reading], size: Size, stated: Stated) -> Origin:
    """Return the one origin that suits all foreign readings, or OpenCV's if there are none."""
    foreign = {name: reading for name, reading in readings.items() if isinstance(reading, ForeignReading)}
    bits = {name: reading.layout.bits for name, reading in foreign.items()}
    if not bits:
        return Origin()
    if len(set(bits.values())) > 1:
        counts = "; ".join(f"{first} and {second} in camera {name}" for name, (first, second) in bits.items())
        raise SeamwrightError(
            "photo-count",
            f"{projector}: its cameras' photos show Gray codes with different numbers of bits: {counts}.",
            "Give every camera one photo of each frame of the same recording, or shoot that projector again.",
            projectors=[projector],
        )
    shared = next(iter(bits.values()))
    possible = possible_origins(size, next(iter(foreign.values())).layout, stated)
    origins = fitting_origins(possible, size, [(foreign[name].view, shared) for name in bits])
    if not origins:
        raise _overrun_error(projector, list(foreign.values()), size, stated=stated != Stated())
    if len(origins) > 1:
        raise _ambiguity_error(projector, origins)
    return origins[0]


def settle_origin(
    projector: str, readings: dict[str, Reading], size: Size, stated: Stated
) -> tuple[dict[str, Correspondences], list[Finding]]:
    """Return every view in the projector's pixels, and notes."""
    origin = find_origin(projector, readings, size, stated)
    views = {
        name: to_projector_frame(reading.view, origin, size, reading.layout.bits)
        if isinstance(reading, ForeignReading)
        else reading.view
        for name, reading in readings.items()
    }
    return views, list(_notes(projector, readings, origin, size))
