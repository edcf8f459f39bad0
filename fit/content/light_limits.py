"""Where the light ends: at the cameras' masks, and at the picture's outline.

Both are functions of the point on the screen, and so the same for every projector. They cannot open a seam.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from seamwright.fit.blend.mask_shapes import MaskShape
from seamwright.fit.content.room import Room
from seamwright.model.bundle import Projector
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import extrapolate, node_areas, node_jacobians, per_pixel
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, dot, length, sample
from seamwright.model.numerics.threads import thread_map

_COARSE = 3  # nodes; fewer than the band along an outline is wide
_RIM_STEPS = 3.0  # lattice steps by which the photos' rim may fall short of the screen's edge, as before a wall


@dataclass(frozen=True)
class CameraMask:
    """A mask that was drawn on the photos of one view."""

    view: str
    shape: MaskShape
    blended: bool = False  # it is a camera's own `mask`, which the blend has obeyed already


def _dimmed(projector: Projector, shares: Array) -> Projector:
    """Return a projector with its weights and its black lift multiplied by shares (height, width)."""
    light = projector.light
    if light and light.beta is not None:
        light = replace(light, beta=np.rint(light.beta * shares[..., None]).astype(np.uint16))
    weights = projector.weights * shares if shares.dtype == bool else np.ceil(projector.weights * shares)
    return replace(projector, weights=weights.astype(np.uint16), light=light)


def _needed_nodes(projector: Projector, pixels: Array) -> Array:
    """Mark the nodes (rows, columns) between which the marked pixels (height, width) are interpolated."""
    step, (rows, columns) = projector.step_px, projector.points_mm.shape[:2]
    marked = np.zeros((rows * step, columns * step), np.uint8)
    marked[: projector.size[1], : projector.size[0]] = pixels
    return np.asarray(cv2.dilate(marked, np.ones((2 * step, 2 * step), np.uint8))[::step, ::step] > 0)


def without_dark_nodes(projector: Projector) -> Projector:
    """Return a projector whose point map has only the nodes that its lit pixels need."""
    needed = _needed_nodes(projector, projector.weights > 0)
    return replace(projector, points_mm=np.where(needed[..., None], projector.points_mm, np.float32(np.nan)))


def masked(room: Room, masks: Sequence[CameraMask]) -> Room:
    """Return the room with its weights dimmed by the masks."""

    def dim(projector: Projector) -> Projector:
        points, shares = extrapolate(projector.points_mm, 1)[1:-1, 1:-1], np.ones((1, 1), np.float32)
        normals = node_areas(points)
        for mask in masks:
            camera = room.bundle.cameras[mask.view]
            # What a mask covers on the near side of a ball is not meant for the far side.
            sides = [dot(normals, eye - points) for eye in (camera.position_mm, room.seen_from_mm[projector.name])]
            pixels = np.where((sides[0] * sides[1] < 0)[..., None], np.nan, camera.project_visible(points))
            if len(room.bundle.cameras) > 1:  # what one view does not show is left to the others' masks
                pixels[(np.abs(pixels / camera.lens.size - 0.5) > 0.5).any(axis=-1)] = np.nan
            clearance = per_pixel(mask.shape.clearance_px(pixels), projector.step_px, projector.size)
            shares = shares * mask.shape.light(clearance)
        return _dimmed(projector, shares)

    return room.with_projectors(list(thread_map(dim, room.bundle.projectors))) if masks else room


def beside_masks(points_mm: Array, cameras: dict[str, Device], masks: Sequence[CameraMask]) -> Array:
    """Tell which points (n, 3) are under a mask, or within a fiftieth of the photo from one."""
    near = np.zeros(len(points_mm), bool)
    for mask in masks:
        camera = cameras[mask.view]
        near |= mask.shape.clearance_px(camera.project_visible(points_mm)) < max(camera.lens.size) / 50
    return near


def _inset(outline: Mapping, places: Array, margins: Array) -> Array:
    """Return the nearest places (..., 2) that are within the outline by margins (2,)."""
    if outline.spec.is_round:
        radii = np.maximum(length(places - 0.5), 1e-9)[..., None]
        return np.asarray(0.5 + (places - 0.5) * np.minimum((0.5 - margins.max()) / radii, 1))
    margins = margins * [not outline.wraps, 1]
    return np.clip(places, margins, 1 - margins)


def _depth_in(outline: Mapping, places: Array) -> Array:
    """Return how far (...) places are within the outline; negative outside it."""
    if outline.spec.is_round:
        return 0.5 - length(places - 0.5)
    across, down = np.abs(places[..., 0] - 0.5), np.abs(places[..., 1] - 0.5)
    return np.asarray(0.5 - (down if outline.wraps else np.maximum(across, down)))


def _shares_near_rim(projectors: Sequence[Projector], points: Array, inner: Array) -> list[Array]:
    """Return each projector's blend weight (n,) at points (n, 3) near the rim, taken from the `inner` points.

    A weight is scaled down where the point is nearer than its inner one to the edge of the projector's frame.
    """
    claims = []
    for projector in projectors:
        assert projector.device
        size = np.array(projector.size)
        if not (np.abs(projector.device.project(inner[::8]) / size - 0.5) < 0.55).all(axis=1).any():
            claims.append(np.zeros(len(points)))
            continue
        here, there = projector.device.project_visible(np.stack([points, inner]))
        lit = sample(projector.points_mm, there / projector.step_px, np.nan)
        reaches = length(lit - inner) < length(points - inner) + 0.01 * length(inner - projector.device.position_mm)
        now, then = (np.maximum(np.minimum(part + 1, size - part), 0).prod(axis=1) for part in (here, there))
        weights = sample(projector.weights, there).astype(np.float64)
        claims.append(np.nan_to_num(weights * reaches * np.minimum(now / np.maximum(then, 1e-9), 3) ** 2))
    return [claim / np.maximum(np.sum(claims, axis=0), 1e-9) for claim in claims]


def _slopes(nodes: Array, rows: Array, columns: Array) -> Array:
    """Return the Jacobians (n, k, 2) of a map (rows, columns, k) at some of its nodes, by the column and the row."""
    left, right = np.maximum(columns - 1, 0), np.minimum(columns + 1, nodes.shape[1] - 1)
    up, down = np.maximum(rows - 1, 0), np.minimum(rows + 1, nodes.shape[0] - 1)
    across = (nodes[rows, right] - nodes[rows, left]) / (right - left)[:, None]
    return np.stack([across, (nodes[down, columns] - nodes[up, columns]) / (down - up)[:, None]], axis=-1)


def _reaching(room: Room, number: int, outline: Mapping, margins: Array) -> Projector:
    """Extend one projector's light out to the outline, with the blend weights from a little way inside it."""
    projectors, projector = room.bundle.projectors, room.bundle.projectors[number]
    step, known = projector.step_px, np.isfinite(projector.points_mm[..., 0])
    points = room.whole_maps_mm[projector.name].copy()
    # The band along the outline is found on few nodes, and only there are all of them mapped.
    coarse = _depth_in(outline, outline.free_places(points[::_COARSE, ::_COARSE]))
    near = cv2.dilate((np.abs(coarse) < margins.max()).astype(np.uint8), np.ones((3, 3), np.uint8))
    near = np.repeat(np.repeat(near, _COARSE, axis=0), _COARSE, axis=1)[: len(points), : points.shape[1]]
    rows, columns = np.nonzero(near)
    places = np.full((*known.shape, 2), np.nan, np.float32)
    places[rows, columns] = here = outline.free_places(points[rows, columns])
    moves, slopes = _inset(outline, here, margins) - here, np.nan_to_num(_slopes(places, rows, columns))
    # Not across a panorama's ends, where places jump.
    band = (length(moves) > 0) & (np.abs(slopes).max(axis=(1, 2)) < 0.2) & (np.abs(np.linalg.det(slopes)) > 1e-14)
    rows, columns, shifts = rows[band], columns[band], np.linalg.solve(slopes[band], moves[band, :, None])
    inner = points[rows, columns] + (_slopes(points, rows, columns) @ shifts)[..., 0]
    sources = (np.column_stack([columns, rows]) + shifts[..., 0]) * step
    lit = sample(projector.weights, sources) > 0  # a shadow or a mask that reaches inward stays dark
    rows, columns, sources = rows[lit], columns[lit], sources[lit]
    if not len(rows):
        return projector
    shares = np.full(known.shape, np.nan, np.float32)
    shares[rows, columns] = _shares_near_rim(projectors, points[rows, columns], inner[lit])[number]
    filled = per_pixel(shares, step, projector.size)
    changed = np.isfinite(filled)
    pixels = np.column_stack(np.divmod(np.flatnonzero(changed), changed.shape[1])[::-1])
    changed[changed] = inside = _depth_in(outline, sample(places, pixels / step)) >= 0
    weights, light = projector.weights.copy(), projector.light
    weights[changed] = np.maximum(np.rint(FULL_WEIGHT * filled[changed]), 1)
    if light:  # which was measured only within the rim that the photos give
        x, y = pixels[inside & (projector.weights[*pixels.T[::-1]] == 0)].T
        places[rows, columns] = sources
        inward = sample(places, np.column_stack([x, y]) / step, interpolation=cv2.INTER_NEAREST)
        gains, beta = (None if values is None else values.copy() for values in (light.gains, light.beta))
        for values in (gains, beta):
            if values is not None:
                values[y, x] = sample(values, inward, interpolation=cv2.INTER_NEAREST)
        light = replace(light, gains=gains, beta=beta)
    points[~(known | _needed_nodes(projector, changed))] = np.nan
    return replace(projector, points_mm=points, weights=weights, light=light)


