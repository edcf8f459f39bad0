"""How well a set of photos was exposed, focused and held still. None of this needs them decoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size
from seamwright.patterns.cells import stripe_pairs


class Options(NamedTuple):
    clipped: float = 0.985  # of full scale; a little under it, since compression leaves ripples in a clipped area
    # Photos are sampled this many times across, and shrunk to this side to be aligned, to keep both quick.
    samples_across: int = 400
    small_side_px: int = 640
    wide_bits: int = 3  # so many of each axis's coarsest pairs are used, since any usable camera resolves those
    min_correlation: float = 0.85  # the correlation of two aligned photos, below which they differ by more than a shift
    rim_px: int = 14  # of a shrunk photo; the blur mirrors what lies there, and that would pass for a shift
    # The least shift that counts, in a photo and in its shrunk copy; less may be noise.
    moved_px: float = 0.7
    moved_small_px: float = 0.3


OPTIONS = Options()


@dataclass(frozen=True)
class PhotoQuality:
    """Measurements of one camera's photos of one projector."""

    clipped_share: float  # of the lit pixels
    blur_camera_px: float  # the standard deviation of the blur at edges
    blur_projector_px: float
    moved_px: float  # 0 if the view stood still
    moved_by: int  # the first photo that shows it


def _band_pass(image: Array) -> Array:
    """Return a shrunk, band-passed copy of a photo, which keeps its outlines and marks at any exposure."""
    scale = min(OPTIONS.small_side_px / max(image.shape), 1)
    small = cv2.resize(image.astype(np.float32), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.GaussianBlur(small, (0, 0), 2) - cv2.GaussianBlur(small, (0, 0), 6))


def view_shift_px(before: Array, after: Array) -> float:
    """Return how far the view moved between two photos of one scene; 0 if it did not, or they share too little.

    Cross-correlation finds a shift of up to 64 shrunk pixels, and OpenCV's ECC alignment refines it.
    """
    first, second = _band_pass(before), _band_pass(after)
    size, rim = (first.shape[1], first.shape[0]), min(OPTIONS.rim_px, min(first.shape) // 8)
    first, second = (image[rim : size[1] - rim, rim : size[0] - rim] for image in (first, second))
    overlap = cv2.matchTemplate(cv2.copyMakeBorder(second, 64, 64, 64, 64, cv2.BORDER_CONSTANT), first, cv2.TM_CCORR)
    warp = np.column_stack([np.eye(2), np.subtract(cv2.minMaxLoc(overlap)[3], 64)]).astype(np.float32)
    stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 1e-4
    try:
        correlation, found = cv2.findTransformECC(first, second, warp, cv2.MOTION_TRANSLATION, stop)
    except cv2.error:
        return 0.0
    small_px = float(np.linalg.norm(found[:, 2]))
    full_px = small_px * before.shape[1] / size[0]
    return (
        full_px
        if correlation > OPTIONS.min_correlation and small_px > OPTIONS.moved_small_px and full_px > OPTIONS.moved_px
        else 0.0
    )


def _measure_movement(photos: Sequence[Array], starts: Sequence[int]) -> tuple[float, int]:
    """Return how far the view moved from the first pair to the last, and the first photo that shows it.

    The brighter of a frame and its inverse is the white frame, so every pair shows the same scene.
    """

    def shift(start: int) -> float:
        return view_shift_px(*(cv2.max(photos[n], photos[n + 1]) for n in (starts[0], start)))

    moved = shift(starts[-1])
    return moved, next(start for start in starts[1:] if shift(start)) if moved else 0


def measure_quality(photos: Sequence[Array], frames: Sequence[str], projector_size: Size) -> PhotoQuality | None:
    """Measure clipping, blur and movement on the coarse stripes among the photos of the named frames.

    Return None if the frames have no stripes, or the projector's light does not show.
    """
    full, step = np.iinfo(photos[0].dtype).max, max(photos[0].shape[1] // OPTIONS.samples_across, 1)
    height, width = photos[0].shape
    wide = [start for axis in ("column", "row") for start in stripe_pairs(frames, axis)[: OPTIONS.wide_bits]]
    if not wide:
        return None

    def at(n: int, down: int = 0, right: int = 0) -> Array:
        return photos[n][1 + down : height - 1 + down : step, 1 + right : width - 1 + right : step].astype(np.float32)

    def difference(start: int, down: int = 0, right: int = 0) -> Array:
        return np.asarray(at(start, down, right) - at(start + 1, down, right))

    swings = np.sort(np.dstack([np.abs(difference(start)) for start in wide]))  # far quicker than np.median
    swing = (swings[..., len(wide) // 2] + swings[..., (len(wide) - 1) // 2]) / 2
    lit = swing > max(0.3 * float(np.percentile(swing, 99.7)), 0.04 * full)
    if lit.sum() < 100:
        return None
    burnt = float(np.mean(np.maximum(at(wide[0]), at(wide[0] + 1))[lit] >= OPTIONS.clipped * full))
    widths = []
    for start in wide:
        sides = np.array([[difference(start, *offset), difference(start, *-offset)] for offset in np.eye(2, dtype=int)])
        edge, gradient = lit & (sides.prod(axis=1) < 0).any(axis=0), np.hypot(*(sides[:, 0] - sides[:, 1])) / 2
        # A step of height h under a Gaussian blur is steepest at h / (sigma sqrt(2 pi)).
        widths.append(2 * swing[edge] / gradient[edge] / np.sqrt(2 * np.pi))
    # Not the median: a glossy floor shows every edge again, blurred.
    blur = float(np.percentile(np.concatenate(widths), 35)) if sum(map(len, widths)) else 0.0
    projector_px = np.sqrt(projector_size[0] * projector_size[1] / lit.sum()) / step
    # Finer stripes than these blur to grey, and the brighter of such a pair is no white frame.
    steady = [n for n, name in enumerate(frames) if name.endswith("white")] + wide
    return PhotoQuality(burnt, blur, blur * projector_px, *_measure_movement(photos, sorted(steady)))
