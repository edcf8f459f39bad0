"""Rays, and the surfaces that reflect and refract them.

Vectors are columns, which NumPy works through faster than rows of three.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seamwright.model.numerics.arrays import Array, unit
from seamwright.model.optics import Element


def dots(a: Array, b: Array) -> Array:
    """Return the dot products (n,) of two arrays of columns (3, n)."""
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@dataclass(frozen=True)
class Rays:
    """Many rays, which are traced on past a surface's rim so that a warp is smooth there. Lost ones are NaN."""

    starts_mm: Array  # (3, n) or (3, 1)
    directions: Array  # (3, n), of unit length
    inside_mm: Array  # (n,): the least by which each was within a rim; negative for one that went past

    @staticmethod
    def along(start_mm: Array, directions: Array) -> "Rays":
        """Return rays from one point in directions (3, n) of any length."""
        lengths = np.sqrt(dots(directions, directions))
        return Rays(start_mm[:, None], directions / lengths, np.full(len(lengths), np.inf))


@dataclass(frozen=True)
class Face:
    """A convex polygon, met from the side on which its corners run anticlockwise."""

    corners_mm: Array

    @cached_property
    def plane(self) -> Array:
        """Its unit normal and offset (4,), positive in front."""
        first, others = self.corners_mm[0], self.corners_mm[1:] - self.corners_mm[0]
        normal = unit(np.cross(others[:-1], others[1:]).sum(axis=0))
        return np.append(normal, -normal @ first)

    @cached_property
    def _rims(self) -> Array:
        inward = unit(np.cross(self.plane[:3], np.roll(self.corners_mm, -1, axis=0) - self.corners_mm))
        return np.column_stack([inward, -(inward * self.corners_mm).sum(axis=1)])

    def behind(self, depth_mm: float) -> "Face":
        return Face(self.corners_mm - depth_mm * self.plane[:3])

    def other_side(self) -> "Face":
        return Face(self.corners_mm[::-1])

    def meet(self, rays: Rays) -> tuple[Array, Array, Array]:
        """Return where rays meet it (3, n), the normals that face them, and how far (n,) each is within the rim."""
        height, falling = self.plane[:3] @ rays.starts_mm + self.plane[3], -self.plane[:3] @ rays.directions
        points = rays.starts_mm + np.where((height > 0) & (falling > 0), height / falling, np.nan) * rays.directions
        return points, self.plane[:3, None], (self._rims[:, :3] @ points + self._rims[:, 3:]).min(axis=0)


@dataclass(frozen=True)
class RoundSurface:
    """The points whose squared distance from the axis is a + b y + c y^2: a cone, a cylinder or a sphere."""

    element: Element
    radius_mm: float
    concave: bool

    def behind(self, depth_mm: float) -> "RoundSurface":
        growth = depth_mm * np.hypot(1, self.element.slope)
        return RoundSurface(self.element, self.radius_mm + (growth if self.concave else -growth), self.concave)

    def other_side(self) -> "RoundSurface":
        return RoundSurface(self.element, self.radius_mm, not self.concave)

    def meet(self, rays: Rays) -> tuple[Array, Array, Array]:
        """Intersect rays with the surface, and return what `Face.meet` does."""
        pose, slope, sign = self.element.room_from_element, self.element.slope, 1 if self.concave else -1
        axis, starts, directions = pose.rotation[:, 1], rays.starts_mm - pose.translation_mm[:, None], rays.directions
        stretch, lean = 0 if self.element.shape == "sphere" else 1 + slope**2, self.radius_mm * slope
        height, rise = axis @ starts, axis @ directions
        pull = stretch * height + lean
        a, b = 1 - stretch * rise * rise, dots(starts, directions) - pull * rise
        c = dots(starts, starts) - (pull + lean) * height - self.radius_mm**2
        distance = (sign * np.sqrt(b * b - a * c) - b) / a
        distance[distance < 1e-6] = np.nan
        offsets, height = starts + distance * directions, height + distance * rise
        normals = offsets - axis[:, None] * (stretch * height + lean)
        low, high = self.element.span_mm
        # A sphere's pole is no rim.
        inside = np.minimum(height - low, high - height) if stretch else height - low + 1e-9
        return offsets + pose.translation_mm[:, None], normals * (-sign / np.sqrt(dots(normals, normals))), inside


OpticalSurface = Face | RoundSurface


def surfaces_of(element: Element) -> list[OpticalSurface]:
    """Return the surfaces at which a ray may enter an element."""
    if not element.faces_mm:
        return [RoundSurface(element, element.radius_mm, element.concave)]
    faces = [Face(element.room_from_element.apply(corners)) for corners in element.faces_mm]
    return [*faces] if len(faces) > 1 else [faces[0], faces[0].other_side()]


def _deflect(rays: Rays, surface: OpticalSurface, index_ratio: float | None) -> Rays:
    """Refract rays at a surface by Snell's law; or with no ratio of indices, reflect them."""
    points, normals, inside = surface.meet(rays)
    cosine = -dots(normals, rays.directions)
    if index_ratio is None:
        directions = rays.directions + 2 * cosine * normals
    else:
        outgoing_cosine = np.sqrt(1 - index_ratio**2 * (1 - cosine**2))
        directions = index_ratio * rays.directions + (index_ratio * cosine - outgoing_cosine) * normals
    return Rays(points, directions, np.minimum(rays.inside_mm, inside))


def through(rays: Rays, element: Element, surface: OpticalSurface) -> Rays:
    """Return rays as they leave an element that they entered by `surface`."""
    with np.errstate(all="ignore"):
        if not element.thickness_mm:
            return _deflect(rays, surface, None)
        rays, back = _deflect(rays, surface, 1 / element.index), surface.behind(element.thickness_mm)
        if element.kind == "glass":
            return _deflect(rays, back, element.index)
        return _deflect(_deflect(rays, back, None), surface.other_side(), element.index)


def through_any(rays: Rays, element: Element) -> Rays:
    """Return rays as they leave an element, each by the surface whose rim it is farthest within."""
    tried = [through(rays, element, surface) for surface in surfaces_of(element)]
    best = np.argmax([np.nan_to_num(candidate.inside_mm, nan=-np.inf) for candidate in tried], axis=0)
    rows = np.array(
        [np.vstack([candidate.starts_mm, candidate.directions, candidate.inside_mm]) for candidate in tried]
    )
    chosen = np.take_along_axis(rows, best[None, None], axis=0)[0]
    return Rays(chosen[:3], chosen[3:6], chosen[6])
