"""A pinhole view. Its chart holds tangents, and is NaN behind the eye."""

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.mappings.spec import MappingSpec
from seamwright.model.numerics.arrays import Array


def _chart(points: Array) -> Array:
    return np.asarray(points[..., :2] / np.where(points[..., 2:] < 0, -points[..., 2:], np.nan))


def _half_window(lit: Array, half_fov: float | None, aspect: float | None) -> Array | None:
    """Fit the lit area by default. With a field of view, the default shape is 16:9."""
    if not len(lit) or (half_fov or 0) >= np.pi / 2:
        raise SeamwrightError(
            "nothing-placed",
            "site.toml: a perspective picture must span under 180 degrees, with the screen in front of its eye.",
            'Change fov or eye_mm under [content], or use kind = "fisheye".',
        )
    return np.tan(half_fov) * np.array([1, 1 / (aspect or 16 / 9)]) if half_fov else None


PERSPECTIVE = MappingSpec(_chart, origin="front", half_window=_half_window)
