"""One projector, as another tool describes it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.light import Light
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.site import MAX_PROJECTORS

_MAX_PIXELS = 350_000_000  # forty 4K projectors


@dataclass(frozen=True)
class Region:
    name: str
    warp: Array  # for each pixel: a place in the picture (2), or a point in mm (3); NaN for none
    alpha: Array  # (height, width), linear
    gamma: float
    light: Light | None = None

    @property
    def size(self) -> Size:
        return self.alpha.shape[1], self.alpha.shape[0]


def require_room(sizes: Sequence[Size]) -> None:
    """Refuse, before their maps are read, more projectors or pixels than an import may have."""
    pixels = sum(width * height for width, height in sizes)
    if len(sizes) > MAX_PROJECTORS or pixels > _MAX_PIXELS:
        raise SeamwrightError(
            "too-large",
            f"That is {len(sizes)} projectors of {pixels / 10**6:.0f} megapixels in all, "
            f"and the limit is {MAX_PROJECTORS} of {_MAX_PIXELS // 10**6} megapixels.",
            "Import fewer at a time.",
        )


def without_tint(linear: Array, notes: list[Finding]) -> tuple[Array, Array]:
    """Return a linear blend (height, width, 3) as a grey one (height, width), and its mean colour (3,)."""
    alpha = linear.max(axis=2)
    tint = linear.sum(axis=(0, 1), dtype=np.float64) / max(alpha.sum(dtype=np.float64), 1e-9)
    if np.abs(linear - alpha[..., None] * tint).max() > 0.015:  # more than the rounding of 8 bits
        notes.append(
            note("import-left-out", "The colour of an alpha map varies over the frame. Only its mean is kept.")
        )
    return alpha, tint
