"""Steps of brightness in a photo of a projector's white frame, to a fraction of a pixel.

This is Canny's detector, with the sub-pixel step of Devernay, "A Non-Maxima Suppression Method for Edge Detection with
Sub-Pixel Accuracy". It works in linear light, where blur does not move an edge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.fit.content.room import EdgePoints, ScreenSamples
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, dot, length, sample, sample_indices, unit
from seamwright.model.observations import CAMERA_GAMMA


class Options(NamedTuple):
    # Of the lit part; a larger one is reduced, so that its edges are only a few pixels wide.
    longest_side_px: int = 1400
    side_px: float = 3.0  # from a step to where its blur has ended
    usual_blur_px: float = 1.3  # of a sharp photo, with the smoothing here
    least_slope: float = 0.015  # of the light, per pixel: a step of about 5%
    times_the_noise: float = 4.5  # times the screen's median slope, which noise alone all but never reaches
    bright: float = 0.2  # of the screen's usual light; its far ends have more, and a dark border has less
    max_points: int = 2500  # of one photo: hundreds on each edge, even before a brick wall
    frame_margin_px: float = 2.0  # of the projector: its own blur, and the error of its map
    # Of a photo, and those that tell the shadow's width at one step.
    wall_corners: int = 1000
    nearest: int = 5


OPTIONS = Options()


@dataclass(frozen=True)
class Steps:
    """Steps of brightness in one photo. A step between two bright sides is there once for each."""

    pixels: Array  # (n, 2)
    sides: Array  # (n, 2) offsets to where the bright side is clear of the blur
    beyond: Array  # (n,) the light on the other side, as a share of that on this one
    blur_px: float  # the standard deviation of a sharp step's slope


def _linear(photo: Array, lit_px: Array) -> tuple[Array, Array, int]:
    """Crop a photo around the lit pixels (n, 2), linearise and shrink it. Also return its origin and the factor."""
    margin = 0.15 * np.ptp(lit_px, axis=0).max() + 8
    low = np.maximum(lit_px.min(axis=0) - margin, 0).astype(int)
    high = np.minimum(lit_px.max(axis=0) + margin, photo.shape[::-1]).astype(int)
    factor = max(int(np.ceil((high - low).max() / (1.3 * OPTIONS.longest_side_px))), 1)
    width, height = ((high - low) // factor).tolist()
    top = np.iinfo(photo.dtype).max
    table = (np.arange(top + 1, dtype=np.float32) / top) ** np.float32(CAMERA_GAMMA)
    light = table[photo[low[1] : low[1] + factor * height, low[0] : low[0] + factor * width]]
    return cv2.resize(light, (width, height), interpolation=cv2.INTER_AREA), low, factor


def steps_in(photo: Array, lit_px: Array) -> Steps:
    """Return the steps in a grey photo. `lit_px` (m, 2) are pixels on the lit screen."""
    light, origin, factor = _linear(photo, lit_px)
    light, lit_px = cv2.GaussianBlur(light, (0, 0), 0.8), (lit_px - origin + 0.5) / factor - 0.5
    dx, dy = (cv2.Sobel(light, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    slope, usual = cv2.magnitude(dx, dy), float(np.median(sample(light, lit_px)))
    relative = slope / (light + np.float32(0.3 * usual + 1e-9))
    noise = float(np.median(sample(relative, lit_px, interpolation=cv2.INTER_NEAREST)))
    rows, columns = (
        np.array(np.nonzero(relative[1:-1, 1:-1] > max(OPTIONS.least_slope, OPTIONS.times_the_noise * noise))) + 1
    )
    gradients = np.column_stack([dx[rows, columns], dy[rows, columns]]).astype(np.float64)
    across = np.eye(2, dtype=np.int64)[np.abs(gradients).argmax(axis=1)]
    before, here, after = (slope[rows + n * across[:, 1], columns + n * across[:, 0]] for n in (-1, 0, 1))
    peak = (here > before) & (here >= after)
    offsets = (after - before)[peak] / (2 * (2 * here - before - after)[peak])
    pixels = np.tile(np.column_stack([columns, rows])[peak] + across[peak] * offsets[:, None], (2, 1))
    sides = OPTIONS.side_px * np.vstack([unit(gradients[peak]), -unit(gradients[peak])])
    in_photo = (np.minimum(pixels, np.array(light.shape[::-1]) - 1 - pixels) > OPTIONS.side_px).all(axis=1)
    kept = sample_indices(OPTIONS.max_points, in_photo & (sample(light, pixels + sides) > OPTIONS.bright * usual))
    pixels, sides = pixels[kept], sides[kept]
    beyond = sample(light, pixels - 1.5 * sides) / np.maximum(sample(light, pixels + 1.5 * sides), 1e-9)
    widths = np.tile(np.sqrt(here[peak] / (2 * here - before - after)[peak]), 2)[kept]
    blur_px = (
        float(np.median(widths[beyond < OPTIONS.bright])) if (beyond < OPTIONS.bright).any() else OPTIONS.usual_blur_px
    )
    return Steps((pixels + 0.5) * factor - 0.5 + origin, sides * factor, beyond, blur_px * factor)


def without_shadows(steps: Steps, wall_px: Array, shifts_px: Array) -> Array:
    """Correct the edges' pixels (n, 2) for the bias from the screen's shadow on a pale wall behind it.

    A shadow too thin to show still moves a faint step by up to a pixel. It is as wide as the pattern is shifted on the
    wall: the corners at `wall_px` (m, 2) are `shifts_px` (m, 2) from where the screen would have shown them.
    """
    chosen = sample_indices(OPTIONS.wall_corners, np.isfinite(wall_px + shifts_px).all(axis=1))
    pale = np.flatnonzero(steps.beyond > OPTIONS.bright)
    if len(chosen) <= OPTIONS.nearest or not len(pale):
        return steps.pixels
    wall_px, shifts_px, outward = wall_px[chosen], shifts_px[chosen], -unit(steps.sides[pale])
    offsets = wall_px.astype(np.float32) - steps.pixels[pale, None].astype(np.float32)
    clear = dot(offsets, outward[:, None]) > length(steps.sides[pale])[:, None]  # of the edge, which corners straddle
    distances = np.where(clear, length(offsets), np.inf)
    nearest = np.argpartition(distances, OPTIONS.nearest, axis=1)[:, : OPTIONS.nearest]
    widths = np.maximum(np.median(dot(shifts_px[nearest], outward[:, None]), axis=1), 0)
    widths[np.take_along_axis(distances, nearest, 1).max(axis=1) > length(np.ptp(wall_px, axis=0)) / 8] = 0
    # The slope of a step down into the shadow and another up onto the wall, in units of the blur.
    x, beyond = np.linspace(-2, 4, 301), steps.beyond[pale, None]
    falls = np.exp(-(x**2) / 2) - beyond * np.exp(-((x - widths[:, None] / steps.blur_px) ** 2) / 2)
    pulls = x[(falls * np.sign(1 - beyond)).argmax(axis=1)] * (widths > 0)
    pixels = steps.pixels.copy()
    pixels[pale] -= outward * (steps.blur_px * pulls * (widths < 3 * steps.blur_px))[:, None]
    return pixels


def on_surface(samples: ScreenSamples, camera: Device, pixels: Array, sides: Array) -> EdgePoints:
    """Back-project edge pixels (n, 2) onto the surface, on the side to which the offsets `sides` (n, 2) point."""
    both = np.vstack([pixels, pixels + sides / OPTIONS.side_px])
    points, inward = np.split(samples.cast(camera, both, np.tile(pixels + 3 * sides, (2, 1)))[0], 2)
    return EdgePoints.joined([EdgePoints(points, inward)])


def mask_edges(samples: ScreenSamples, camera: Device, pixels: Array, inward: Array) -> EdgePoints:
    """Carry a mask's outline (n, 2) onto the surface, given the unit directions (n, 2) into the light."""
    return on_surface(samples, camera, pixels, OPTIONS.side_px * inward)


def within_frame(edges: EdgePoints, pixels_of: Callable[[Array], Array], size: tuple[int, int]) -> EdgePoints:
    """Drop the steps at which a projector's frame ends. `pixels_of` gives its pixels for points."""
    if not len(edges.points_mm):
        return edges
    step = edges.inward_mm - edges.points_mm
    near, far = (pixels_of(edges.points_mm + n * step) for n in (1, 4))
    beyond = near + (near - far) / 3 * (1 + OPTIONS.side_px / 2)
    clear = (np.minimum(beyond, np.array(size) - 1 - beyond) > OPTIONS.frame_margin_px).all(axis=1) & (length(step) > 0)
    return EdgePoints(edges.points_mm[clear], edges.inward_mm[clear])