def reaching_outline(room: Room, outline: Mapping) -> Room:
    """Extend the projectors' light to the picture's outline, where the measured rim falls just short of it."""
    projectors = room.bundle.projectors
    if not room.whole_maps_mm or not all(projector.device for projector in projectors):
        return room
    margins = np.zeros(2)
    for projector in projectors:
        places = outline.free_places(projector.points_mm[::8, ::8])
        slopes = length(node_jacobians(places, 8 * projector.step_px))
        slopes = slopes[np.isfinite(slopes).all(axis=-1)]
        if len(slopes):
            margins = np.maximum(margins, np.median(slopes, axis=0) * _RIM_STEPS * room.pitches_px[projector.name])
    margins = np.minimum(margins, 0.2)
    return room.with_projectors(
        list(thread_map(lambda n: _reaching(room, n, outline, margins), range(len(projectors))))
    )


def trimmed(room: Room, outline: Mapping) -> Room:
    """Return the room with no light outside an outline."""

    def trim(projector: Projector) -> Projector:
        places = per_pixel(outline.free_places(projector.points_mm), projector.step_px, projector.size)
        inside = _depth_in(outline, places) >= 0
        return without_dark_nodes(_dimmed(projector, inside))

    return room.with_projectors(list(thread_map(trim, room.bundle.projectors)))
