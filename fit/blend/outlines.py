"""Redrawing a mask with outlines that are straight or evenly curved wherever they nearly are, and sharp at corners."""

from collections.abc import Iterator

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, length, rms, unit

_DEGREES = (1, 2, 4)  # a line, and curves
_POINTS_PER_TERM = 8  # at least, or a curve would follow the noise
_WORTH_A_CURVE = 0.8  # the most that it may leave of the RMS distance from a simpler one
_SUBPIXEL_BITS = 4


def _trend(x: Array, y: Array) -> Array:
    """Return the line through points, or a curve if that fits clearly better. `x` runs from 0 to 1."""
    best = None
    for degree in _DEGREES:
        if degree == 1 or len(x) > _POINTS_PER_TERM * degree:
            terms = np.vander(2 * x - 1, degree + 1)
            fitted = terms @ np.linalg.lstsq(terms, y)[0]
            best = fitted if best is None or rms(fitted - y) < _WORTH_A_CURVE * rms(best - y) else best
    return np.asarray(best)


def _pieces(points: Array, tolerance: float) -> Iterator[Array]:
    """Yield a run of points (n, 2) in pieces, each moved onto a line or a curve that lies within the tolerance."""
    waiting = [points]
    while waiting:
        run = waiting.pop()
        along = unit(run[-1] - run[0])
        axes = np.array([along, [-along[1], along[0]]])
        x, y = axes @ (run - run[0]).T
        if len(run) < 3:
            yield run
        elif x[-1] and np.abs((fitted := _trend(x / x[-1], y)) - y).max() <= tolerance:
            yield run[0] + np.column_stack([x, fitted]) @ axes
        else:
            # The point farthest from the chord is a corner, if the run has any.
            farthest = np.abs(y) if x[-1] else length(run - run[0])
            split = int(np.clip(farthest.argmax(), 1, len(run) - 2))
            waiting += [run[split:], run[: split + 1]]


def redrawn(mask: Array, step_px: int, size: Size, tolerance: float) -> Array:
    """Return the pixels (height, width) within the smoothed outlines of a mask on nodes. The frame's edge is none.

    `tolerance` is how far an outline may be moved, in nodes.
    """
    margin = 3 * int(np.ceil(tolerance)) + 2
    padded = np.pad(mask, margin, mode="edge").astype(np.uint8)
    outlines = []
    for contour in cv2.findContours(padded, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]:
        points = contour[:, 0].astype(np.float64)
        points = np.roll(points, -length(points - points.mean(axis=0)).argmax(), axis=0)  # so as to start at a corner
        smooth = np.vstack(list(_pieces(np.vstack([points, points[:1]]), tolerance)))
        outlines.append(np.rint(smooth * step_px * 2**_SUBPIXEL_BITS).astype(np.int32))
    start = margin * step_px
    drawn = np.zeros(np.array(padded.shape) * step_px, np.uint8)
    cv2.fillPoly(drawn, outlines, (1,), cv2.LINE_8, _SUBPIXEL_BITS)
    return np.asarray(drawn[start : start + size[1], start : start + size[0]] > 0)
