"""Which cells and portals an eye sees, after Luebke and Georges, "Portals and Mirrors"."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.references import Reference
from seamwright.model.scene import Portal, Scene

_IN_THE_DOORWAY_MM = 1.0  # nearer than this to a portal's plane, an eye sees it edge on
_MAX_STEPS = 2000  # through portals; a plan that takes more is drawn whole
_WIDEST_GAP = np.radians(16)  # from the eye to the nearest reference, seen from the portal


@dataclass
class Visibility:
    """The cells to draw, and the portals that show references in their place."""

    cells: dict[int, list[Array] | None] = field(default_factory=dict)  # the openings that show each; None for all
    warped_portals: dict[int, list[Reference]] = field(default_factory=dict)  # by portal


def _clip_polygon(polygon: Array, planes: Array) -> Array:
    """Clip a convex polygon (n, 3) to the positive sides of planes through the origin, with normals (m, 3)."""
    heights = polygon @ planes.T
    if (heights <= 0).all(axis=0).any():
        return polygon[:0]
    for plane in planes[(heights < 0).any(axis=0)]:
        above, kept = polygon @ plane, []
        for number, point in enumerate(polygon):
            if above[number - 1] * above[number] < 0:
                kept.append(point + (polygon[number - 1] - point) * above[number] / (above[number] - above[number - 1]))
            if above[number] >= 0:
                kept.append(point)
        polygon = np.array(kept).reshape(-1, 3)
    return polygon


def _planes_around(polygon: Array) -> Array:
    """Return the inward normals (n, 3) of the planes through the origin and each side of a convex polygon."""
    before = polygon[np.arange(len(polygon)) - 1]
    planes = polygon[:, [1, 2, 0]] * before[:, [2, 0, 1]] - polygon[:, [2, 0, 1]] * before[:, [1, 2, 0]]
    planes = planes[length(polygon - before) > 1e-3]
    return np.asarray(planes * np.sign(planes @ polygon.mean(axis=0))[:, None])


def nearest_references(portal: Portal, rings: list[list[Reference]], eye_mm: Array, near_mm: float) -> list[Reference]:
    """Return the two references to show in a portal, the nearer first; or none where geometry must be drawn.

    They come from the widest semicircle inside the eye's own, since those see all that the eye does.
    """
    offset = eye_mm - portal.middle_mm
    if (distance := length(offset)) < near_mm:
        return []
    for number, ring in reversed(list(enumerate(rings))):
        places = np.array([reference.eye_mm for reference in ring]).reshape(-1, 3) - portal.middle_mm
        radii = length(places)
        if len(ring) > 1 and (number == 0 or radii[0] <= distance):
            cosines = places @ offset / (radii * distance)
            first, second = np.argsort(-cosines)[:2]
            if cosines[first] > np.cos(_WIDEST_GAP):
                return [ring[first], ring[second]]
    return []


def find_visible(
    scene: Scene,
    eye_mm: Array,
    cones: list[Array],
    references: Callable[[int], list[Reference]],
    through: int | None = None,
) -> Visibility:
    """Return what an eye sees through the portals, or only beyond the portal `fit`.

    `cones` holds the planes around each view, and `references` chooses those for a portal.
    """
    boxes = np.array([cell.box_mm for cell in scene.cells])
    around = ((boxes[:, 0] - _IN_THE_DOORWAY_MM <= eye_mm) & (eye_mm <= boxes[:, 1] + _IN_THE_DOORWAY_MM)).all(axis=1)
    starts = np.flatnonzero(around).tolist() if through is None else [scene.portals[through].target]
    found, whole = Visibility(dict.fromkeys(starts)), Visibility(dict.fromkeys(range(len(scene.cells))))
    came_from: tuple[int, ...] = () if through is None else (scene.portals[through].source,)
    ahead = [(cell, planes, came_from) for cell in starts for planes in cones]
    for _ in range(_MAX_STEPS if starts else 0):
        if not ahead:
            return found
        cell, planes, path = ahead.pop()
        for number in scene.exits[cell]:
            portal = scene.portals[number]
            height = (eye_mm - portal.middle_mm) @ portal.normal
            if height < -_IN_THE_DOORWAY_MM or portal.target in path[-1:] or len(path) > len(scene.cells):
                continue
            if height < _IN_THE_DOORWAY_MM:  # seen edge on, so the eye may be standing in it
                if length(eye_mm - portal.middle_mm) < length(portal.corners_mm - portal.middle_mm).max():
                    found.cells[portal.target] = None
                    ahead.append((portal.target, planes, (*path, cell)))
            elif len(opening := _clip_polygon(portal.corners_mm - eye_mm, planes)) < 3:
                continue
            elif chosen := references(number):
                found.warped_portals[number] = chosen
            else:
                if (openings := found.cells.setdefault(portal.target, [])) is not None:
                    openings.append(opening + eye_mm)
                ahead.append((portal.target, _planes_around(opening), (*path, cell)))
    return whole
