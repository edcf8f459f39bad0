"""Array types, and the few array operations that every stage needs."""

from typing import Annotated, Any

import cv2
import numpy as np
from numpy.typing import NDArray

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import StoredArray

Array = Annotated[NDArray[Any], StoredArray()]
Size = tuple[int, int]  # width, height

_REMAP_ROW = 4096  # cv2.remap refuses sides over 32767


def as_point(given: Any) -> Array:
    """Return a caller's x, y and z as an array (3,), or raise if they are not three ordinary numbers."""
    point = np.array(given, np.float64)
    if point.shape != (3,) or not (np.abs(point) < 1e9).all():
        raise SeamwrightError("wrong-option", f"{given!r:.60} is not a place.", "Give x, y and z in millimetres.")
    return point


def describe_point(point_mm: Array) -> str:
    """Return a point as text for a message, in whole millimetres."""
    return "({:.0f}, {:.0f}, {:.0f}) mm".format(*np.rint(point_mm) + 0)


def dot(a: Array, b: Array) -> Array:
    """Return the dot products of vectors along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def length(vectors: Array) -> Array:
    """Return the lengths of vectors along the last axis."""
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def unit(vectors: Array) -> Array:
    """Return the vectors scaled to unit length; a zero vector stays zero."""
    return np.asarray(vectors / np.maximum(length(vectors), 1e-30)[..., None])


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def robust_sigma(values: Array) -> float:
    """Estimate the standard deviation of zero-mean values from their median size, which outliers hardly change."""
    return float(1.4826 * np.median(np.abs(values)))


def homogeneous(points: Array) -> Array:
    """Return points (..., k) with a last coordinate of 1 appended."""
    return np.concatenate([points, np.ones_like(points[..., :1])], axis=-1)


def perpendiculars(direction: Array) -> Array:
    """Return unit rows (k - 1, k) at right angles to a direction (k,) and to each other."""
    return np.asarray(np.linalg.svd(direction[None])[2][1:])


def plane_normal(points: Array) -> Array:
    """Return a unit normal (3,) of the least-squares plane through points (n, 3)."""
    return np.asarray(np.linalg.eigh(np.cov(points.T))[1][:, 0])


def sample_indices(count: int, chosen: Array | np.bool) -> Array:
    """Return a random sample of up to `count` indices where `chosen` holds: sorted, and the same every time."""
    indices = np.flatnonzero(chosen)
    return np.sort(np.random.default_rng(0).permutation(indices)[:count])


def subsample(points: Array, count: int) -> Array:
    """Return up to `count` of the rows, chosen as by `sample_indices`."""
    return np.asarray(points[sample_indices(count, np.ones(len(points), bool))])


def pixel_grid(columns: int, rows: int) -> Array:
    """Return the x and y (rows, columns, 2) of every pixel."""
    return np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).astype(np.float64)


def distance_from(marked: Array) -> Array:
    """Return each pixel's distance from the nearest one that is marked in a boolean image."""
    return cv2.distanceTransform((~marked).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def closed(mask: Array, radius: float) -> Array:
    """Close a mask morphologically with a disc of that radius. A wedge along the image's edge stays."""
    margin = int(radius) + 2
    grown = distance_from(np.pad(mask, margin)) <= radius
    return np.asarray(mask | (distance_from(~grown) > radius)[margin:-margin, margin:-margin])


def sample(image: Array, positions_px: Array, outside: float = 0, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """Return an image's values at positions of any shape (..., 2). A NaN position counts as outside."""
    count = positions_px.size // 2
    padded = np.zeros((count // _REMAP_ROW + 1, _REMAP_ROW, 2), np.float32)
    padded.reshape(-1, 2)[:count] = positions_px.reshape(-1, 2)
    np.clip(padded, -9, 1e5, out=padded)
    cv2.patchNaNs(padded, -9)
    values = cv2.remap(image, padded, None, interpolation, borderValue=(outside,) * 4)
    return values.reshape(-1, *image.shape[2:])[:count].reshape(*positions_px.shape[:-1], *image.shape[2:])
