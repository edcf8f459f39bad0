"""Finding out why each dark part of a projector's frame is dark.

Light that a camera read was left out, and its parallax says where it fell. For light that none read, the photos are
looked at where it would have shown if the screen went on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from seamwright.fit.blend.dark_causes import Cause, sample_stride
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_areas, node_pixels
from seamwright.model.numerics.arrays import Array, closed, distance_from, dot, homogeneous, length, sample, unit
from seamwright.model.observations import CAMERA_GAMMA, DIM, Scan
from seamwright.quality.block_centres import BlockCentres, at_photo_px
from seamwright.reconstruct.image_patches import within_outline


class Options(NamedTuple):
    # Cells are read on for so many camera pixels past a rim. Within these bounds, that share of a block does not count.
    blur_px: float = 4.0
    read_shares: tuple[float, float] = (0.1, 0.5)
    # A parallax that is turned farther from the epipolar line tells no depth.
    along_epipolar: float = float(np.cos(np.radians(15)))
    # Parallax in camera pixels, from which light has left the screen: by the cells alone, and where corners say so too.
    clear_parallax_px: float = 1.5
    slight_parallax_px: float = 0.3
    corner_reach: float = 2.5  # lattice steps over which a corner speaks for the frame; an edge costs the two nearest
    grazing_cosine: float = float(np.cos(np.radians(80)))  # a camera reads nothing at a flatter angle
    shows: float = 0.4  # of the difference between white and black on the screen; scattered light makes less
    burnt: float = 0.97  # of full scale
    widest_hidden: float = 0.25  # of the frame's width: a wider notch in the lit part is the screen's own outline


OPTIONS = Options()


@dataclass(frozen=True)
class ViewEvidence:
    """What one view shows of a projector."""

    camera: Device
    centres: BlockCentres
    mask: Array | None  # (height, width): where the camera's painted mask allows light
    white_and_black: Callable[[], tuple[Array, Array]]  # thumbnails in 0..1, which are read only if needed

    @cached_property
    def _photos(self) -> tuple[Array, Array]:
        return self.white_and_black()

    def unreadable(self, camera_px: Array) -> Array:
        """Tell at which pixels (..., 2) no cell was read, though the projector's light shows or all is burnt out."""
        (white, black), read = self._photos, self.centres.read
        shows = (white - black > OPTIONS.shows * np.median((white - black)[read])) | (white > OPTIONS.burnt)
        # Blur leaves a fringe of such pixels along every edge.
        wide = ndimage.binary_opening(shows & ~read, np.ones((3, 3), bool))
        return at_photo_px(ndimage.binary_dilation(wide, iterations=2), self.camera.lens.size, camera_px)


def _nearest(marked: Array) -> tuple[Array, ...]:
    """Return the row and the column (rows, columns) of the marked place that is nearest to each place."""
    return tuple(ndimage.distance_transform_edt(~marked, return_distances=False, return_indices=True))


