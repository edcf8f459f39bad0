"""The outlines of things that stand in front of a mesh screen.

The photos place an outline only to within part of a cell. Light that passes it after all would draw a wrong sliver
across the picture that another projector shows behind, so there the nearer thing's mask is shrunk.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.fit.blend.weights import Footprint
from seamwright.model.numerics.arrays import distance_from, length

_OUTLINE_UNCERTAINTY = 0.75  # lattice steps by which the photos may misplace an outline: most of a cell
_BEHIND = 3.0  # lattice steps along the ray: a point that much farther is on another surface, and not on a slant


def trim_silhouettes(footprint: Footprint, footprints: Sequence[Footprint], pitch_px: int) -> Footprint:
    """Return the footprint without the rims of those things behind which another projector lights the screen."""
    point_map, mask, origin = footprint.map, footprint.mask, footprint.map.device.position_mm
    ranges, hiding = length(point_map.points_mm - origin), np.zeros(mask.shape, bool)
    for other in footprints:
        points = other.map.points_mm[::2, ::2][other.mask[::2, ::2]]
        if other is not footprint and point_map.may_light(points[::16]):
            nodes = np.rint(point_map.pixels_of(points) / point_map.step_px)
            inside = ((nodes >= 0) & (nodes < hiding.shape[::-1])).all(axis=1)
            columns, rows = nodes[inside].astype(np.int64).T
            nearest = ranges[rows, columns] * (1 + _BEHIND * pitch_px / point_map.device.lens.focal_px[1])
            behind = length(points[inside] - origin) > nearest
            hiding[rows[behind], columns[behind]] = True
    near_rim = distance_from(~mask) <= _OUTLINE_UNCERTAINTY * pitch_px / point_map.step_px
    in_front = distance_from(hiding & mask) <= 3  # which closes the gaps between the others' nodes
    return replace(footprint, mask=mask & ~(in_front & near_rim))
