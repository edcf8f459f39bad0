"""The screen from the viewer's place, for engines that draw a 3D scene."""

import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.frustum import Frustum, angles_towards, middle_of
from seamwright.model.numerics.arrays import Array, unit

_WIDEST_COSINE = np.cos(np.radians(70))  # off the axis; beyond it, a flat view wastes most of its pixels on its edges


def from_eye_mm(bundle: Bundle, projector: Projector) -> Array:
    """Return each pixel's point (height, width, 3) from the eye, with the picture's middle along -z and its top up."""
    mapping = next(
        (m for m in (bundle.mapping, *bundle.other_mappings) if m.follows_eye and not m.spec.is_cube_map), None
    )
    if not bundle.mapping.follows_eye and "perspective" in bundle.mapping_kinds:
        mapping = bundle.mapping_of("perspective")
    if not mapping:
        raise SeamwrightError(
            "format-unsuited",
            "This bundle has no eye, so it has no frusta.",
            "Choose a format that warps a flat picture.",
        )
    if not projector.weights.any():
        raise SeamwrightError(
            "projector-unlit",
            f"{projector.name} lights nothing, so it has no frustum.",
            "Take it out of site.toml, or change its masks.",
            projectors=[projector.name],
        )
    seen_from_behind = np.sign(mapping.window[2] - mapping.window[0])
    return np.asarray(
        mapping.content_from_room.apply(projector.pixel_points_mm()) * [seen_from_behind, 1, 1], np.float32
    )


def known_points(offsets: Array) -> Array:
    return np.asarray(offsets[np.isfinite(offsets[..., 0])])


def one_frustum(offsets: Array) -> Frustum | None:
    """Return the frustum around points (..., 3) as seen from the origin; None if they span too wide an angle."""
    points = known_points(offsets)
    ahead = middle_of(points[:: len(points) // 5000 + 1])
    return Frustum.around(points, angles_towards(ahead)) if (unit(points) @ ahead).min() > _WIDEST_COSINE else None
