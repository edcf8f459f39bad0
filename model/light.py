"""What turns a blended picture into matched light. docs/bundle.md gives the formula."""

from dataclasses import dataclass

import numpy as np

from seamwright.model.numerics.arrays import Array

CONTENT_GAMMA = 2.2  # close to sRGB, and what video is graded for on most displays
FULL_WEIGHT = 65535  # weights are stored as 16 bits
CURVE_POINTS = 256  # one for each 8-bit level
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # of linear RGB, by Rec. 709


@dataclass(frozen=True)
class Light:
    """One projector's corrections of colour, response, brightness and black level."""

    colour: Array  # (3, 3), from the content's linear RGB to the projector's
    curve: Array | None = None  # (256, 3): the input for a light of (row / 255) ^ 2.2; without it, gamma holds
    gains: Array | None = None  # (height, width) uint16: dims beside the blend
    beta: Array | None = None  # (height, width, 3) uint16: lifts black

    def __post_init__(self) -> None:
        if self.colour.shape != (3, 3) or (self.curve is not None and self.curve.shape != (CURVE_POINTS, 3)):
            raise ValueError("the colour matrix or the curve has the wrong shape")
        if not all(values is None or (np.abs(values) < 100).all() for values in (self.colour, self.curve)):
            raise ValueError("the colour matrix or the curve is out of range")
