"""From a pen's touches on projected grid points to the place of every pixel on a flat screen.

A homography takes the keystone, and a Gaussian process the rest. Leaving each point out in turn both chooses the
smoothness and shows a point that was touched in the wrong place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array, dot, homogeneous, length, rms
from seamwright.model.numerics.smooth_field import SmoothField

MIN_POINTS = 9  # three rows of three, which leaves a homography overdetermined without any one of them
MAX_POINTS = 1200  # the fit's time grows with the cube of their number
_SMOOTHINGS = np.geomspace(1e-9, 10, 11)  # the noise's variance over the field's: from exact touches to no field


class Options(NamedTuple):
    # The Gaussians' widths to try, over the grid's: from a ripple to one bow.
    widths: tuple[float, float, float, float, float] = (0.12, 0.2, 0.35, 0.6, 1.0)
    min_breadth: float = 0.05  # of the grid's length; a narrower one is taken for a line
    # A touch is wrong only if it is off both by more than noise explains, and by a share of the grid's size that shows.
    mistouch_sigmas: float = 6.0
    mistouch_share: float = 0.0015
    max_mistouched: float = 0.15  # of the points; if more seem wrong, the fault is not in single touches


OPTIONS = Options()


@dataclass(frozen=True)
class PenMap:
    """The map from a projector's pixels to the pen's millimetres: a homography plus a smooth field."""

    homography: Array
    field: SmoothField
    error_mm: float  # the RMS leave-one-out error

    def at(self, pixels: Array) -> Array:
        """Return the places (n, 2), in millimetres, of pixels (n, 2)."""
        image = homogeneous(pixels) @ self.homography.T
        return np.asarray(image[:, :2] / image[:, 2:] + self.field.at(pixels))


def _require_a_grid(pixels: Array, touched: Array, source: str) -> None:
    """Raise unless there are enough points, but not too many, and they span an area."""
    if not MIN_POINTS <= len(pixels) <= MAX_POINTS:
        raise SeamwrightError(
            "grid-invalid",
            f"{source} has too {'few' if len(pixels) < MIN_POINTS else 'many'} points: {len(pixels)}.",
            f"Touch between {MIN_POINTS} and {MAX_POINTS}, spread over the picture.",
        )
    for points, columns in ((pixels, "u, v"), (touched, "x, y")):
        # Without its two outermost points: a line and a stray point or two do not span the picture either.
        offsets = points - np.median(points, axis=0)
        along, across = np.linalg.svd(offsets, full_matrices=False)[2]
        if np.sort(np.abs(offsets @ across))[-3] <= OPTIONS.min_breadth * np.median(np.abs(offsets @ along)):
            raise SeamwrightError(
                "grid-invalid",
                f"{source}: the points ({columns}) are collinear: they lie in one line.",
                "Touch at least three rows and three columns of the grid.",
            )


def fit_pen(pixels: Array, touched: Array, counts: Array, source: str) -> tuple[PenMap, Array, Array]:
    """Fit a map to distinct pixels (n, 2) and their mean places (n, 2), each of which had `counts` (n,) touches.

    Returns the map, and each point's leave-one-out error in millimetres and in standard deviations.
    """
    _require_a_grid(pixels, touched, source)
    homography = cv2.findHomography(pixels, touched)[0]
    if homography is None:
        raise SeamwrightError("grid-invalid", f"{source}: the points do not form a grid.", "Check the columns.")
    values = touched - PenMap(homography, SmoothField.zero(2, 2), 0).at(pixels)
    root, fits = np.sqrt(counts)[:, None], []
    for width in np.multiply(OPTIONS.widths, np.ptp(pixels, axis=0).max()):
        eigenvalues, eigenvectors = np.linalg.eigh(SmoothField(pixels, width, values, 1).basis(pixels) * root * root.T)
        for smoothing in _SMOOTHINGS:
            gains = 1 / (np.maximum(eigenvalues, 0) + smoothing)
            heights = eigenvectors @ (gains[:, None] * (eigenvectors.T @ (values * root))) * root
            precisions = eigenvectors**2 @ gains * counts
            errors = length(heights) / precisions
            sigmas = errors * np.sqrt(precisions)
            cost = 2 * np.log(np.mean(sigmas) + 1e-12) - np.mean(np.log(precisions))
            fits.append((cost, SmoothField(pixels, width, heights, 1), errors, sigmas))
    _, field, errors, sigmas = min(fits, key=lambda fit: fit[0])
    # The median length of a two-dimensional normal error is 1.18 standard deviations.
    return PenMap(homography, field, rms(errors)), errors, sigmas / (np.median(sigmas) / 1.18 + 1e-12)


def fit_touches(pixels: Array, touched: Array, source: str) -> tuple[PenMap, Array]:
    """Fit a map to touches (n, 2) of pixels (n, 2), which may repeat. Return it, and which touches were wrong."""
    places, point = np.unique(pixels, axis=0, return_inverse=True)
    _require_a_grid(places, touched, source)
    limit = OPTIONS.mistouch_share * float(length(np.ptp(np.percentile(touched, [10, 90], axis=0), axis=0))) / 0.8

    def fit(used: Array) -> tuple[Array, PenMap, Array, Array]:
        counts = np.bincount(point, used, len(places))
        sums = np.column_stack([np.bincount(point, used * part, len(places)) for part in touched.T])
        kept = np.flatnonzero(counts)
        return kept, *fit_pen(places[kept], sums[kept] / counts[kept, None], counts[kept], source)

    # Repeats that disagree, and touches that no keystone explains, wait until the others have said where they belong.
    means = np.column_stack([np.bincount(point, part) / np.bincount(point) for part in touched.T])
    used = np.bincount(point, length(touched - means[point]) > limit)[point] == 0
    rough = cv2.findHomography(pixels, touched, cv2.LMEDS)[0]
    if rough is not None:
        off = length(touched - PenMap(rough, SmoothField.zero(2, 2), 0).at(pixels))
        used &= off < 10 * max(np.median(off), 5 * limit)
    if used.mean() < 0.5:
        used[:] = True
    while True:
        kept, pen, errors, sigmas = fit(used)
        worst = int(np.where(errors > limit, sigmas, 0).argmax())
        too_few_left = len(kept) <= max(MIN_POINTS, (1 - OPTIONS.max_mistouched) * len(places))
        if errors[worst] < limit or sigmas[worst] < OPTIONS.mistouch_sigmas or too_few_left:
            break
        used &= point != kept[worst]
    offsets = touched - pen.at(pixels)
    used |= dot(offsets, offsets) < max(limit, 3 * pen.error_mm) ** 2
    return fit(used)[1], ~used
