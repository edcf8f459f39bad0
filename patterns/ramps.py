"""Plain greys and colours, which measure a projector's light. Recordings depend on them, so they never change."""

from collections.abc import Iterator

import numpy as np

from seamwright.model.numerics.arrays import Array, Size

_GREYS = (255, 0, 224, 8, 192, 16, 160, 32, 128, 64, 96)  # far apart in turn, so that a camera sees each arrive
_PRIMARIES = {"red": (1, 0, 0), "green": (0, 1, 0), "blue": (0, 0, 1)}
_COLOURS = [(f"grey{level}", (level,) * 3) for level in _GREYS] + [
    (f"{name}{level}", tuple(level * channel for channel in primary))
    for level in (255, 192, 128)
    for name, primary in _PRIMARIES.items()
]

RAMP_NAMES = [f"{number:02}-{label}" for number, (label, _) in enumerate(_COLOURS)]
RAMP_COLOURS = np.array([colour for _, colour in _COLOURS], np.uint8)


def ramp_images(size: Size) -> Iterator[Array]:
    """Yield a plain RGB frame (height, width, 3) for each of `RAMP_NAMES`."""
    for colour in RAMP_COLOURS:
        yield np.full((size[1], size[0], 3), colour, np.uint8)
