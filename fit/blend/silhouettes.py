"""The outlines of things that stand in front of a mesh screen.

The photos place an outline only to within part of a cell. Light that passes it after all would draw a wrong sliver
across the picture that another projector shows behind, so there the outline is drawn in.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.fit.blend.weights import Footprint
from seamwright.model.numerics.arrays import distance_from, length

_DOUBT = 0.75  # lattice steps
_BEHIND = 3.0  # likewise, along the ray


def trim_silhouettes(lamp: Footprint, lamps: Sequence[Footprint], pitch_px: int) -> Footprint:
    own, origin = lamp.map, lamp.map.device.position_mm
    ranges, hiding = length(own.points_mm - origin), np.zeros(lamp.mask.shape, bool)
    for other in lamps:
        points = other.map.points_mm[::2, ::2][other.mask[::2, ::2]]
        if other is not lamp and own.may_light(points[::16]):
            nodes = np.rint(own.pixels_of(points) / own.step_px)
            inside = ((nodes >= 0) & (nodes < hiding.shape[::-1])).all(axis=1)
            columns, rows = nodes[inside].astype(np.int64).T
            nearest = ranges[rows, columns] * (1 + _BEHIND * pitch_px / own.device.lens.focal_px[1])
            behind = length(points[inside] - origin) > nearest
            hiding[rows[behind], columns[behind]] = True
    doubt = _DOUBT * pitch_px / own.step_px
    in_front = distance_from(hiding & lamp.mask) <= 3  # which closes the gaps between the others' nodes
    return replace(lamp, mask=lamp.mask & ~(in_front & (distance_from(~lamp.mask) <= doubt)))