@dataclass(frozen=True)
class _Frame:
    """A projector's frame, sampled on some of its point map's nodes. Arrays are (rows, columns, ...)."""

    point_map: PointMap
    scan: Scan
    simple_shape: bool  # so that the map runs on past the screen's rim
    stride: int  # nodes
    lit: Array

    def sampled(self, nodes: Array) -> Array:
        return nodes[: -1 : self.stride, : -1 : self.stride]

    @property
    def step_px(self) -> int:
        return self.stride * self.point_map.step_px

    @cached_property
    def pixels(self) -> Array:
        return self.sampled(node_pixels(self.point_map.size, self.point_map.step_px))

    @cached_property
    def mapped(self) -> Array:
        """Which samples have a point in the map, lit or not."""
        return np.asarray(np.isfinite(self.sampled(self.point_map.points_mm)[..., 0]))

    @cached_property
    def nearest_lit(self) -> tuple[Array, ...]:
        return _nearest(self.lit)

    @cached_property
    def points_mm(self) -> Array:
        """The point that each sample would light if the screen went on."""
        points, device = self.sampled(self.point_map.points_mm), self.point_map.device
        known, nearest = self.mapped, _nearest(self.mapped)
        if self.point_map.inverse:  # a map that follows the photos has no true rays
            slopes = np.linalg.lstsq(homogeneous(self.pixels[known]), points[known])[0][:2]
            return np.asarray(points[nearest] + (self.pixels - self.pixels[nearest]) @ slopes)
        rays = device.rays(self.pixels - self.sampled(self.point_map.correction_px))
        guesses = device.position_mm + rays * length(points[nearest] - device.position_mm)[..., None]
        return np.where(known[..., None], points, guesses)

    @cached_property
    def normals(self) -> Array:
        """The screen's normals there, on the cameras' side."""
        normals, to_cameras = unit(node_areas(self.points_mm)), self.scan.seen_from_mm.mean(axis=0) - self.points_mm
        return np.asarray(normals * np.sign(np.nanmean(dot(normals, to_cameras)[self.lit])))

    def points_at(self, pixels: Array) -> Array:
        """Return `points_mm` at any of the frame's pixels (..., 2)."""
        padded = np.pad(self.points_mm, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
        return sample(padded, pixels / self.step_px + 1, np.nan)

    @cached_property
    def _corners(self) -> Array:
        """The index of each sample's nearest corner, or -1 if none is near."""
        index = np.full(self.pixels.shape[:2], -1)
        places = np.minimum(np.rint(self.scan.projector_px / self.step_px), np.array(index.shape[::-1]) - 1)
        index[*places.astype(np.int64).T[::-1]] = np.arange(len(places))
        near = distance_from(index >= 0) <= max(OPTIONS.corner_reach * self.scan.pitch_px / self.step_px, 1)
        return np.where(near, index[_nearest(index >= 0)], -1)

    def near_corners(self, chosen: Array) -> Array:
        """Mark the samples whose nearest corner is near, and is among the chosen ones (n,)."""
        return np.asarray(np.append(chosen, False)[self._corners])


def _read_though_dark(frame: _Frame, centres: BlockCentres) -> tuple[Array, Array]:
    """Mark the samples that a view decoded although they are kept dark, and those that are dimmer than the screen."""
    blocks, shape = centres.blocks_of(frame.pixels), centres.counts.shape
    flat = np.ravel_multi_index(blocks, shape).ravel()
    samples = np.bincount(flat, minlength=centres.counts.size).reshape(shape)
    lit = np.bincount(flat, frame.lit.ravel(), centres.counts.size).reshape(shape) / np.maximum(samples, 1)
    if not (screen := (lit == 1) & centres.whole()).any():
        return centres.counts[blocks] > 0, np.zeros_like(frame.lit)
    nearest = _nearest(screen)
    usual = centres.counts[nearest]
    read = centres.counts / usual > lit + np.clip(
        OPTIONS.blur_px / (np.sqrt(usual) * centres.stride_px), *OPTIONS.read_shares
    )
    dim = centres.modulation < DIM ** (1 / CAMERA_GAMMA) * centres.modulation[nearest]
    return read[blocks], dim[blocks]


def _parallax_px(frame: _Frame, views: Sequence[ViewEvidence]) -> tuple[Array, Array]:
    """Return each sample's offset between where its light is seen and expected, and the part along the epipolar line.

    Both are in pixels of the view where the first is largest. The second is negative before the screen.
    """
    found = []
    for view in views:
        points = frame.points_at(view.centres.projector_px)
        expected = view.camera.project_visible(points)
        deeper = view.camera.project_visible(points + 0.01 * (points - frame.point_map.device.position_mm)) - expected
        offsets = view.centres.camera_px - expected
        found.append(
            np.nan_to_num(np.dstack([length(offsets), dot(offsets, unit(deeper))]))[
                view.centres.blocks_of(frame.pixels)
            ]
        )
    largest = np.take_along_axis(np.array(found), np.argmax(found, axis=0)[None, ..., :1], axis=0)[0]
    return largest[..., 0], largest[..., 1]


def _why_left_out(frame: _Frame, views: Sequence[ViewEvidence], dim: Array) -> Array:
    """Return the `Cause` for which each sample would be kept dark, assuming that a camera decoded its light."""
    (parallax, by_depth), scan = _parallax_px(frame, views), frame.scan
    off_screen = frame.near_corners(~scan.on_screen)
    if frame.simple_shape:
        elsewhere = (parallax > OPTIONS.clear_parallax_px) | (
            off_screen & ~dim & (parallax > OPTIONS.slight_parallax_px)
        )
    else:
        elsewhere = off_screen & (parallax > OPTIONS.slight_parallax_px)
    # Before a flat screen the projector's place is a guess, and may not explain the parallax. What stands within the
    # screen's outline is then taken to be before it.
    within = within_outline(frame.pixels.reshape(-1, 2), frame.pixels[frame.lit]).reshape(dim.shape)
    behind = np.where(np.abs(by_depth) > OPTIONS.along_epipolar * parallax, by_depth > 0, ~within)
    # Corners that have a point say it outright. With no shape to lie off, those were left out only as spill.
    measured = frame.near_corners(scan.located & ~scan.on_screen)
    normals = sample(frame.normals, scan.projector_px / frame.step_px)
    in_front = frame.simple_shape & (dot(scan.points_mm - frame.points_at(scan.projector_px), normals) > 0)
    behind = np.where(measured, ~frame.near_corners(in_front), behind)
    level = np.where(dim & frame.mapped, Cause.BORDER, Cause.UNMEASURED)
    return np.where(elsewhere | measured, np.where(behind, Cause.BEHIND_SCREEN, Cause.BEFORE_SCREEN), level)


def _out_of_view(frame: _Frame, views: Sequence[ViewEvidence], seen_px: Sequence[Array]) -> Array:
    """Mark the samples that no camera can see, and that adjoin the lit area with no rim of the screen between."""
    points, faced = frame.points_mm, np.zeros_like(frame.lit)
    for view, pixels in zip(views, seen_px, strict=True):
        in_frame = (np.abs(pixels / view.camera.lens.size - 0.5) < 0.5).all(axis=-1)
        if frame.simple_shape:
            in_frame &= dot(frame.normals, unit(view.camera.position_mm - points)) > OPTIONS.grazing_cosine
        faced |= in_frame
    if frame.simple_shape:  # a ray that passes a ball has missed the screen, seen or not
        faced |= ~frame.mapped
    beside = distance_from(~faced) <= OPTIONS.corner_reach * frame.scan.pitch_px / frame.step_px + 1
    return np.asarray(beside & beside[frame.nearest_lit])


def _covered(frame: _Frame, view: ViewEvidence, seen_px: Array, in_front: Array) -> Array:
    """Mark the samples that are hidden from a view by the things on which the `in_front` samples land."""
    centres = view.centres
    chosen = np.zeros(centres.counts.shape, bool)
    chosen[centres.blocks_of(frame.pixels[in_front])] = True
    if not (chosen := chosen & (centres.counts > 0)).any():
        return np.zeros_like(in_front)
    reach_px = np.sqrt(np.median(centres.counts[chosen])) * centres.stride_px
    gaps = KDTree(centres.camera_px[chosen]).query(np.nan_to_num(seen_px, nan=-1e6), distance_upper_bound=reach_px)[0]
    return np.asarray(np.isfinite(gaps))


def _why_unread(frame: _Frame, views: Sequence[ViewEvidence], before: Array) -> Array:
    """Return the `Cause` for which each sample would be dark, assuming that no camera decoded its light."""
    seen_px = [view.camera.project_visible(frame.points_mm) for view in views]
    radius = int(OPTIONS.widest_hidden * frame.lit.shape[1] / 2)
    padded = np.pad(frame.lit | before, radius, mode="edge")
    hidden = ndimage.binary_fill_holes(closed(padded, radius)[radius:-radius, radius:-radius])
    unreadable = np.zeros_like(hidden)
    for view, pixels in zip(views, seen_px, strict=True):
        hidden |= _covered(frame, view, pixels, before)
        unreadable |= view.unreadable(pixels)
    causes = np.where(hidden, Cause.HIDDEN, Cause.OFF_SCREEN)
    return np.where(unreadable, Cause.UNREADABLE, np.where(_out_of_view(frame, views, seen_px), Cause.UNSEEN, causes))


def dark_causes(
    known: Array, point_map: PointMap, scan: Scan, views: Sequence[ViewEvidence], simple_shape: bool
) -> Array:
    """Return the `Cause` of each of a grid of samples (rows, columns) that spans a projector's frame.

    `known` holds the causes that the blend has given to the point map's nodes.
    """
    stride = sample_stride(known)
    causes = known[:-1:stride, :-1:stride].copy()
    frame, dark = _Frame(point_map, scan, simple_shape, stride, causes == Cause.LIT), causes == Cause.UNEXPLAINED
    if not dark.any() or not frame.lit.any():
        return np.where(dark, Cause.UNMEASURED, causes).astype(np.uint8)
    read_in, dim_in = np.swapaxes([_read_though_dark(frame, view.centres) for view in views], 0, 1)
    read = dark & read_in.any(axis=0)
    causes[read] = _why_left_out(frame, views, (dim_in | ~read_in).all(axis=0))[read]
    for view, read_here in zip(views, read_in, strict=True):
        seen_px = view.centres.camera_px[view.centres.blocks_of(frame.pixels)]
        if view.mask is not None:
            causes[dark & read_here & at_photo_px(~view.mask, view.camera.lens.size, seen_px)] = Cause.MASKED
    causes[dark & ~read] = _why_unread(frame, views, causes == Cause.BEFORE_SCREEN)[dark & ~read]
    # A block that straddles the rim mixes both sides, so its dark part goes with what lies beyond. A crack has nothing
    # beyond it, and is too narrow for the blocks to show that anything hides it.
    block = max(view.centres.block_px for view in views) / frame.step_px
    beyond = dark & (distance_from(frame.lit) > block)
    near = distance_from(beyond) <= block + 1
    causes[~near & (causes == Cause.HIDDEN)] = Cause.UNMEASURED
    if beyond.any():
        causes = np.where(dark & near, causes[_nearest(beyond)], causes)
    return causes
