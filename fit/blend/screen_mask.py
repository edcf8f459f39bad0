"""Which of a projector's pixels land on the screen.

The point map runs on past the screen's rim, so the photos decide: a pixel is on the screen if a camera, looking at its
point, saw that very pixel there. Specks and cracks in that are closed, and what stays dark gets a smooth outline.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.blend.outlines import redrawn
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.dense_view import BLUR_BINS, DenseView
from seamwright.model.geometry.nodes import node_areas, node_counts, node_pixels
from seamwright.model.numerics.arrays import Array, closed, distance_from, length
from seamwright.model.observations import CAMERA_GAMMA, DIM, Scan


class Options(NamedTuple):
    samples_across: int = 1280  # at most; a rim is found at every pixel of a smaller frame
    astray_px: float = 1.5  # beyond the errors of both maps, by which the pixel that is seen may differ
    # A wall close behind the screen shifts the light by less than the first. By less than the second, it does not show.
    near_miss_px: float = 6.0
    least_step_px: float = 0.5
    sudden: float = 0.2  # of the wall's area may be shifted only half as far; with more, it is a lens's gradual misfit
    inset_px: int = 2  # from the rim: a pixel's light is blurred, and would else show on whatever lies beyond
    widest_crack_px: int = 30  # a narrower dark place, with light on both sides, is a crack or a speck
    # A hole is a stain, a screw or something black on the screen if it is smaller than a square of either side: so many
    # lattice steps, or this share of the frame's width.
    widest_hole: tuple[float, float] = 3.5, 0.06
    widest_hidden_strip: float = 0.15  # of the frame's width: what a post before the cameras may hide


OPTIONS = Options()


def _anchored(mask: Array, anchors: Array) -> Array:
    """Return the parts of a mask that hold an anchor."""
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    islands: Array = labels
    return np.asarray(mask & (np.bincount(islands[anchors], minlength=count) > 0)[islands])


def _to_frame_edge(mask: Array, width: float) -> Array:
    """Carry a mask on through a band of that width along the frame's edge, which is no rim but looks like one."""
    band = int(np.ceil(width))
    return np.asarray(mask | np.pad(mask[band:-band, band:-band], band, mode="edge"))


def _holes(mask: Array, notches: bool = False) -> tuple[Array, Array]:
    """Return a label (rows, columns) for each part that a mask leaves out, and their areas; infinite if not enclosed.

    With `notches`, one of the frame's edges may help to enclose a part.
    """
    count, labels, stats, _ = cv2.connectedComponentsWithStats((~mask).view(np.uint8), connectivity=4)
    edges = np.sum([np.isin(range(count), edge) for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1])], 0)
    return labels, np.where(edges > notches, np.inf, stats[:, cv2.CC_STAT_AREA])


