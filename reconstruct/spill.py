"""Telling the screen from specks, and from what lies behind it."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from seamwright.model.arrays import Array, length
from seamwright.model.sightings import DIM, JUMP, Scan

_NEIGHBOURS = ((1, 0), (0, 1), (2, 0), (0, 2))
_MIN_PATCH = 6


def _patches(scan: Scan) -> Array:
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


def without_spill(scan: Scan) -> Scan:
    """Drop lone points, and mark patches that are dimmer and farther than the main one as off the screen.

    The surface stage has the last word: it takes back whatever lies on the screen's shape after all.
    """
    scan = replace(scan, patch=_patches(scan))
    scan = scan.where(~scan.located | (np.bincount(scan.patch)[scan.patch] >= _MIN_PATCH))
    if not scan.located.any():
        return scan
    count = np.maximum(np.bincount(scan.patch), 1)
    light = np.bincount(scan.patch, scan.brightness * scan.located)
    distance = np.bincount(scan.patch, np.nan_to_num(length(scan.points_mm))) / count
    main = (light**2 / count).argmax()  # brightness counts twice, since most of a frame may miss the screen
    spilled = (light / count < DIM * light[main] / count[main]) & (distance > distance[main])
    return replace(scan, on_screen=scan.located & ~spilled[scan.patch])
