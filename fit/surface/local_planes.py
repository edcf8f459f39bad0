"""Planes through the neighbourhoods of a point cloud."""

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.numerics.arrays import Array


def local_planes(cloud: KDTree, places: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """Fit a plane to the `count` points of a cloud that are nearest to each of the places (n, 3).

    Returns their means (n, 3), their offsets from those (n, count, 3), and the rising eigenvalues (n, 3) and the
    eigenvectors (n, 3, 3) of their scatter. The first column of those is the plane's normal.
    """
    around = cloud.data[cloud.query(places, count)[1]]
    middles = around.mean(axis=1)
    around -= middles[:, None]
    return middles, around, *np.linalg.eigh(around.transpose(0, 2, 1) @ around)
