"""Elements, from the way that people measure them."""

from dataclasses import replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.optics import Element
from seamwright.optics.description import ElementEntry
from seamwright.optics.surfaces import Face

_CONVEX_WITHIN = 0.01  # of an assembly's size


def _about(axis: Array, origin_mm: Array) -> Pose:
    """With y along the axis, and z as near to the room's as that allows."""
    up = unit(axis)
    right = unit(np.cross(up, [0, 0, 1] if abs(up[2]) < 0.99 else [0, 1, 0]))
    return Pose(np.column_stack([right, up, np.cross(right, up)]), origin_mm)


def _pyramid(entry: ElementEntry, height_mm: float) -> list[Array]:
    """A width is twice the distance from the axis to a face. Unturned, one face looks along z."""
    angles = np.radians(entry.turn) + (np.arange(entry.sides + 1) - 0.5) * 2 * np.pi / entry.sides
    ways = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]) / np.cos(np.pi / entry.sides)
    low, high = (ways * w / 2 + [0, y * height_mm, 0] for w, y in zip(entry.widths_mm, (-0.5, 0.5), strict=True))
    kept = [True, entry.widths_mm[0] > 0, True, entry.widths_mm[1] > 0]  # a tip is one corner
    return [np.array([low[n], low[n + 1], high[n + 1], high[n]])[kept] for n in range(entry.sides)]


def _outward(faces: list[Array], name: str) -> list[Array]:
    """The corners' mean is the origin."""
    faces, every = [own if Face(own).plane[3] < 0 else own[::-1] for own in faces], np.vstack(faces)
    slack = _CONVEX_WITHIN * length(np.ptp(every, axis=0))
    for number, plane in enumerate((Face(own).plane for own in faces), 1):
        if (every @ plane[:3] + plane[3]).max() > slack or plane[3] > -1e-6:
            raise SeamwrightError(
                f"The faces of {name} do not make a convex body: see face number {number}.",
                "Give faces that look away from each other. Mirrors that light meets in turn are separate elements.",
            )
    return faces


def element_from(entry: ElementEntry, number: int) -> Element:
    name = f'"{entry.name}"' if entry.name else f"element {number} ({entry.shape} {entry.kind})"
    own = entry.model_dump(include={"thickness_mm", "index", "reflects_scene", "tracked"})
    base = Element(
        name, entry.kind, "sphere", UNMOVED, radius_mm=entry.radius_mm, concave=entry.side == "concave", **own
    )
    if entry.shape == "sphere":
        radius, facing = entry.radius_mm, np.array(entry.facing) * (-1 if base.concave else 1)
        half = 0 if "facing" in entry.model_fields_set else -radius
        low = np.sqrt(radius**2 - entry.width_mm**2 / 4) if entry.width_mm else half
        return replace(base, room_from_element=_about(facing, np.array(entry.centre_mm)), span_mm=(float(low), radius))
    if entry.shape in ("flat", "faces"):
        faces = [np.array(corners) for corners in entry.faces_mm or [entry.corners_mm]]
        middle = np.vstack(faces).mean(axis=0)
        # Measured corners are never quite in a plane.
        faces = [own - np.outer((own - own.mean(axis=0)) @ Face(own).plane[:3], Face(own).plane[:3]) for own in faces]
        faces = _outward([own - middle for own in faces], name) if entry.faces_mm else [faces[0] - middle]
        return replace(base, shape="faces", room_from_element=Pose(np.eye(3), middle), faces_mm=faces, radius_mm=0)
    first, second = np.array(entry.ends_mm)
    height, pose = float(length(second - first)), _about(second - first, (first + second) / 2)
    if entry.shape == "pyramid":
        return replace(base, shape="faces", room_from_element=pose, faces_mm=_pyramid(entry, height), radius_mm=0)
    low, high = entry.radii_mm if entry.shape == "cone" else (entry.radius_mm,) * 2
    cone = replace(base, shape="cone", room_from_element=pose, span_mm=(-height / 2, height / 2))
    return replace(cone, radius_mm=(low + high) / 2, slope=(high - low) / height)
