"""Grouping a projector's corners into patches of unbroken surface."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.observations import JUMP, Scan

_NEIGHBOURS = ((1, 0), (0, 1), (2, 0), (0, 2))  # lattice offsets; the longer ones bridge a single lost corner
_WIDEST_GAP = 0.25  # of the frame: room for a post or its shadow
_MAX_STEP_CHANGE = 0.7  # by this share a step across a gap may differ from those beside it: a bend, but not a jump


def _across_gaps(scan: Scan, axis: int) -> Array:
    """Return index pairs (n, 2) that link the sides of a gap, where the surface continues in the same direction."""
    located = np.flatnonzero(scan.located)
    along, line = scan.lattice[located, axis], scan.lattice[located, 1 - axis]
    order = np.lexsort((along, line))
    index, counts, same_line = located[order], np.diff(along[order]), np.diff(line[order]) == 0
    steps = np.diff(scan.points_mm[index], axis=0) / np.where(same_line, counts, np.nan)[:, None]
    gaps = np.flatnonzero((counts[1:-1] > 2) & (counts[1:-1] <= _WIDEST_GAP * along.max(initial=0))) + 1
    for side in (-1, 1):
        gaps = gaps[length(steps[gaps] - steps[gaps + side]) < _MAX_STEP_CHANGE * length(steps[gaps + side])]
    return np.column_stack([index[gaps], index[gaps + 1]])


def patches(scan: Scan) -> Array:
    """Return a label (n,) for each corner, shared by those that an unbroken surface joins."""
    links, steps = [], []
    for offset in _NEIGHBOURS:
        other = scan.neighbours(offset)
        linked = np.flatnonzero((other >= 0) & scan.located & scan.located[other])
        links.append(np.column_stack([linked, other[linked]]))
        steps.append(length(scan.points_mm[linked] - scan.points_mm[other[linked]]))
    pairs = np.concatenate(links)
    if len(steps[0]):
        pairs = pairs[np.concatenate(steps) < JUMP * np.median(steps[0])]
    pairs = np.vstack([pairs, _across_gaps(scan, 0), _across_gaps(scan, 1)])
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(scan.points_mm),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])
