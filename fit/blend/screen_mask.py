"""Which of a projector's pixels land on the screen.

The point map runs on past the screen's rim, so the photos decide: a pixel is on the screen if a camera, looking at its
point, saw that very pixel there. Specks and cracks in that are closed, and what stays dark gets a smooth outline.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.blend.outlines import redrawn
from seamwright.fit.blend.votes import SampledFrame, Votes, anchored, to_frame_edge, votes_of
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.dense_view import BLUR_BINS, DenseView
from seamwright.model.numerics.arrays import Array, closed, distance_from
from seamwright.model.observations import Scan


class Options(NamedTuple):
    least_step_px: float = 0.5  # a wall close behind the screen must shift the light by this, or only corners show it
    sudden: float = 0.2  # of the wall's area may be shifted only half as far; with more, it is a lens's gradual misfit
    inset_px: int = 2  # from the rim: a pixel's light is blurred, and would else show on whatever lies beyond
    widest_crack_px: int = 30  # a narrower dark place, with light on both sides, is a crack or a speck
    # A hole is a stain, a screw or something black on the screen if it is smaller than a square of either side: so many
    # lattice steps, or this share of the frame's width.
    widest_hole: tuple[float, float] = 3.5, 0.06
    widest_hidden_strip: float = 0.15  # of the frame's width: what a post before the cameras may hide


OPTIONS = Options()


def _holes(mask: Array, notches: bool = False) -> tuple[Array, Array]:
    """Return a label (rows, columns) for each part that a mask leaves out, and their areas; infinite if not enclosed.

    With `notches`, one of the frame's edges may help to enclose a part.
    """
    count, labels, stats, _ = cv2.connectedComponentsWithStats((~mask).view(np.uint8), connectivity=4)
    edges = np.sum([np.isin(range(count), edge) for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1])], 0)
    return labels, np.where(edges > notches, np.inf, stats[:, cv2.CC_STAT_AREA])


def _on_a_close_wall(frame: SampledFrame, votes: Sequence[Votes], confirmed: Array) -> Array:
    """Mark the samples that spill onto a wall so close behind the screen that they passed for it."""
    scan, lattice_step = frame.scan, frame.scan.pitch_px / frame.point_map.step_px
    to_screen = distance_from(frame.corner_nodes(scan.on_screen)) / lattice_step
    # A corner within two steps of a good one may only straddle the rim.
    spilled = frame.marked(frame.corner_nodes(~scan.on_screen) & (to_screen > 2.3)) & confirmed
    if not spilled.any():
        return spilled
    misses = np.max([vote.near_misses_px for vote in votes], axis=0)
    step_px = float(np.median(misses[spilled]))
    between, beyond = np.histogram(misses[confirmed], step_px * np.array([1 / 3, 2 / 3, 1e3]) + 1e-9)[0]
    if step_px > OPTIONS.least_step_px and between < OPTIONS.sudden * beyond:
        return np.asarray(misses > step_px / 2)
    # Only the corners tell. One needs clear screen around it, so the rim lies about a step past the last good one.
    return np.asarray((frame.from_nodes(to_screen) > 1) & (distance_from(spilled) < 3.5 * frame.lattice_step))


def _hidden_strips(frame: SampledFrame, mask: Array, votes: Sequence[Votes]) -> Array:
    """Mark the gaps in a mask that are not shadows, but strips of screen that something hides from all cameras.

    Such a thing also hides the strip's borders from some of the cameras. A shadow has no such borders.
    """
    coarse = np.s_[:: (stride := frame.point_map.step_px // frame.step_px), ::stride]
    in_photos = np.sum([vote.in_photo[coarse] for vote in votes], axis=0)
    partly_hidden = np.sum([vote.seen[coarse] for vote in votes], axis=0) < np.minimum(in_photos, 2)
    lit, half = mask[coarse], int(OPTIONS.widest_hidden_strip * in_photos.shape[1] / 2)
    bridged = closed(np.pad(lit, half, mode="edge"), half)[half:-half, half:-half]
    gaps, count = ndimage.label(bridged & ~lit & (in_photos > 0))
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(2 * frame.lattice_step / stride) + 1,) * 2)
    borders = np.where(lit, cv2.dilate(gaps.astype(np.float32), disc), 0).astype(np.int64).ravel()
    hidden = np.bincount(borders, partly_hidden.ravel(), count + 1)
    return frame.marked((gaps > 0) & (hidden > 0.7 * np.bincount(borders, minlength=count + 1))[gaps])


def _small_holes(frame: SampledFrame, mask: Array, blurred: int) -> Array:
    """Mark the parts that a mask leaves out, but that are too small to be anything but screen."""
    on_relief = frame.point_map.measured is not None
    holes, areas = _holes(mask, notches=on_relief)  # on a shape, a notch in the frame's edge is the screen's own rim
    small = areas < np.multiply(OPTIONS.widest_hole, (frame.lattice_step, mask.shape[1])).max() ** 2
    # So is a sliver that lies wholly in the blur of the frame's edge.
    small |= np.bincount(holes[blurred:-blurred, blurred:-blurred].ravel(), minlength=len(areas)) == 0
    return np.asarray(small[holes])


def _confirmed(frame: SampledFrame, votes: Sequence[Votes], keep_all: bool) -> Array:
    """Mark the samples whose light a camera saw on the screen."""
    seen, bright = (np.any([getattr(vote, kind) for vote in votes], axis=0) for kind in ("seen", "bright"))
    if keep_all:
        return np.asarray(seen)
    # What is dim is a border or a wall, unless the screen goes all round it.
    holes, areas = _holes(bright)
    mask = bright | (seen & np.isfinite(areas)[holes])
    on_shape = frame.point_map.measured is None
    return np.asarray(mask & ~_on_a_close_wall(frame, votes, mask) if on_shape else mask)


def screen_mask(point_map: PointMap, scan: Scan, views: Sequence[DenseView], keep_all: bool = False) -> Array:
    """Return which of a projector's pixels (height, width) land on the screen or, with `keep_all`, on anything."""
    frame = SampledFrame(point_map, scan)
    votes = [votes_of(frame, view) for view in views]
    mask, span = _confirmed(frame, votes, keep_all), float(np.median([vote.span for vote in votes]))
    mask, blurred = to_frame_edge(mask, span / 2), int(np.ceil(BLUR_BINS * span))
    # A lone speck is a chance agreement, and must not be joined to the screen.
    mask &= distance_from(cv2.erode(mask.view(np.uint8), np.ones((blurred | 1,) * 2, np.uint8)).view(bool)) <= blurred
    mask = closed(mask, OPTIONS.widest_crack_px / 2 / frame.step_px)
    mask |= _hidden_strips(frame, mask, votes)
    mask |= _small_holes(frame, mask, blurred)
    if point_map.elsewhere is not None:
        mask &= ~frame.marked(point_map.elsewhere)
    mask = anchored(mask, frame.marked(frame.corner_nodes(scan.on_screen)))
    lit = redrawn(mask, frame.step_px, point_map.size, 1 + span / 2)
    return np.asarray(distance_from(~lit) > OPTIONS.inset_px)


def changed_on_nodes(point_map: PointMap, on_screen: Array, added: Array, removed: Array) -> Array:
    """Return a mask of pixels (height, width) with some nodes added and others removed, and no cracks between."""
    more, less = (point_map.per_pixel(nodes) >= 0.5 for nodes in (added, removed))
    return closed((on_screen | more) & ~less, OPTIONS.widest_crack_px / 2)
