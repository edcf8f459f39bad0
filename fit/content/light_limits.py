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
from seamwright.model.geometry.nodes import extrapolate, node_areas, node_jacobians, node_pixels, per_pixel
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, dot, length, sample
from seamwright.model.numerics.threads import thread_map

_RIM_STEPS = 1.5  # lattice steps by which the photos' rim may fall short of the screen's edge, as in a corner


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
    return replace(projector, weights=np.ceil(projector.weights * shares).astype(np.uint16), light=light)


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
    """Return the room with its weights dimmed by the masks that the blend has not obeyed."""

    def dim(projector: Projector) -> Projector:
        points, shares = extrapolate(projector.points_mm, 1)[1:-1, 1:-1], np.float32(1)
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
        return _dimmed(projector, np.asarray(shares))

    masks = [mask for mask in masks if not mask.blended]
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
    offsets = np.abs(places - 0.5)
    return np.asarray(0.5 - np.maximum(offsets[..., 0] * (not outline.wraps), offsets[..., 1]))


def _shares_near_rim(projectors: Sequence[Projector], points: Array, inner: Array) -> list[Array]:
    """Return each projector's weight (n,) at points (n, 3): that at the inner points, but for where frames end."""
    claims = []
    for projector in projectors:
        assert projector.device
        size = np.array(projector.size)
        here, there = (projector.device.project_visible(part) for part in (points, inner))
        lit = sample(projector.points_mm, there / projector.step_px, np.nan)
        reaches = length(lit - inner) < length(points - inner) + 0.01 * length(inner - projector.device.position_mm)
        now, then = (np.maximum(np.minimum(part + 1, size - part), 0).prod(axis=1) for part in (here, there))
        weights = sample(projector.weights, there).astype(np.float64)
        claims.append(np.nan_to_num(weights * reaches * np.minimum(now / np.maximum(then, 1e-9), 3) ** 2))
    return [claim / np.maximum(np.sum(claims, axis=0), 1e-9) for claim in claims]


def _reaching(room: Room, number: int, outline: Mapping, margins: Array) -> Projector:
    """Return a projector whose light goes on up to the outline, in the shares that hold a little way inside it."""
    projectors, projector = room.bundle.projectors, room.bundle.projectors[number]
    step, rings = projector.step_px, int(np.ceil(_RIM_STEPS * room.pitches_px[projector.name] / projector.step_px))
    points = extrapolate(projector.points_mm, rings)[rings:-rings, rings:-rings]
    places = outline.free_places(points)
    moves, depths = _inset(outline, places, margins) - places, _depth_in(outline, places)
    jacobians = node_jacobians(places, step)
    band = (moves != 0).any(axis=-1) & (depths > -margins.max()) & (np.abs(jacobians) < 0.2 / step).all(axis=(2, 3))
    shifts = np.zeros(places.shape, np.float32)
    shifts[band] = (np.linalg.pinv(jacobians[band]) @ moves[band][..., None])[..., 0] if band.any() else 0
    inner = points[band] + (node_jacobians(points, step)[band] @ shifts[band][..., None])[..., 0]
    nodes = node_pixels(projector.size, step)
    shares = np.full(band.shape, np.nan, np.float32)
    shares[band] = _shares_near_rim(projectors, points[band], inner)[number]
    shares[band & (sample(projector.weights, nodes + shifts) == 0)] = np.nan  # a shadow or a mask, which stays dark
    filled = per_pixel(shares, step, projector.size)
    changed = np.isfinite(filled)
    changed[changed] = _depth_in(outline, per_pixel(places, step, projector.size)[changed]) >= 0
    weights, light = projector.weights.copy(), projector.light
    weights[changed] = np.maximum(np.rint(FULL_WEIGHT * filled[changed]), 1)
    if light:  # which was measured only where the photos put the rim
        rows, columns = np.nonzero(changed & (projector.weights == 0))
        sources = np.column_stack([columns, rows]) + sample(shifts, np.column_stack([columns, rows]) / step)
        maps = {name: known.copy() for name in ("gains", "beta") if (known := getattr(light, name)) is not None}
        for values in maps.values():
            values[rows, columns] = sample(values, sources, interpolation=cv2.INTER_NEAREST)
        light = replace(light, **maps)
    kept = np.isfinite(projector.points_mm[..., 0]) | _needed_nodes(projector, changed)
    return replace(projector, points_mm=np.where(kept[..., None], points, np.nan), weights=weights, light=light)


def reaching_outline(room: Room, outline: Mapping) -> Room:
    """Return the room with its light carried on to an outline where the rim that the photos give falls just short."""
    projectors = room.bundle.projectors
    if not room.shape or not all(projector.device for projector in projectors):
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
        return without_dark_nodes(_dimmed(projector, inside.astype(np.float32)))

    return room.with_projectors(list(thread_map(trim, room.bundle.projectors)))
