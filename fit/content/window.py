"""The rectangle of a chart that the picture fills."""

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array

_CELLS = 240  # along the longer side of the raster, so the rectangle is found to about 1%
_SHAPES = np.geomspace(1 / 3, 3, 21)  # aspect ratios to try, as factors on that of the lit area


def covering(places: Array, aspect: float | None) -> tuple[Array, Array]:
    """Return the low and high corners of the smallest rectangle of that aspect ratio around all places (n, 2)."""
    columns = np.ascontiguousarray(places.T)  # along which NumPy reduces ten times as fast
    low, high = columns.min(axis=1), columns.max(axis=1)
    half = (high - low) / 2
    if aspect:
        half = np.maximum(half, half[::-1] * [aspect, 1 / aspect])
    return (low + high) / 2 - half, (low + high) / 2 + half


def inside(places: Array, aspect: float | None) -> tuple[Array, Array]:
    """Return the low and high corners of the largest rectangle that the places (n, 2) cover all over."""
    low, high = covering(places, None)
    lit_aspect = (high - low)[0] / (high - low)[1]
    best = np.zeros(2), np.zeros(2)
    reach = max(2, int(np.ceil(_CELLS / np.sqrt(len(places)))))  # in cells; it closes the gaps between the places
    margin, closing = reach + 2, np.ones((2 * reach + 1,) * 2, np.uint8)
    for shape in [aspect] if aspect else lit_aspect * _SHAPES:
        # In cells of the rectangle's shape it is a square, and the chessboard distance finds the largest.
        cell = np.array([shape, 1]) * np.max((high - low) / [shape, 1]) / _CELLS
        cells = ((places - low) / cell).astype(np.int64) + margin
        lit = np.zeros(cells.max(axis=0) + margin + 1, np.uint8)
        lit[*cells.T] = 1
        lit_area = cv2.morphologyEx(lit, cv2.MORPH_CLOSE, closing)
        clearance = cv2.distanceTransform(lit_area, cv2.DIST_C, 3)
        centres = np.argwhere(clearance == clearance.max())
        half = max(clearance.max() - 1.5, 0.5) * cell
        if np.prod(half) > np.prod(best[1]):
            best = low + (centres[len(centres) // 2] - margin + 0.5) * cell, half
    return best[0] - best[1], best[0] + best[1]
