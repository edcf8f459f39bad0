"""Where a projector's light ends, in the pixels of its code.

Each row and column of corners is followed outwards until the light stops. The edge of a frame is at the same pixel in
all of them. The rim of a screen is not, unless it happens to be square to the frame.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.observations import CAMERA_GAMMA, Correspondences
from seamwright.patterns.continuity import well_read

_FITTED = 5  # corners at the end of a line, through which a parabola leads on
_STEPS = np.linspace(-0.5, 4, 73)  # from the last corner, in pitches; a frame's edge is within two of them
_LEAD_ON = np.vander(_STEPS, 3) @ np.linalg.pinv(np.vander(-np.arange(_FITTED), 3))


class Options(NamedTuple):
    min_lines: int = 6  # fewer may agree by chance, or be misread
    straight_share: float = 0.6  # of the lines; the rest may be cut short by the screen or a shadow
    # Either way, whichever is more: the scatter along a frame's edge.
    straight_px: float = 0.5
    straight_camera_px: float = 0.3
    min_tolerance_px: float = 1.5  # blur moves an edge, so the width of its ramp is added to this
    # Light above this share of full scale spreads past its edge by up to so much.
    burnt: float = 0.97
    bloom_camera_px: float = 4.0
    # Of full scale; a darker level in the black photo may be the camera's, and not the room's.
    min_room_light: float = 0.08
    # The share by which the black photo may change across an edge that lies within the screen.
    same_surface: float = 0.12
    kink: float = 0.15  # of a step, as a third difference; no parabola leads on from a line that crosses a crease
    outliers: int = 8  # so many corners may be misread, as in reflections


OPTIONS = Options()


@dataclass(frozen=True)
class Edge:
    """A straight edge of the light, along a row or a column of the code."""

    at_px: float  # 0 is the start of the first pixel
    tolerance_px: float
    within_screen: bool  # the room's light shows the same surface on both sides


@dataclass(frozen=True)
class Span:
    """Where the light starts and ends along one axis of the code, as one view shows it."""

    start: Edge | None  # None if the light does not end in a straight line
    end: Edge | None
    last_corner_px: float
    runs_on: bool  # there is light well beyond the last corners
    rough_end: Edge | None  # just past the last corners, if most lines end with them; it shows on rough things too

    def shifted(self, by_px: float) -> "Span":
        """Return the span in a code whose numbers are all so much higher."""
        start, end, rough = (e and replace(e, at_px=e.at_px + by_px) for e in (self.start, self.end, self.rough_end))
        return Span(start, end, self.last_corner_px + by_px, self.runs_on, rough)

    def scaled(self, step_px: int) -> "Span":
        """Return in pixels the span of a code that counts steps of so many."""
        start, end, rough = (
            e and replace(e, at_px=e.at_px * step_px, tolerance_px=e.tolerance_px * step_px)
            for e in (self.start, self.end, self.rough_end)
        )
        return Span(start, end, self.last_corner_px * step_px, self.runs_on, rough)


Spans = tuple[Span, Span]  # of the columns and of the rows


def _levels(photo: Array, places: Array) -> Array:
    """Interpolate a photo at places (..., 2), as shares of full scale. Outside the photo they are NaN."""
    limit = np.array(photo.shape[::-1]) - 1
    whole = np.clip(np.floor(places).astype(np.int64), 0, limit - 1)
    (x, y), (right, down) = np.moveaxis(whole, -1, 0), np.moveaxis(places - whole, -1, 0)
    top, bottom = (photo[row, x] * (1 - right) + photo[row, x + 1] * right for row in (y, y + 1))
    inside = ((places >= 0) & (places <= limit)).all(axis=-1)
    return np.where(inside, (top * (1 - down) + bottom * down) / np.iinfo(photo.dtype).max, np.nan)


def _lines(view: Correspondences, axis: int, outwards: int) -> tuple[Array, Array]:
    """Extend each line of corners outward. Return its last code (n,), and camera pixels (n, steps, 2) beyond it."""
    lattice = view.lattice
    along, across = outwards * lattice[:, axis], lattice[:, 1 - axis]
    column = along - along.min() + _FITTED
    index = np.full((across.max() + 1, column.max() + 1), -1)
    index[across, column] = np.arange(len(along))
    last = index.shape[1] - 1 - np.argmax(index[:, ::-1] >= 0, axis=1)
    ends = np.take_along_axis(index, last[:, None] - np.arange(_FITTED), axis=1)
    ends = ends[(ends >= 0).all(axis=1)]
    steps, kinks = (length(np.diff(view.camera_px[ends], order, axis=1)).max(axis=1) for order in (1, 3))
    ends = ends[kinks < OPTIONS.kink * steps]
    return view.projector_px[ends[:, 0], axis] + 0.5, _LEAD_ON @ view.camera_px[ends]


def _falls_at(light: Array, level: float) -> Array:
    """Return the step (n,) at which each line of light (n, steps) first falls below a level, or NaN."""
    first = np.argmax(light < level, axis=1)
    before, after = (light[np.arange(len(light)), n] for n in (first - 1, first))
    share = (before - level) / np.where(first > 0, before - after, np.nan)
    return np.asarray(_STEPS[first - 1] + share * (_STEPS[1] - _STEPS[0]))


def _is_within_screen(black: Array | None, places: Array, step: Array) -> bool:
    """Tell whether the light ends within the screen: the black photo is then alike on both sides of `step` (n,)."""
    if black is None:
        return False
    levels, beyond = _levels(black, places), _STEPS - step[:, None]
    inner, outer = (levels[side & np.isfinite(levels)] for side in (beyond < -0.5, beyond > 0.5))
    if not len(inner) or not len(outer):
        return False
    return bool(
        np.median(outer) > OPTIONS.min_room_light
        and abs(np.median(inner) / np.median(outer) - 1) < OPTIONS.same_surface
    )


def _find_edge(
    view: Correspondences, axis: int, outwards: int, pair: tuple[Array, Array], black: Array | None
) -> tuple[Edge | None, bool]:
    """Return the straight edge at one end of an axis, if there is one, and whether the light runs on there."""
    codes, places = _lines(view, axis, outwards)
    levels = np.array([_levels(photo, places) for photo in pair])
    light = np.abs(levels[0] ** CAMERA_GAMMA - levels[1] ** CAMERA_GAMMA)
    inner = light[:, _STEPS <= 0].mean(axis=1)
    if np.isfinite(inner).sum() < OPTIONS.min_lines:
        return None, False
    clear = inner > 0.25 * np.nanmedian(inner)  # a line along an edge of the stripes is grey in both photos
    codes, places, light = codes[clear], places[clear], light[clear] / inner[clear, None]
    step, outermost = _falls_at(light, 0.5), outwards * codes >= (outwards * codes).max(initial=-np.inf) - view.pitch_px
    runs_on = bool((outermost & (light[:, _STEPS < 2.25] > 0.5).all(axis=1)).sum() >= OPTIONS.min_lines)
    if (ended := np.isfinite(step)).sum() < OPTIONS.min_lines:
        return None, runs_on
    at_px = codes + outwards * step * view.pitch_px
    px_per_camera_px = view.pitch_px * np.ptp(_STEPS) / np.median(length(places[:, -1] - places[:, 0]))
    middle = float(np.median(at_px[ended]))
    agree = np.abs(at_px - middle) < max(OPTIONS.straight_px, OPTIONS.straight_camera_px * px_per_camera_px)
    if agree.sum() < max(OPTIONS.straight_share * (ended | outermost).sum(), OPTIONS.min_lines):
        return None, runs_on
    ramps = np.nan_to_num(_falls_at(light, 0.25) - _falls_at(light, 0.75), nan=1)
    tolerance_px = OPTIONS.min_tolerance_px + float(np.median(ramps[agree])) * view.pitch_px
    if np.mean(levels[..., _STEPS <= 0].max(axis=0) >= OPTIONS.burnt) > 0.25:
        tolerance_px += OPTIONS.bloom_camera_px * px_per_camera_px
    if (outwards * (at_px - middle) > 2 * tolerance_px).sum() >= OPTIONS.min_lines / 2:  # the frame goes on elsewhere
        return None, runs_on
    return Edge(middle, tolerance_px, _is_within_screen(black, places[agree], step[agree])), runs_on


def _rough_end(view: Correspondences, axis: int, last_px: float) -> Edge | None:
    """Estimate the light's far edge as one pitch past the last corners; None unless most lines of corners end there."""
    codes, places = _lines(view, axis, 1)
    in_photo = ((places[:, -1] >= 0) & (places[:, -1] < view.cell_map.camera_size)).all(axis=1)
    reaching = (in_photo & (codes >= last_px - view.pitch_px)).sum()
    return (
        Edge(last_px + view.pitch_px, view.pitch_px, False)
        if reaching > max(len(codes) / 2, OPTIONS.min_lines)
        else None
    )


def measure_spans(view: Correspondences, stripes: list[tuple[Array, Array]], black: Array | None) -> Spans | None:
    """Measure where the light starts and ends along both axes of the code. Return None if there are too few corners.

    `stripes` holds, for each axis, the photos (height, width) of wide stripes and of their inverse.
    """
    view = view.where(well_read(view))
    if len(view.sigma_px) <= OPTIONS.outliers:
        return None

    def span(axis: int) -> Span:
        (start, _), (end, runs_on) = (_find_edge(view, axis, way, stripes[1 - axis], black) for way in (-1, 1))
        last_px = float(np.sort(view.projector_px[:, axis])[-1 - OPTIONS.outliers]) + 0.5
        return Span(start, end, last_px, runs_on, _rough_end(view, axis, last_px))

    return span(0), span(1)