@dataclass(frozen=True)
class _Frame:
    """A projector's frame, sampled at least as finely as its point map. Arrays are (rows, columns)."""

    point_map: PointMap
    scan: Scan

    @cached_property
    def step_px(self) -> int:
        return min(1 << ((max(self.point_map.size) - 1) // OPTIONS.samples_across).bit_length(), self.point_map.step_px)

    @property
    def lattice_step(self) -> float:
        return self.scan.pitch_px / self.step_px

    def from_nodes(self, nodes: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
        """Interpolate values on the point map's nodes at the samples."""
        shrink = np.eye(2, 3) * self.step_px / self.point_map.step_px
        size, flags = (
            np.subtract(node_counts(self.point_map.size, self.step_px), 1),
            interpolation | cv2.WARP_INVERSE_MAP,
        )
        return cv2.warpAffine(nodes.astype(np.float32), shrink, size.tolist(), None, flags, cv2.BORDER_REPLICATE)

    def marked(self, nodes: Array) -> Array:
        """Mark the samples whose nearest node is marked."""
        return np.asarray(self.from_nodes(nodes, cv2.INTER_NEAREST) > 0)

    def corner_nodes(self, chosen: Array) -> Array:
        """Mark the point map's nodes that are nearest to the chosen corners."""
        marked = np.zeros(self.point_map.points_mm.shape[:2], bool)
        marked[*np.rint(self.scan.projector_px[chosen] / self.point_map.step_px).astype(np.int64).T[::-1]] = True
        return marked

    @cached_property
    def pixels(self) -> Array:
        return node_pixels(self.point_map.size, self.step_px)[:-1, :-1].astype(np.float32)

    @cached_property
    def spread(self) -> Array:
        """On nodes, how much the light is spread out, so that grazing light is not taken for a dim surface."""
        if self.point_map.inverse:  # its points only stand in for the true ones
            return np.ones(self.point_map.points_mm.shape[:2], np.float32)
        area = length(node_areas(self.point_map.points_mm))
        area = np.where(np.isfinite(area), area, np.nanmax(area, initial=1)).astype(np.float32)
        return np.asarray(cv2.medianBlur(area, 5) ** (1 / CAMERA_GAMMA))  # the median drops a depth jump's own area


@dataclass(frozen=True)
class _Votes:
    """What one camera says of a frame's samples."""

    seen: Array  # it saw their own light at their points
    bright: Array  # and not much less of it than on the screen nearby
    in_photo: Array
    near_misses_px: Array  # how far, on average nearby, what it saw is from their own light; 0 if that is far or unread
    span: float  # how many samples one of its pixels covers, where it sees the screen rather coarsely


def _votes(frame: _Frame, view: DenseView) -> _Votes:
    point_map, scan = frame.point_map, frame.scan
    on_nodes = view.camera.project_visible(point_map.points_mm)
    seen_at = frame.from_nodes(on_nodes)
    in_photo = cv2.inRange(seen_at, (-0.5, -0.5), tuple(side - 0.5 for side in view.camera.lens.size)) > 0
    offsets, limit = view.dense.at(seen_at) - frame.pixels, OPTIONS.astray_px + 3 * point_map.error_px
    misses = view.beyond_noise(length(offsets), seen_at)
    seen, near = misses < limit, misses < OPTIONS.near_miss_px
    near_misses = length(cv2.blur(np.where(near[..., None], offsets, np.float32(0)), (3, 3)))
    corners = frame.corner_nodes(scan.on_screen)
    corners &= view.misses_px(on_nodes, node_pixels(point_map.size, point_map.step_px)) < limit
    if not corners.any():
        return _Votes(seen, np.zeros_like(seen), in_photo, near_misses, 1)
    steps = np.min([length(np.gradient(on_nodes, axis=axis)[corners]) for axis in (0, 1)], axis=0)
    camera_pixel_px = min(point_map.step_px / float(np.nanpercentile(steps, 10)), scan.pitch_px)
    span = camera_pixel_px * view.dense.bin_px / frame.step_px
    # The rim is where the nearest corner's light has halved. Patterns are read past that, or not quite up to it.
    nearest = ndimage.distance_transform_edt(~corners, return_distances=False, return_indices=True)
    half = DIM ** (1 / CAMERA_GAMMA) * (view.dense.modulation_at(on_nodes) * frame.spread)[*nearest]
    bright = view.dense.modulation_at(seen_at) > frame.from_nodes(half / np.maximum(frame.spread, 1e-9))
    seen |= bright & np.isnan(misses) & (distance_from(seen) <= BLUR_BINS * span)
    # Light that only fades, as towards the far end of a slanted screen, has met no rim.
    faded = _to_frame_edge(_anchored(seen & view.evenly_lit(seen_at), frame.marked(corners)), (BLUR_BINS + 1) * span)
    return _Votes(seen, seen & (bright | faded), in_photo, near_misses, span)


def _on_a_close_wall(frame: _Frame, votes: Sequence[_Votes], confirmed: Array) -> Array:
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


def _hidden_strips(frame: _Frame, mask: Array, votes: Sequence[_Votes]) -> Array:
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


def _small_holes(frame: _Frame, mask: Array, blurred: int) -> Array:
    """Mark the parts that a mask leaves out, but that are too small to be anything but screen."""
    on_relief = frame.point_map.measured is not None
    holes, areas = _holes(mask, notches=on_relief)  # on a shape, a notch in the frame's edge is the screen's own rim
    small = areas < np.multiply(OPTIONS.widest_hole, (frame.lattice_step, mask.shape[1])).max() ** 2
    # So is a sliver that lies wholly in the blur of the frame's edge.
    small |= np.bincount(holes[blurred:-blurred, blurred:-blurred].ravel(), minlength=len(areas)) == 0
    return np.asarray(small[holes])


def _confirmed(frame: _Frame, votes: Sequence[_Votes], keep_all: bool) -> Array:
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
    frame = _Frame(point_map, scan)
    votes = [_votes(frame, view) for view in views]
    mask, span = _confirmed(frame, votes, keep_all), float(np.median([vote.span for vote in votes]))
    mask, blurred = _to_frame_edge(mask, span / 2), int(np.ceil(BLUR_BINS * span))
    # A lone speck is a chance agreement, and must not be joined to the screen.
    mask &= distance_from(cv2.erode(mask.view(np.uint8), np.ones((blurred | 1,) * 2, np.uint8)).view(bool)) <= blurred
    mask = closed(mask, OPTIONS.widest_crack_px / 2 / frame.step_px)
    mask |= _hidden_strips(frame, mask, votes)
    mask |= _small_holes(frame, mask, blurred)
    if point_map.elsewhere is not None:
        mask &= ~frame.marked(point_map.elsewhere)
    mask = _anchored(mask, frame.marked(frame.corner_nodes(scan.on_screen)))
    lit = redrawn(mask, frame.step_px, point_map.size, 1 + span / 2)
    return np.asarray(distance_from(~lit) > OPTIONS.inset_px)


def changed_on_nodes(point_map: PointMap, on_screen: Array, added: Array, removed: Array) -> Array:
    """Return a mask of pixels (height, width) with some nodes added and others removed, and no cracks between."""
    more, less = (point_map.per_pixel(nodes) >= 0.5 for nodes in (added, removed))
    return closed((on_screen | more) & ~less, OPTIONS.widest_crack_px / 2)
