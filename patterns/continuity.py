"""Telling the corners that were surely read rightly from those that may not have been."""

import numpy as np

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.observations import Correspondences

_STEPS = ((1, 0), (0, 1), (2, 0), (0, 2))  # in the lattice; the long ones bridge a missing row or column
_FAR = 2.5  # times the usual distance between corners; neighbours further apart in the photo are not joined
_SMALL = 0.1  # of the largest patch


def well_read(view: Correspondences) -> Array:
    """Mark the corners (n,) of the large patches that are unbroken both in the projector's frame and in the photo.

    A misread stripe moves a patch elsewhere in the code, and mirrors it, as a glossy floor does. Such a patch is cut
    off from the rest, and is small or has the other handedness.
    """
    from scipy.sparse import coo_array, csgraph  # placing a picture lists the patterns' photos, and loads no SciPy

    count, places = len(view.sigma_px), view.lattice
    index = np.full(places.max(axis=0, initial=0) + 3, -1)
    index[*places.T] = np.arange(count)
    others = np.array([index[*(places + step).T] for step in _STEPS])
    if not (others >= 0).any():
        return np.ones(count, bool)
    moves = np.vstack([view.camera_px, np.full(2, np.nan)])[others] - view.camera_px
    gaps = length(moves) / np.sum(_STEPS, axis=1)[:, None]
    step, corner = np.nonzero(gaps < _FAR * np.nanmedian(gaps))
    patch = csgraph.connected_components(
        coo_array((np.ones(len(step)), (corner, others[step, corner])), (count, count))
    )[1]
    across, down = np.where(np.isfinite(moves[:2]), moves[:2], moves[2:])
    turns = np.nan_to_num(np.sign(across[:, 0] * down[:, 1] - across[:, 1] * down[:, 0]))
    sizes, handedness = np.bincount(patch), np.sign(np.bincount(patch, turns))
    return np.asarray(((sizes >= _SMALL * sizes.max()) & (handedness == handedness[sizes.argmax()]))[patch])
