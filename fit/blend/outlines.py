"""Redrawing a mask with outlines that are straight or evenly curved wherever they nearly are, and sharp at corners."""

from collections.abc import Iterator

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, length, unit

_DEGREES = (1, 2, 4)  # a line, and curves; the first that fits is taken
_POINTS_PER_TERM = 8  # at least, or a curve would follow the noise
_SUBPIXEL_BITS = 4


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
            continue
        for degree in _DEGREES if x[-1] else ():
            terms = np.vander(2 * x / x[-1] - 1, degree + 1)
            fitted = terms @ np.linalg.lstsq(terms, y)[0]
            if np.abs(fitted - y).max() <= tolerance and (degree == 1 or len(run) > _POINTS_PER_TERM * degree):
                yield run[0] + np.column_stack([x, fitted]) @ axes
                break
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
