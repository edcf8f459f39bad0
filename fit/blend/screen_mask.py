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
from seamwright.fit.surface.depth_jumps import carried_on
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_areas, node_pixels
from seamwright.model.numerics.arrays import Array, distance_from, length
from seamwright.model.observations import CAMERA_GAMMA, DIM, JUMP, UNLIT, CellMap, Scan

_WIDEST_GAP = 6.0  # lattice steps across a depth jump
_SAME_SIDE = 2.0  # lattice steps in depth: less than any jump, and too little for the cells to tell apart
_WIDEST_HOLE = 3.5  # lattice steps: a stain or a screw
_WIDEST_HIDDEN_STRIP = 0.15  # of the frame's width


def _disc(radius: float) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius) + 1,) * 2)


def _closed(mask: Array, radius: float) -> Array:
    """With gaps narrower than twice the radius filled in. A wedge between a rim and the frame's edge is no gap."""
    margin = int(radius) + 2
    grown = distance_from(np.pad(mask, margin)) <= radius
    return np.asarray(mask | (distance_from(~grown) > radius)[margin:-margin, margin:-margin])


def _spread(point_map: PointMap) -> Array:
    """The area over which each node's light is spread, so that grazing light is not taken for a dim surface."""
    area = length(node_areas(point_map.points_mm))
    return np.asarray(np.where(np.isfinite(area), area, np.nanmax(area, initial=1)))


def _cell_votes(point_map: PointMap, camera: Device, cell_map: CellMap) -> tuple[Array, Array, Array, float]:
    """The nodes at which the camera saw their own cell, where it sees them, which lie in its frame, and how many
    projector pixels one of its own spans."""
    seen_at = camera.pixels_facing(point_map.points_mm)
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
    """A mesh's point map, with its gaps filled from whichever side the cameras confirm."""
    rays = point_map.device.rays(node_pixels(point_map.size, point_map.step_px) - point_map.bends_px)
    reach = _WIDEST_GAP * scan.pitch_px / point_map.step_px
    guesses = carried_on(point_map.points_mm, rays, point_map.device.position_mm, reach)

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


def _votes(point_map: PointMap, corners: Array, camera: Device, cell_map: CellMap) -> tuple[Array, Array, float]:
    agrees, seen_at, in_frame, span = _cell_votes(point_map, camera, cell_map)
    # Cells run on through blur and onto dim surroundings. The rim is where the nearest corner's light has halved.
    swing = cell_map.swing_at(seen_at) * _spread(point_map) ** (1 / CAMERA_GAMMA)
    nearest = ndimage.distance_transform_edt(~(corners & agrees), return_distances=False, return_indices=True)
    return agrees & (swing > DIM ** (1 / CAMERA_GAMMA) * swing[*nearest]), in_frame, span


def _corner_nodes(point_map: PointMap, scan: Scan, chosen: Array) -> Array:
    marked = np.zeros(point_map.points_mm.shape[:2], bool)
    marked[*np.rint(scan.projector_px[chosen] / point_map.step_px).astype(np.int64).T[::-1]] = True
    return marked


def _among_spilled_corners(point_map: PointMap, scan: Scan, confirmed: Array) -> Array:
    """Catches a wall so close behind the rim that each cell still seems to be in its place."""
    lattice_step = scan.pitch_px / point_map.step_px
    to_screen = distance_from(_corner_nodes(point_map, scan, scan.on_screen)) / lattice_step
    # A corner within two steps of a good one may only straddle the rim.
    misjudged = _corner_nodes(point_map, scan, ~scan.on_screen) & confirmed & (to_screen > 2.3)
    # A corner needs clear screen around it, so the rim lies about a step past the last good one.
    return np.asarray((to_screen > 1) & (distance_from(misjudged) < 3.5 * lattice_step))


def _beyond_a_jump(point_map: PointMap) -> Array:
    """The far node of each pair that straddles an edge. Pixels between them would hang in the air."""
    reach = length(point_map.points_mm - point_map.device.position_mm).astype(np.float32)
    nearest = cv2.erode(np.nan_to_num(reach, nan=1e9), np.ones((3, 3), np.uint8))
    return np.asarray(reach > nearest * (1 + 2 * JUMP * point_map.step_px / point_map.device.lens.focal_px[1]))


def screen_mask(point_map: PointMap, scan: Scan, cameras: Sequence[Device], cell_maps: Sequence[CellMap]) -> Array:
    corners = _corner_nodes(point_map, scan, scan.on_screen)
    votes = [_votes(point_map, corners, *view) for view in zip(cameras, cell_maps, strict=True)]
    confirmed, in_frame, spans = zip(*votes, strict=True)
    witnesses, watched = np.sum(confirmed, axis=0), np.any(in_frame, axis=0)
    lattice_step, span = scan.pitch_px / point_map.step_px, min(float(np.median(spans)), scan.pitch_px)
    mask = _closed(witnesses > 0, max(lattice_step / 2, 2 * span / point_map.step_px))
    # The photos' blur nibbles at the frame's edge, which is no rim.
    nibble = int(np.ceil(span / point_map.step_px))
    mask |= np.pad(mask[nibble : -nibble - 1, nibble : -nibble - 1], (nibble, nibble + 1), mode="edge")
    # A thing that hides a strip from all cameras hides the strip's borders from some; a shadow has no such borders.
    half = int(_WIDEST_HIDDEN_STRIP * mask.shape[1] / 2)
    bridged = _closed(np.pad(mask, half, mode="edge"), half)[half:-half, half:-half]
    gaps, _ = ndimage.label(bridged & ~mask & watched)
    borders = np.where(mask, cv2.dilate(gaps.astype(np.float32), _disc(2 * lattice_step)), 0).astype(np.int64).ravel()
    partly_hidden = np.bincount(borders, (witnesses < np.minimum(np.sum(in_frame, axis=0), 2)).ravel(), gaps.max() + 1)
    mask |= (gaps > 0) & (partly_hidden > 0.7 * np.bincount(borders, minlength=gaps.max() + 1))[gaps]
    holes, _ = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    mask |= (holes > 0) & (np.bincount(holes.ravel()) < (_WIDEST_HOLE * lattice_step) ** 2)[holes]
    mask &= ~_among_spilled_corners(point_map, scan, mask)
    mask = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), lattice_step / 2) > 0.5  # a rim is smooth; votes are not
    mask &= np.isfinite(point_map.points_mm[..., 0]) & ~_beyond_a_jump(point_map)
    # An island without a corner is a chance agreement.
    islands, count = ndimage.label(mask)
    return np.asarray(mask & (np.bincount(islands[corners], minlength=count + 1) > 0)[islands])
