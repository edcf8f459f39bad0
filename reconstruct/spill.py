"""Telling the screen from stray points, and from spill: light that falls on what lies behind it."""

from dataclasses import replace

import numpy as np

from seamwright.model.geometry.patches import patches
from seamwright.model.numerics.arrays import length
from seamwright.model.observations import DIM, Scan

_MIN_PATCH = 6  # corners; fewer that hang together are likelier a false match than a surface
_LEAST_MAIN = 0.15  # of the largest patch's corners; a smaller patch is not the screen, however bright


def mark_spill(scan: Scan) -> Scan:
    """Drop lone points, and mark patches that are dimmer and farther than the main one as off the screen.

    The surface stage decides in the end: it takes back whatever lies on the screen's shape after all.
    """
    scan = replace(scan, patch=patches(scan))
    scan = scan.where(~scan.located | (np.bincount(scan.patch)[scan.patch] >= _MIN_PATCH))
    if not scan.located.any():
        return replace(scan, on_screen=scan.located)
    count = np.maximum(np.bincount(scan.patch), 1)
    light = np.bincount(scan.patch, scan.brightness * scan.located)
    distance = np.bincount(scan.patch, np.nan_to_num(length(scan.points_mm - scan.seen_from_mm))) / count
    sizes = np.bincount(scan.patch, scan.located)
    # Brightness counts twice, since most of a frame may miss the screen. But a post near the lens is brighter still.
    main = (light**2 / count * (sizes >= _LEAST_MAIN * sizes.max())).argmax()
    spilled = (light / count < DIM * light[main] / count[main]) & (distance > distance[main])
    return replace(scan, on_screen=scan.located & ~spilled[scan.patch])
