"""Drawing a photo with tinted areas and marked points, a title and a legend."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.numerics.arrays import Array, Size

Colour = tuple[int, int, int]

_SIDE_PX = 1400  # of the photo's longer side: it fits a laptop's display, and corners stay apart
_MIN_WIDTH_PX = 900  # for the text, beside a tall photo
_TITLE_PX, _TEXT_PX, _LINE_PX, _MARGIN_PX = 28, 18, 26, 16
_MAX_LINES = 8  # of the messages, which the summary gives in full
_PAPER, _INK = (24, 26, 30), (235, 235, 235)
_DIMMED, _LIFT = 0.5, 0.6  # the photo's white and its exponent: marks stand out on it, and a dark room still shows
_TINT = 0.45  # the share of an area's colour
_HATCH_PX, _SUBPIXEL_BITS = 12, 4


@dataclass(frozen=True)
class Area:
    """A part of the photo, which is tinted, hatched or outlined."""

    label: str
    colour: Colour
    mask: Array  # (height, width) booleans; it covers the whole photo, at any resolution
    style: Literal["tint", "hatch", "outline"] = "tint"


@dataclass(frozen=True)
class Points:
    """Places in the photo, which get a dot or a cross."""

    label: str
    colour: Colour
    camera_px: Array  # (n, 2)
    cross: bool = False


@dataclass(frozen=True)
class MarkedPhoto:
    """A photo and what to draw on it, in that order."""

    photo: Array  # (height, width) grey, of 8 or 16 bits
    areas: Sequence[Area] = ()
    points: Sequence[Points] = ()
    box: tuple[int, int, int, int] | None = None  # the left, top, right and bottom of the part to show


def _resized(image: Array, size: Size) -> Array:
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if size[0] < image.shape[1] else cv2.INTER_LINEAR)


def _hatching(height: int, width: int) -> Array:
    return np.asarray(np.add.outer(np.arange(height), np.arange(width)) % _HATCH_PX < 2)


def _draw_points(canvas: Array, places: Array, points: Points, radius: float) -> None:
    unit = 2**_SUBPIXEL_BITS
    reach = round(radius * unit * (1.5 if points.cross else 1))
    for x, y in np.rint(places * unit).astype(int).tolist():
        if not points.cross:
            cv2.circle(canvas, (x, y), reach, points.colour, -1, cv2.LINE_AA, _SUBPIXEL_BITS)
            continue
        for rise in (reach, -reach):
            ends = (x - reach, y - rise), (x + reach, y + rise)
            cv2.line(canvas, *ends, points.colour, 1 + (radius > 2), cv2.LINE_AA, _SUBPIXEL_BITS)


def _draw_photo(marked: MarkedPhoto) -> Array:
    """Return the photo's box with its marks, as RGB (height, width, 3)."""
    full_size = marked.photo.shape[::-1]
    left, top, right, bottom = marked.box or (0, 0, *full_size)
    scale = _SIDE_PX / max(right - left, bottom - top)
    size = max(round(scale * (right - left)), 1), max(round(scale * (bottom - top)), 1)
    grey: Array = _resized(marked.photo[top:bottom, left:right], size).astype(np.float32)
    grey = _DIMMED * 255 * (grey / max(float(grey.max()), np.iinfo(marked.photo.dtype).max / 4)) ** _LIFT
    canvas = cv2.cvtColor(grey.astype(np.uint8), cv2.COLOR_GRAY2RGB)
    for area in marked.areas:
        whole = cv2.resize(area.mask.astype(np.uint8) * np.uint8(255), full_size, interpolation=cv2.INTER_LINEAR)
        mask = (_resized(whole[top:bottom, left:right], size) > 127).view(np.uint8)
        if area.style == "hatch":
            canvas[mask.view(bool) & _hatching(*mask.shape)] = area.colour
        elif area.style == "outline":
            contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
            cv2.drawContours(canvas, contours, -1, area.colour, 2, cv2.LINE_AA)
        else:
            tinted = cv2.transform(canvas, np.column_stack([(1 - _TINT) * np.eye(3), _TINT * np.array(area.colour)]))
            cv2.copyTo(tinted, mask, canvas)
    count = sum(len(points.camera_px) for points in marked.points)
    radius = float(np.clip(0.12 * math.sqrt(size[0] * size[1] / (count + 1)), 1, 3))
    for points in marked.points:
        _draw_points(canvas, (points.camera_px + 0.5 - [left, top]) * scale - 0.5, points, radius)
    return np.asarray(canvas)


