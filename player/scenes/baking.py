"""Baking references: pictures with depth through each portal, from semicircles in front of it."""

from collections.abc import Iterator

import numpy as np

from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.references import Reference
from seamwright.model.scene import Portal, Scene
from seamwright.player.scenes.gpu_scene import GpuScene
from seamwright.player.scenes.view.frusta import PerspectiveView

# Of the eyes on a semicircle, from the portal's normal; none is more than 5 degrees from a viewer in that range.
_ANGLES = np.radians(np.arange(-75, 76, 10))
# Each semicircle is this much wider than the last, so eight reach 27 times as far as the first.
_RING_RATIO, _MAX_RINGS = 1.6, 8
# That of a standing viewer; and the share of a ring's radius by which it goes on past the walls, so that eyes by a wall
# lie between two references.
_EYE_HEIGHT_MM, _BEYOND_WALLS = 1600, 0.25


def _rings(scene: Scene, portal: Portal) -> Iterator[tuple[float, Array]]:
    """Yield each semicircle's radius, and those of its eyes (n, 3) that are in or near the portal's cell."""
    up, box = scene.upright[1], scene.cells[portal.source].box_mm
    across = np.cross(up, portal.normal)
    rise = min((portal.corners_mm @ up).min() + _EYE_HEIGHT_MM, (portal.corners_mm @ up).max()) - portal.middle_mm @ up
    if scene.settings.viewer:
        viewer = scene.room_from_scene(np.zeros(3)).inverse().translation_mm @ up
        rise = viewer - portal.middle_mm @ up if box[0] @ up < viewer < box[1] @ up else rise
    if length(across) < 0.5:  # a hatch in a floor is seen from all round, which no semicircle covers
        return
    directions = np.cos(_ANGLES)[:, None] * np.cross(unit(across), up) + np.sin(_ANGLES)[:, None] * unit(across)
    for radius in scene.settings.near_portal_mm * _RING_RATIO ** np.arange(_MAX_RINGS):
        eyes = portal.middle_mm + rise * up + radius * directions
        outside, ahead = length(eyes - np.clip(eyes, *box)), (eyes - portal.middle_mm) @ portal.normal
        if not (outside == 0).any():
            return
        yield radius, eyes[(outside <= _BEYOND_WALLS * radius) & (ahead > 0.1 * radius)]


def bake_portal(gpu_scene: GpuScene, number: int, side_px: int) -> list[list[Reference]]:
    """Return one portal's references, a list for each semicircle. `side_px` is the longer side of the nearest."""
    scene, portal, rings = gpu_scene.scene, gpu_scene.scene.portals[number], []
    right = unit(np.cross(scene.upright[1], portal.normal))
    axes = np.array([right, np.cross(portal.normal, right), portal.normal])
    for radius, eyes in _rings(scene, portal):
        ring = []
        for eye in eyes:
            # The portal itself is the image's plane and the near plane, so nothing of the viewer's room is in it.
            seen, distance = (portal.corners_mm - eye) @ axes[:2].T, float((eye - portal.middle_mm) @ portal.normal)
            view = PerspectiveView(Pose(axes, -axes @ eye), np.array([seen.min(axis=0), seen.max(axis=0)]) / distance)
            longest = max(round(side_px * scene.settings.near_portal_mm / radius), 16)
            width, height = view.size_for(1e-9, longest)
            size = max(round(width * distance / radius), 16), height
            image = gpu_scene.render_with_depth(view.clip_from(UNMOVED, distance), size, number)
            ring.append(Reference.packed(image, distance))
        rings.append(ring)
    return rings
