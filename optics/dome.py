"""A projector whose light goes through the optics on its way to a dome."""

from collections.abc import Sequence

import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.frustum import angles_towards, view_axes
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.nodes import node_pixels, per_pixel
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, Pose
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.optics import Element
from seamwright.optics.description import Dome, DomeProjectorEntry
from seamwright.optics.paths import require_outside
from seamwright.optics.surfaces import Rays, dots, through_any

_NODES_ACROSS = 960  # a mirror ball spreads pixels very unevenly


def device_from(entry: DomeProjectorEntry) -> Device:
    """Return the pinhole projector that a [projector] table describes."""
    size, at = np.array(entry.size), np.array(entry.at_mm)
    if not length(ahead := entry.aim_mm - at):
        raise SeamwrightError(
            "optics-invalid", "The projector is aimed at itself.", "Give aim_mm a point on the axis of its lens."
        )
    axes = view_axes(angles_towards(ahead) + np.radians([0, 0, entry.roll]))
    centre = (size - 1) / 2 + size * entry.shift * [-1, 1]
    lens = Lens(entry.size, np.full(2, entry.throw_ratio * size[0]), centre)
    return Device(lens, FIRST_CAMERA_FROM_ROOM @ Pose(axes, -axes @ at))


def master_from_room(dome: Dome) -> Pose:
    """Return the frame of the dome master, which looks at the pole and has the dome's front at its bottom."""
    axes = view_axes(np.radians([0, 90 - dome.tilt, 0]))
    return Pose(axes, -axes @ dome.centre_mm)


def trace_to_dome(entry: DomeProjectorEntry, device: Device, elements: Sequence[Element], dome: Dome) -> Projector:
    """Trace a projector's pixels through the elements to the dome, and return its point map and weights."""
    step = max(max(entry.size) // _NODES_ACROSS, 1)
    pixels, before = node_pixels(entry.size, step), "the projector"
    rays = Rays.along(device.position_mm, device.rays(pixels).reshape(-1, 3).T)
    require_outside(elements[0], "The projector", device.position_mm)
    for element in elements:
        rays = through_any(rays, element)
        if not (rays.inside_mm > 0).any():
            raise SeamwrightError(
                "optics-miss",
                f"All rays that leave {before} miss {element.name}.",
                "Check their places and aim_mm, and list the elements in order from the projector to the dome.",
            )
        before = element.name
    starts = rays.starts_mm - np.array(dome.centre_mm)[:, None]
    with np.errstate(invalid="ignore"):
        along = -dots(starts, rays.directions)
        distance = along + np.sqrt(along**2 - dots(starts, starts) + dome.radius_mm**2)
    offsets = (starts + np.where(distance > 0, distance, np.nan) * rays.directions).T.reshape(*pixels.shape[:2], 3)
    above_rim = unit(offsets) @ -master_from_room(dome).rotation[2] - np.cos(np.radians(dome.fov / 2))
    margins = per_pixel(np.dstack([above_rim, rays.inside_mm.reshape(above_rim.shape)]), step, entry.size)
    if not (lit := (margins > 0).all(axis=2)).any():
        raise SeamwrightError(
            "optics-miss", f"All rays that leave {before} miss the dome.", "Check its place, and those of both."
        )
    # Nodes a little past each rim are kept, so that the last lit pixels can be interpolated.
    near = (above_rim > -0.05) & (rays.inside_mm.reshape(above_rim.shape) > -0.05 * dome.radius_mm)
    points = np.where(near[..., None], offsets + dome.centre_mm, np.nan).astype(np.float32)
    weights = (FULL_WEIGHT * (lit & np.isfinite(per_pixel(points[..., 0], step, entry.size)))).astype(np.uint16)
    return Projector(
        entry.name, entry.size, entry.gamma, step, points, weights, None, None, None, display=entry.display
    )


def unlit_share(projector: Projector, dome: Dome) -> float:
    """Return the share of the dome's area that the projector leaves dark."""
    lit: Array = projector.weights[:: projector.step_px, :: projector.step_px] > 0
    nodes = projector.points_mm[: lit.shape[0], : lit.shape[1]]
    area = np.nansum(length(np.cross(*np.gradient(nodes, axis=(0, 1))))[lit])
    return max(1 - float(area) / (2 * np.pi * dome.radius_mm**2 * (1 - np.cos(np.radians(dome.fov / 2)))), 0.0)
