"""The frames from which a tethered camera's lag and exposure are found."""

import numpy as np

from seamwright.model.numerics.arrays import Array, Size


def probe_pair(size: Size) -> tuple[Array, Array]:
    """Return a coarse checkerboard and its inverse. It is half white, as patterns are, and any camera resolves it."""
    down, across = np.ogrid[: size[1], : size[0]]
    frame = np.asarray((down * 6 // size[1] + across * 8 // size[0]) % 2 * 255, np.uint8)
    return frame, 255 - frame