def _draw_legend(marked: MarkedPhoto, width: int) -> Image.Image:
    """Return a strip that names each kind of mark, with the number of each kind of point."""
    font = ImageFont.load_default(_TEXT_PX)
    entries: list[tuple[str, Colour, str]] = [(area.label, area.colour, area.style) for area in marked.areas]
    entries += [(f"{p.label}: {len(p.camera_px)}", p.colour, "cross" if p.cross else "dot") for p in marked.points]
    strip = Image.new("RGB", (width, _LINE_PX * (len(entries) + 2)), _PAPER)
    pen, x, y = ImageDraw.Draw(strip), _MARGIN_PX, _MARGIN_PX
    for label, colour, kind in entries:
        needed = _LINE_PX + round(font.getlength(label)) + 2 * _MARGIN_PX
        if x + needed > width and x > _MARGIN_PX:
            x, y = _MARGIN_PX, y + _LINE_PX
        if kind == "dot":
            pen.ellipse((x + 4, y + 6, x + 14, y + 16), colour)
        elif kind == "cross":
            pen.line((x + 3, y + 5, x + 15, y + 17), colour, 2)
            pen.line((x + 3, y + 17, x + 15, y + 5), colour, 2)
        elif kind == "hatch":
            pen.bitmap((x, y + 2), Image.fromarray(_hatching(19, 19)), colour)
        else:
            pen.rectangle((x, y + 2, x + 18, y + 20), colour if kind == "tint" else None, colour, 2)
        pen.text((x + _LINE_PX, y), label, _INK, font)
        x += needed
    return strip.crop((0, 0, width, y + _LINE_PX + _MARGIN_PX // 2))


def _draw_heading(title: str, messages: Sequence[str], width: int) -> Image.Image:
    columns = round((width - 2 * _MARGIN_PX) / (0.52 * _TEXT_PX))  # a letter is about half as wide as it is high
    lines = [line for message in messages for part in message.splitlines() for line in textwrap.wrap(part, columns)]
    lines = lines if len(lines) <= _MAX_LINES else [*lines[: _MAX_LINES - 1], "..."]
    strip = Image.new("RGB", (width, _TITLE_PX + _LINE_PX * len(lines) + 2 * _MARGIN_PX + 8), _PAPER)
    pen, font = ImageDraw.Draw(strip), ImageFont.load_default(_TEXT_PX)
    pen.text((_MARGIN_PX, _MARGIN_PX // 2), title, _INK, ImageFont.load_default(_TITLE_PX))
    for number, line in enumerate(lines):
        pen.text((_MARGIN_PX, _MARGIN_PX + _TITLE_PX + 8 + _LINE_PX * number), line, _INK, font)
    return strip


def draw_marked_photo(marked: MarkedPhoto, title: str, messages: Sequence[str] = ()) -> Array:
    """Return an RGB picture (height, width, 3) of the marked photo, under a title and messages and above a legend."""
    photo = _draw_photo(marked)
    spare = max(_MIN_WIDTH_PX - photo.shape[1], 0)
    photo = cv2.copyMakeBorder(photo, 0, 0, spare // 2, spare - spare // 2, cv2.BORDER_CONSTANT, value=_PAPER)
    heading, legend = _draw_heading(title, messages, photo.shape[1]), _draw_legend(marked, photo.shape[1])
    return np.vstack([np.asarray(heading), photo, np.asarray(legend)])
