"""Maps kept on a grid of nodes. Node (row, column) lies on the centre of pixel (column * step, row * step)."""

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, pixel_grid

CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def node_counts(size: Size, step_px: int) -> Size:
    """Return the numbers of columns and rows. The last lie past the frame, so each pixel has four nodes around it."""
    return (size[0] - 1) // step_px + 2, (size[1] - 1) // step_px + 2


def node_pixels(size: Size, step_px: int) -> Array:
    """Return the pixel (rows, columns, 2) on which each node lies."""
    return pixel_grid(*node_counts(size, step_px)) * step_px


def nearest_nodes(pixels: Array, size: Size, step_px: int) -> Array:
    """Return the flat index (n,) of each pixel's nearest node."""
    columns, rows = node_counts(size, step_px)
    x, y = (
        np.clip(np.rint(pixels[:, n] / step_px), 0, last - 1).astype(np.intp) for n, last in enumerate((columns, rows))
    )
    return np.asarray(y * columns + x)


def grid_triangles(rows: int, columns: int) -> Array:
    """Return the indices (n, 3) of the triangles over a grid of vertices that is stored row by row."""
    index = np.arange(rows * columns).reshape(rows, columns)
    a, b, c, d = (part.ravel() for part in (index[:-1, :-1], index[:-1, 1:], index[1:, :-1], index[1:, 1:]))
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([b, d, c])])


def per_pixel(nodes: Array, step_px: int, size: Size) -> Array:
    """Interpolate values on nodes bilinearly at every pixel, as float32; NaN where one of the four nodes is NaN."""
    shrink = np.eye(2, 3) / step_px
    return cv2.warpAffine(nodes.astype(np.float32), shrink, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)


def node_jacobians(nodes: Array, step_px: int) -> Array:
    """Return the Jacobian (rows, columns, k, 2) of a map (rows, columns, k) by the pixel's x and y."""
    return np.stack([np.gradient(nodes, step_px, axis=axis) for axis in (1, 0)], axis=-1)


def node_areas(points_mm: Array) -> Array:
    """Return the surface's normal (rows, columns, 3) at each node, as long as the area that the node stands for."""
    return np.cross(np.gradient(points_mm, axis=0), np.gradient(points_mm, axis=1))


def extrapolate(nodes: Array, rings: int) -> Array:
    """Pad a map (rows, columns, k) by `rings` nodes a side, and extrapolate it linearly into as many NaN rings."""
    nodes = np.pad(nodes, ((rings + 2,) * 2, (rings + 2,) * 2, (0, 0)), constant_values=np.nan)
    for _ in range(2 * rings):  # a corner takes a step along each axis
        known = np.isfinite(nodes[..., 0])
        rows, columns = np.nonzero((cv2.dilate(known.astype(np.uint8), CROSS) > known)[2:-2, 2:-2]) + np.array(2)
        steps = (0, 1), (0, -1), (1, 0), (-1, 0)
        guesses = np.array([2 * nodes[rows + y, columns + x] - nodes[rows + 2 * y, columns + 2 * x] for y, x in steps])
        counts = np.isfinite(guesses).sum(axis=0)
        nodes[rows, columns] = np.nansum(guesses, axis=0) / np.where(counts, counts, np.nan)
    return nodes[2:-2, 2:-2]
