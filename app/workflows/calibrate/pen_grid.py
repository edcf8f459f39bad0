"""Bundles from a pen's samples, and the grid to take them on."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.fit.pen.predistortion import correct_projector, first_order, grid_bundle
from seamwright.fit.pen.touches import MAX_POINTS, PenMap, fit_touches
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.files.images import encode_png
from seamwright.model.files.settings import require_name
from seamwright.model.files.tables import left_out, read_columns
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.numerics.arrays import Array, Size, length
from seamwright.model.progress import SILENT, Progress
from seamwright.workflows.outputs import replace_bundle, require_output, write_output

_DOUBTFUL_ERROR = 0.002  # of the picture's width; a careful hand stays within a millimetre in a metre
_MIN_AREA = 0.5  # of the frame; with less, most of the picture is extrapolated
_MARGIN = 0.03  # of the frame, so that the outer crosses are not cut off by its edges


def grid_pixels(size: Size, counts: Size) -> Array:
    """Return the whole pixels (n, 2) of a grid with `counts` columns and rows, row by row."""
    x, y = (np.rint(np.linspace(_MARGIN, 1 - _MARGIN, n) * (side - 1)) for n, side in zip(counts, size, strict=True))
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2).astype(np.int64)


def grid_card(size: Size, counts: Size) -> Array:
    """Draw a numbered cross at each of `grid_pixels`, as an RGB image (height, width, 3)."""
    card = Image.new("RGB", size)
    draw, arm = ImageDraw.Draw(card), int(np.clip(np.min(np.divide(size, counts)) / 5, 3, 24))
    font = ImageFont.load_default(max(1.1 * arm, 8))
    for number, (x, y) in enumerate(grid_pixels(size, counts).tolist(), 1):
        draw.line([x - arm, y, x + arm, y], "white")
        draw.line([x, y - arm, x, y + arm], "white")
        # The number goes towards the middle, so that none is cut off by the frame.
        left, top = x < size[0] / 2, y < size[1] / 2
        place = x + (4 if left else -4), y + (4 if top else -4)
        draw.text(place, str(number), "yellow", font, ("l" if left else "r") + ("t" if top else "b"))
    return np.asarray(card)


def write_grid_card(folder: Path, size: Size, counts: Size, progress: Progress = SILENT) -> tuple[Path, Path]:
    """Write a card of so many columns and rows of crosses, and an empty table for their touches. Returns both."""
    card, samples = folder / "grid.png", folder / "samples.csv"
    if samples.exists():
        raise SeamwrightError(
            "output-in-the-way",
            f"{samples} already exists, and was left as it is.",
            "Name another folder.",
            files=[samples],
        )
    if counts[0] * counts[1] > MAX_POINTS:
        raise SeamwrightError("wrong-option", f"A grid has at most {MAX_POINTS} points.", "Give --points fewer.")
    require_output(card, "PNG")
    with progress.step("Drawing the grid"):
        write_output(card, encode_png(grid_card(size, counts)), progress)
    rows = (f"{number},{u},{v},," for number, (u, v) in enumerate(grid_pixels(size, counts), 1))
    write_bytes(samples, "\n".join(["point,u,v,x,y", *rows, ""]).encode())
    return card, samples


def _read_pen(path: Path, size: Size) -> tuple[PenMap, Array, list[Finding]]:
    """Fit the touches in a table. Returns the map, the sound touches' pixels (n, 2), and findings."""
    table, lines, notes = read_columns(path, {"u": "px", "v": "px", "x": "mm", "y": "mm"})
    outside = ~((table[:, :2] >= -0.5) & (table[:, :2] <= size)).all(axis=1)
    if outside.any():
        raise SeamwrightError(
            "grid-invalid",
            f"{path}, line {lines[outside][0]}: u and v are not a pixel of a {size[0]} x {size[1]} frame.",
            "Correct the line, or the size.",
            files=[path],
        )
    touched = np.isfinite(table).all(axis=1)
    notes += left_out(path, lines[np.isfinite(table[:, 2]) != np.isfinite(table[:, 3])].tolist(), "an empty cell")
    pixels, places, lines = table[touched, :2], table[touched, 2:], lines[touched]
    pen, wrong = fit_touches(pixels, places, str(path))
    errors_mm = length(places - pen.at(pixels))
    for (u, v), line, error in zip(pixels[wrong], lines[wrong], errors_mm[wrong], strict=True):
        sentence = (
            f"The point at u = {u:g}, v = {v:g} (line {line}) looks mis-touched by {error:.1f} mm, and was left out."
        )
        notes.append(note("touch-left-out", sentence))
    if missing := len(np.unique(table[:, :2], axis=0)) - len(np.unique(pixels, axis=0)):
        notes.append(
            note("touches-missing", f"{missing} of the points had no touch, and were filled in from the others.")
        )
    smooth = f"The grid is smooth to {pen.error_mm:.2f} mm RMS, judged by leaving each point out."
    found = [*notes, note("grid-fitted", smooth)]
    if pen.error_mm > _DOUBTFUL_ERROR * length(np.ptp(places[~wrong], axis=0)) or wrong.mean() > 0.1:
        remedy = "Check their order, or touch more points."
        found.append(doubt("grid-rough", "The touches do not make a smooth grid.", remedy))
    if cv2.contourArea(cv2.convexHull(pixels[~wrong].astype(np.float32))) < _MIN_AREA * size[0] * size[1]:
        sentence = "The touches span under half of the picture, and the rest is a guess."
        found.append(doubt("grid-small", sentence, "Touch its edges too."))
    return pen, pixels[~wrong], found


def _chosen(bundle: Bundle, path: Path, name: str | None, size: Size | None) -> int:
    """Return the number of the bundle's projector that is to be corrected."""
    names = [projector.name for projector in bundle.projectors]
    if name not in names and (name or len(names) > 1):
        raise SeamwrightError(
            "no-such-name",
            f"{path} holds the projectors {', '.join(names)}.",
            "Name one of them with --projector.",
            files=[path],
        )
    number = names.index(name) if name else 0
    if size and size != (actual := bundle.projectors[number].size):
        raise SeamwrightError(
            "wrong-option",
            f"In {path}, {names[number]} is {actual[0]} x {actual[1]}.",
            "Leave out --size.",
            files=[path],
        )
    return number


def write_grid_bundle(
    samples: Path,
    out: Path,
    size: Size | None,
    name: str | None,
    base: Path | None,
    exact: bool,
    progress: Progress = SILENT,
) -> Bundle:
    """Write the bundle of one projector of `size`; or else `base`, with one of its projectors corrected."""
    bundle = read_bundle(base) if base else None
    number = _chosen(bundle, base, name, size) if bundle and base else 0
    size = bundle.projectors[number].size if bundle else size
    assert size is not None
    with progress.step("Fitting the touches"):
        pen, touched_px, found = _read_pen(samples, size)
    require_output(out, "bundle", samples)
    pen = pen if exact else first_order(pen, size, str(samples))
    if bundle:
        projectors = list(bundle.projectors)
        projectors[number], moved = correct_projector(projectors[number], pen, touched_px, str(samples))
        corrected = projectors[number].name
        sentence = f"{corrected} was corrected by {moved:.2f} mm RMS. Its neighbours were not moved."
        found.append(note("grid-fitted", sentence, projectors=[corrected]))
        bundle = replace(bundle, projectors=projectors, seams=[])
    else:
        bundle = grid_bundle(pen, size, require_name(name or "p1"))
    bundle = replace(bundle, findings=bundle.findings + found)
    replace_bundle(out, bundle, progress)
    return bundle
