"""Maps kept on a grid of nodes. Node (row, column) lies on the centre of pixel (column * step, row * step)."""

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, pixel_grid

CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def node_counts(size: Size, step_px: int) -> Size:
    """Columns and rows; the last of each lie just past the frame, so that every pixel has four nodes around it."""
    return (size[0] - 1) // step_px + 2, (size[1] - 1) // step_px + 2


def node_pixels(size: Size, step_px: int) -> Array:
    return pixel_grid(*node_counts(size, step_px)) * step_px


def grid_triangles(rows: int, columns: int) -> Array:
    """(n, 3) indices that join vertices laid out in rows."""
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = (part.ravel() for part in (index[:-1, :-1], index[:-1, 1:], index[1:, :-1], index[1:, 1:]))
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([b, d, c])])


def per_pixel(nodes: Array, step_px: int, size: Size) -> Array:
    """Bilinear values at every pixel, as float32; NaN where one of the four nodes is."""
    shrink = np.eye(2, 3) / step_px
    return cv2.warpAffine(nodes.astype(np.float32), shrink, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)


def node_areas(points_mm: Array) -> Array:
    """The surface's normal at each node, as long as the area that the node stands for."""
    return np.cross(np.gradient(points_mm, axis=0), np.gradient(points_mm, axis=1))


def carried_on(nodes: Array, rings: int) -> Array:
    """Padded by that many nodes a side, with as many rings of unknown nodes filled in along straight lines."""
    nodes = np.pad(nodes, ((rings + 2,) * 2, (rings + 2,) * 2, (0, 0)), constant_values=np.nan)
    for _ in range(2 * rings):  # a corner takes a step each way
        known = np.isfinite(nodes[..., 0])
        rows, columns = np.nonzero((cv2.dilate(known.astype(np.uint8), CROSS) > known)[2:-2, 2:-2]) + np.array(2)
        ways = (0, 1), (0, -1), (1, 0), (-1, 0)
        guesses = np.array([2 * nodes[rows + y, columns + x] - nodes[rows + 2 * y, columns + 2 * x] for y, x in ways])
        counts = np.isfinite(guesses).sum(axis=0)
        nodes[rows, columns] = np.nansum(guesses, axis=0) / np.where(counts, counts, np.nan)
    return nodes[2:-2, 2:-2]
