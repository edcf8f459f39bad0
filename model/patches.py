"""Where the surface under a projector's corners is unbroken."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from seamwright.model.arrays import Array, length
from seamwright.model.sightings import JUMP, Scan

_NEIGHBOURS = ((1, 0), (0, 1), (2, 0), (0, 2))


def patches(scan: Scan) -> Array:
    """A label for each corner, shared by those that an unbroken surface joins."""
    links, steps = [], []
    for offset in _NEIGHBOURS:
        other = scan.neighbours(offset)
        own = np.flatnonzero((other >= 0) & scan.located & scan.located[other])
        links.append(np.column_stack([own, other[own]]))
        steps.append(length(scan.points_mm[own] - scan.points_mm[other[own]]))
    pairs = np.concatenate(links)
    if len(steps[0]):
        pairs = pairs[np.concatenate(steps) < JUMP * np.median(steps[0])]
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(scan.points_mm),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])
