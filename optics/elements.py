"""Building optical elements from the measurements in an optics file."""

from dataclasses import replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.optics import Element
from seamwright.optics.description import ElementEntry
from seamwright.optics.surfaces import Face

_CONVEX_WITHIN = 0.01  # of an assembly's size, to allow for corners that were measured with a tape


def _pose_about(axis: Array, origin_mm: Array) -> Pose:
    """Return a frame with y along the axis, and z as near to the room's as that allows."""
    up = unit(axis)
    right = unit(np.cross(up, [0, 0, 1] if abs(up[2]) < 0.99 else [0, 1, 0]))
    return Pose(np.column_stack([right, up, np.cross(right, up)]), origin_mm)


def _pyramid(entry: ElementEntry, height_mm: float) -> list[Array]:
    """Return the corners of a pyramid's faces.

    A width is twice the distance from the axis to a face. Unturned, one face looks along z.
    """
    angles = np.radians(entry.turn) + (np.arange(entry.sides + 1) - 0.5) * 2 * np.pi / entry.sides
    directions = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]) / np.cos(np.pi / entry.sides)
    low, high = (directions * w / 2 + [0, y * height_mm, 0] for w, y in zip(entry.widths_mm, (-0.5, 0.5), strict=True))
    kept = [True, entry.widths_mm[0] > 0, True, entry.widths_mm[1] > 0]  # a tip is one corner
    return [np.array([low[n], low[n + 1], high[n + 1], high[n]])[kept] for n in range(entry.sides)]


def _orient_outward(faces: list[Array], name: str) -> list[Array]:
    """Return the faces with their corners anticlockwise from outside. They must make a convex body about the origin."""
    faces, every = [face if Face(face).plane[3] < 0 else face[::-1] for face in faces], np.vstack(faces)
    slack = _CONVEX_WITHIN * length(np.ptp(every, axis=0))
    for number, plane in enumerate((Face(face).plane for face in faces), 1):
        if (every @ plane[:3] + plane[3]).max() > slack or plane[3] > -1e-6:
            raise SeamwrightError(
                "optics-invalid",
                f"The faces of {name} do not make a convex body: see face number {number}.",
                "Give faces that look away from each other. Mirrors that light meets in turn are separate elements.",
            )
    return faces


def element_from(entry: ElementEntry, number: int) -> Element:
    """Build the element that a table describes. `number` names it in messages if it has no name."""
    name = f'"{entry.name}"' if entry.name else f"element {number} ({entry.shape} {entry.kind})"
    shared = entry.model_dump(include={"thickness_mm", "index", "reflects_scene", "tracked", "radius_mm"})
    base = Element(name, entry.kind, "sphere", UNMOVED, concave=entry.side == "concave", **shared)
    if entry.shape == "sphere":
        radius, facing = entry.radius_mm, np.array(entry.facing) * (-1 if base.concave else 1)
        half = 0 if "facing" in entry.model_fields_set else -radius
        low = np.sqrt(radius**2 - entry.width_mm**2 / 4) if entry.width_mm else half
        pose = _pose_about(facing, np.array(entry.centre_mm))
        return replace(base, room_from_element=pose, span_mm=(float(low), radius))
    if entry.shape in ("flat", "faces"):
        faces = [np.array(corners) for corners in entry.faces_mm or [entry.corners_mm]]
        middle = np.vstack(faces).mean(axis=0)
        # Measured corners are never quite in a plane.
        normals = [Face(face).plane[:3] for face in faces]
        faces = [face - np.outer((face - face.mean(axis=0)) @ n, n) for face, n in zip(faces, normals, strict=True)]
        faces = _orient_outward([face - middle for face in faces], name) if entry.faces_mm else [faces[0] - middle]
        return replace(base, shape="faces", room_from_element=Pose(np.eye(3), middle), faces_mm=faces, radius_mm=0)
    first, second = np.array(entry.ends_mm)
    height, pose = float(length(second - first)), _pose_about(second - first, (first + second) / 2)
    if entry.shape == "pyramid":
        return replace(base, shape="faces", room_from_element=pose, faces_mm=_pyramid(entry, height), radius_mm=0)
    low, high = entry.radii_mm if entry.shape == "cone" else (entry.radius_mm,) * 2
    cone = replace(base, shape="cone", room_from_element=pose, span_mm=(-height / 2, height / 2))
    return replace(cone, radius_mm=(low + high) / 2, slope=(high - low) / height)
