"""Planar mirrors, by the reflected view and model-view transforms of Bimber's thesis."""

from dataclasses import dataclass

import numpy as np

from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.numerics.arrays import Array, unit
from seamwright.model.optics import Element
from seamwright.optics.paths import LightPath
from seamwright.optics.surfaces import Face, surfaces_of


def _reflection(face: Face) -> Pose:
    normal = face.plane[:3]
    return Pose(np.eye(3) - 2 * np.outer(normal, normal), -2 * face.plane[3] * normal)


def seen_from_room(first: Element) -> Pose:
    """Return the transform to where the scene appears: a reflection if the mirror `reflects_scene`, else none."""
    face = surfaces_of(first)[0]
    return _reflection(face) if first.reflects_scene and isinstance(face, Face) else UNMOVED


@dataclass(frozen=True)
class ReflectedView:
    """The eye and all that it sees, carried through the mirrors to where they face the screen directly."""

    reflected_from_seen: Pose
    eye_mm: Array
    bounds: Array  # (n, 4): planes, on whose positive sides lies the part of the screen that shows in the mirrors


def reflect_view(path: LightPath, spare_mm: float) -> ReflectedView:
    """Reflect a path's eye in each of its plane mirrors in turn. The bounds get a margin of `spare_mm`."""
    faces = [surface for surface in path.surfaces if isinstance(surface, Face)]
    pose, openings = UNMOVED, list[Array]()
    for face in faces:
        pose = _reflection(face) @ pose
        openings = [_reflection(face).apply(corners) for corners in (*openings, face.corners_mm)]
    eye, bounds = pose.apply(path.eye_mm), [faces[-1].plane[None]]
    for corners in openings:
        normals = unit(np.cross(corners - eye, np.roll(corners, -1, axis=0) - eye))
        normals *= np.sign(normals @ (corners.mean(axis=0) - eye))[:, None]
        bounds.append(np.column_stack([normals, -normals @ eye]))
    return ReflectedView(pose, eye, np.vstack(bounds) + np.array([0, 0, 0, spare_mm]))
