"""What each camera says of each of a projector's pixels: whether it saw its light at its point, and how brightly."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.dense_view import BLUR_BINS, DenseView
from seamwright.model.geometry.nodes import node_areas, node_counts, node_pixels
from seamwright.model.numerics.arrays import Array, distance_from, length
from seamwright.model.observations import CAMERA_GAMMA, DIM, Scan


class Options(NamedTuple):
    samples_across: int = 1280  # at most; a rim is found at every pixel of a smaller frame
    astray_px: float = 1.5  # beyond the errors of both maps, by which the pixel that is seen may differ
    near_miss_px: float = 6.0  # a wall close behind the screen shifts the light by less


OPTIONS = Options()


def anchored(mask: Array, anchors: Array) -> Array:
    """Return the parts of a mask that hold an anchor."""
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    islands: Array = labels
    return np.asarray(mask & (np.bincount(islands[anchors], minlength=count) > 0)[islands])


def to_frame_edge(mask: Array, width: float) -> Array:
    """Carry a mask on through a band of that width along the frame's edge, which is no rim but looks like one."""
    band = int(np.ceil(width))
    return np.asarray(mask | np.pad(mask[band:-band, band:-band], band, mode="edge"))


@dataclass(frozen=True)
class SampledFrame:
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
        size = np.subtract(node_counts(self.point_map.size, self.step_px), 1)
        flags = interpolation | cv2.WARP_INVERSE_MAP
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
class Votes:
    """What one camera says of a frame's samples."""

    seen: Array  # it saw their own light at their points
    bright: Array  # and not much less of it than on the screen nearby
    in_photo: Array
    near_misses_px: Array  # how far, on average nearby, what it saw is from their own light; 0 if that is far or unread
    span: float  # how many samples one of its pixels covers, where it sees the screen rather coarsely


def votes_of(frame: SampledFrame, view: DenseView) -> Votes:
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
        return Votes(seen, np.zeros_like(seen), in_photo, near_misses, 1)
    steps = np.min([length(np.gradient(on_nodes, axis=axis)[corners]) for axis in (0, 1)], axis=0)
    camera_pixel_px = min(point_map.step_px / float(np.nanpercentile(steps, 10)), scan.pitch_px)
    span = camera_pixel_px * view.dense.bin_px / frame.step_px
    # The rim is where the nearest corner's light has halved. Patterns are read past that, or not quite up to it.
    nearest = ndimage.distance_transform_edt(~corners, return_distances=False, return_indices=True)
    half = DIM ** (1 / CAMERA_GAMMA) * (view.dense.modulation_at(on_nodes) * frame.spread)[*nearest]
    bright = view.dense.modulation_at(seen_at) > frame.from_nodes(half / np.maximum(frame.spread, 1e-9))
    seen |= bright & np.isnan(misses) & (distance_from(seen) <= BLUR_BINS * span)
    # Light that only fades, as towards the far end of a slanted screen, has met no rim.
    faded = to_frame_edge(anchored(seen & view.evenly_lit(seen_at), frame.marked(corners)), (BLUR_BINS + 1) * span)
    return Votes(seen, seen & (bright | faded), in_photo, near_misses, span)
