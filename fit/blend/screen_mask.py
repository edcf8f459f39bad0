"""Which of a projector's nodes land on the screen.

The surface runs on past the screen's rim, so the photos decide: a node is on the screen if a camera, looking at
the node's point, saw the node's own cell there.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.surface.depth_jumps import extrapolate_sides
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_areas, node_pixels
from seamwright.model.numerics.arrays import Array, distance_from, length
from seamwright.model.observations import CAMERA_GAMMA, DIM, UNLIT, CellMap, Scan

_WIDEST_GAP = 6.0  # lattice steps: about what `jump_mask` clears across a depth jump
_SAME_SIDE = 2.0  # lattice steps in depth: less than any jump, and too little for the cells to tell apart
_WIDEST_HOLE = 3.5  # lattice steps: a stain or a screw
_WIDEST_HIDDEN_STRIP = 0.15  # of the frame's width: what a post before the cameras may hide


def closed(mask: Array, radius: float) -> Array:
    """Close a mask morphologically with a disc of that radius. A wedge between a rim and the frame's edge stays."""
    margin = int(radius) + 2
    grown = distance_from(np.pad(mask, margin)) <= radius
    return np.asarray(mask | (distance_from(~grown) > radius)[margin:-margin, margin:-margin])


def _lit_areas(point_map: PointMap) -> Array:
    """Return the area that each node lights, so that grazing light is not taken for a dim surface."""
    area = length(node_areas(point_map.points_mm))
    return np.asarray(np.where(np.isfinite(area), area, np.nanmax(area, initial=1)))


def _cell_votes(point_map: PointMap, camera: Device, cell_map: CellMap) -> tuple[Array, Array, Array, float]:
    """Test a point map against one camera's cell map.

    Returns, on nodes: whether the camera saw the node's own cell, the camera pixel, and whether that is in its frame.
    Last comes the number of projector pixels that one camera pixel spans.
    """
    seen_at = camera.project_visible(point_map.points_mm)
    in_frame = ((seen_at > -0.5) & (seen_at < np.array(camera.lens.size) - 0.5)).all(axis=-1)
    steps = length(np.diff(seen_at, axis=1))[in_frame[:, 1:] & in_frame[:, :-1]]
    span = point_map.step_px / float(np.median(steps)) if len(steps) else 1.0
    cells = cell_map.cells_at(seen_at)
    offsets = np.abs(cell_map.centres_px(cells) - node_pixels(point_map.size, point_map.step_px))
    agrees = (offsets < cell_map.cell_px / 2 + 2 * span + 3 * point_map.error_px + 1).all(axis=-1)
    return agrees & (cells[..., 0] != UNLIT), seen_at, in_frame, span


def with_gaps_filled(
    point_map: PointMap, scan: Scan, cameras: Sequence[Device], cell_maps: Sequence[CellMap]
) -> PointMap:
    """Return a mesh's point map with its gaps filled from whichever side the cameras confirm."""
    rays = point_map.device.rays(node_pixels(point_map.size, point_map.step_px) - point_map.correction_px)
    max_gap = _WIDEST_GAP * scan.pitch_px / point_map.step_px
    guesses = extrapolate_sides(point_map.points_mm, rays, point_map.device.position_mm, max_gap)

    def votes(points_mm: Array) -> Array:
        guess = replace(point_map, points_mm=points_mm)
        agreeing = [_cell_votes(guess, *view)[0] for view in zip(cameras, cell_maps, strict=True)]
        return cv2.boxFilter(np.sum(agreeing, axis=0, dtype=np.float32), -1, (3, 3), normalize=False)

    closer, farther = map(votes, guesses)
    best = np.where(((farther > closer) | np.isnan(guesses[0][..., 0]))[..., None], guesses[1], guesses[0])
    if (beyond := point_map.beyond_mm) is not None:  # that was measured, so it wins a tie against a guess
        confirmed = votes(beyond) >= np.maximum(np.maximum(closer, farther), 1)
        step_mm = length(beyond - point_map.device.position_mm) * scan.pitch_px / point_map.device.lens.focal_px[1]
        confirmed |= length(best - beyond) < _SAME_SIDE * step_mm
        best = np.where((confirmed & np.isfinite(beyond[..., 0]))[..., None], beyond, best)
    return point_map.filled(best)


def _screen_votes(
    point_map: PointMap, corners: Array, camera: Device, cell_map: CellMap, keep_all: bool
) -> tuple[Array, Array, float]:
    """Mark the nodes that one camera confirms as on the screen, and those in its frame.

    Also returns how many projector pixels one camera pixel spans.
    """
    agrees, seen_at, in_frame, span = _cell_votes(point_map, camera, cell_map)
    if keep_all:
        return agrees, in_frame, span
    # Cells run on through blur and onto dim surroundings. The rim is where the nearest corner's light has halved.
    modulation = cell_map.modulation_at(seen_at) * _lit_areas(point_map) ** (1 / CAMERA_GAMMA)
    nearest = ndimage.distance_transform_edt(~(corners & agrees), return_distances=False, return_indices=True)
    return agrees & (modulation > DIM ** (1 / CAMERA_GAMMA) * modulation[*nearest]), in_frame, span


