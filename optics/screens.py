"""The screen behind the optics: a monitor, or a calibration that is placed in the room."""

from dataclasses import replace

import numpy as np

from seamwright.model.bundle import Bundle, Projector, SurfaceSummary
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import doubt
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import UNMOVED, align
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, length
from seamwright.optics.description import ScreenEntry

# A monitor's point map is linear, so a coarse one is exact; and sizes that differ by more than this share are taken for
# a mistake, not for a tape's error.
_STEP_PX, _SAME_SIZE = 8, 0.03


def monitor(entry: ScreenEntry) -> Bundle:
    """Return the bundle of a flat monitor, from its size and three of its corners."""
    assert entry.size
    corners, size = np.array(entry.corners_mm), entry.size
    sides = corners[1:] - corners[0]
    points = (corners[0] + (node_pixels(size, _STEP_PX) + 0.5) / size @ sides).astype(np.float32)
    weights = np.full(size[::-1], FULL_WEIGHT, np.uint16)
    output = Projector(
        entry.name, size, entry.gamma, _STEP_PX, points, weights, None, None, None, display=entry.display
    )
    (width, height), doubts = length(sides), []
    stretch, skew = width / height * size[1] / size[0] - 1, sides[0] @ sides[1] / (width * height)
    if max(abs(stretch), abs(skew)) > _SAME_SIZE:
        sentence = f"The screen's corners do not make a rectangle of {size[0]} x {size[1]} square pixels."
        doubts.append(doubt("monitor-skewed", sentence, "Give the picture's top left, top right and bottom left."))
    surface = SurfaceSummary("described", f"a monitor, {width:.0f} x {height:.0f} mm", None, None)
    return Bundle(surface, Mapping("uv", UNMOVED, (0, 1, 1, 0), (0, 0, 0, 0)), size, [output], {}, doubts)


def place_in_room(bundle: Bundle, corners_mm: Array) -> Bundle:
    """Return the bundle moved so that its flat picture has those corners (3, 3).

    A pen's grid has no other place in the room.
    """
    mapping = bundle.mapping_of("flat")
    left, top, right, bottom = mapping.window
    in_content = np.array([[left, top, 0], [right, top, 0], [left, bottom, 0]])
    picture_corners = mapping.content_from_room.inverse().apply(in_content)
    room_from_old, _ = align(picture_corners, corners_mm)
    sides, given = length(picture_corners[1:] - picture_corners[0]), length(corners_mm[1:] - corners_mm[0])
    if np.abs(given / sides - 1).max() > _SAME_SIZE:
        cause = "The bundle's picture is {:.0f} x {:.0f} mm, but corners_mm make it {:.0f} x {:.0f}."
        raise SeamwrightError(
            "optics-invalid",
            cause.format(*sides, *given),
            "Show card:white with that bundle, and measure its top left, top right and bottom left.",
        )
    projectors = [
        replace(p, points_mm=room_from_old.apply(p.points_mm).astype(np.float32), device=None, transfer=None)
        for p in bundle.projectors
    ]
    return replace(bundle, surface=replace(bundle.surface, quadric=None), projectors=projectors, cameras={})
