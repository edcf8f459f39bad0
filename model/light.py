"""What turns a blended picture into matched light. docs/bundle.md gives the formula."""

from dataclasses import dataclass

import numpy as np

from seamwright.model.numerics.arrays import Array

CONTENT_GAMMA = 2.2
FULL_WEIGHT = 65535
CURVE_POINTS = 256
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])


@dataclass(frozen=True)
class Light:
    colour: Array  # (3, 3), from the content's linear RGB to the projector's
    curve: Array | None = None  # (256, 3): the input for a light of (row / 255) ^ 2.2; without it, gamma holds
    gains: Array | None = None  # (height, width) uint16: dims beside the blend
    beta: Array | None = None  # (height, width, 3) uint16: lifts black

    def __post_init__(self) -> None:
        if self.colour.shape != (3, 3) or (self.curve is not None and self.curve.shape != (CURVE_POINTS, 3)):
            raise ValueError("the colour matrix or the curve has the wrong shape")
        if not all(own is None or (np.abs(own) < 100).all() for own in (self.colour, self.curve)):
            raise ValueError("the colour matrix or the curve is out of range")
