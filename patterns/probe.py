"""The frames from which a tethered camera's lag and exposure are found."""

import numpy as np

from seamwright.model.numerics.arrays import Array, Size


def probe_pair(size: Size) -> tuple[Array, Array]:
    """Half white, as the patterns are, in squares that any camera resolves; and the inverse."""
    down, across = np.ogrid[: size[1], : size[0]]
    frame = np.asarray((down * 6 // size[1] + across * 8 // size[0]) % 2 * 255, np.uint8)
    return frame, 255 - frame