def _corner_nodes(point_map: PointMap, scan: Scan, chosen: Array) -> Array:
    """Mark the nodes (rows, columns) that are nearest to the chosen corners."""
    marked = np.zeros(point_map.points_mm.shape[:2], bool)
    marked[*np.rint(scan.projector_px[chosen] / point_map.step_px).astype(np.int64).T[::-1]] = True
    return marked


def _among_spilled_corners(point_map: PointMap, scan: Scan, confirmed: Array) -> Array:
    """Mark the nodes that spill onto a wall just behind the screen, which only corners, not cells, can reveal."""
    lattice_step = scan.pitch_px / point_map.step_px
    to_screen = distance_from(_corner_nodes(point_map, scan, scan.on_screen)) / lattice_step
    # A corner within two steps of a good one may only straddle the rim.
    misjudged = _corner_nodes(point_map, scan, ~scan.on_screen) & confirmed & (to_screen > 2.3)
    # A corner needs clear screen around it, so the rim lies about a step past the last good one.
    return np.asarray((to_screen > 1) & (distance_from(misjudged) < 3.5 * lattice_step))


def _beyond_a_jump(point_map: PointMap) -> Array:
    """Mark the far node of each pair that straddles an edge, since pixels between them would hang in the air."""
    ranges = length(point_map.points_mm - point_map.device.position_mm).astype(np.float32)
    nearest = cv2.erode(np.nan_to_num(ranges, nan=1e9), np.ones((3, 3), np.uint8))
    return np.asarray(ranges > nearest * point_map.jump_ratio)


def _hidden_strips(mask: Array, partly_hidden: Array, in_any_frame: Array, lattice_step: float) -> Array:
    """Mark the gaps in a mask that are not shadows, but strips of screen that something hides from all cameras.

    Such a thing also hides the strip's borders from some of the cameras. A shadow has no such borders.
    """
    half = int(_WIDEST_HIDDEN_STRIP * mask.shape[1] / 2)
    bridged = closed(np.pad(mask, half, mode="edge"), half)[half:-half, half:-half]
    gaps, count = ndimage.label(bridged & ~mask & in_any_frame)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(2 * lattice_step) + 1,) * 2)
    borders = np.where(mask, cv2.dilate(gaps.astype(np.float32), disc), 0).astype(np.int64).ravel()
    hidden = np.bincount(borders, partly_hidden.ravel(), count + 1)
    return np.asarray((gaps > 0) & (hidden > 0.7 * np.bincount(borders, minlength=count + 1))[gaps])


def screen_mask(
    point_map: PointMap, scan: Scan, cameras: Sequence[Device], cell_maps: Sequence[CellMap], keep_all: bool = False
) -> Array:
    """Return which of a projector's nodes (rows, columns) land on the screen or, with `keep_all`, its border."""
    corners = _corner_nodes(point_map, scan, scan.on_screen)
    votes = [_screen_votes(point_map, corners, *view, keep_all) for view in zip(cameras, cell_maps, strict=True)]
    confirmed, in_frame, spans = zip(*votes, strict=True)
    confirmations, in_any_frame = np.sum(confirmed, axis=0), np.any(in_frame, axis=0)
    lattice_step, span = scan.pitch_px / point_map.step_px, min(float(np.median(spans)), scan.pitch_px)
    mask = closed(confirmations > 0, max(lattice_step / 2, 2 * span / point_map.step_px))
    # The photos' blur erodes the frame's edge, which is no rim.
    blurred = int(np.ceil(span / point_map.step_px))
    mask |= np.pad(mask[blurred : -blurred - 1, blurred : -blurred - 1], (blurred, blurred + 1), mode="edge")
    mask |= _hidden_strips(mask, confirmations < np.minimum(np.sum(in_frame, axis=0), 2), in_any_frame, lattice_step)
    holes, _ = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    mask |= (holes > 0) & (np.bincount(holes.ravel()) < (_WIDEST_HOLE * lattice_step) ** 2)[holes]
    if not keep_all:
        mask &= ~_among_spilled_corners(point_map, scan, mask)
    mask = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), lattice_step / 2) > 0.5  # a rim is smooth; votes are not
    mask &= np.isfinite(point_map.points_mm[..., 0]) & ~_beyond_a_jump(point_map)
    # An island without a corner is a chance agreement.
    islands, count = ndimage.label(mask)
    return np.asarray(mask & (np.bincount(islands[corners], minlength=count + 1) > 0)[islands])
