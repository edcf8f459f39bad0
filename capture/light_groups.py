"""Which projectors can be photographed at the same time, and which part of such a photo is whose."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.capture.steady_camera import thumbnail
from seamwright.model.numerics.arrays import Array, distance_from
from seamwright.model.observations import CAMERA_GAMMA

_LEAST_PX = 30  # of a thumbnail; fewer lit ones are noise or a glint
_LEAST_LIGHT = 0.02  # of full scale, in linear light; with less the projector is not seen
# Direct light is over this share of the brightest, and so many times what is scattered over the whole screen.
_OF_PEAK, _PER_SCATTER = 0.1, 2.0
_GAP_PX = 6  # of a thumbnail, between two pictures: room for blur, glare and a shaking camera
_BRIGHTER = 2.5  # one exposure suits pictures whose light differs by no more than this factor
_TRIES = 20  # of breaking ties at random, which now and then saves a group


def _light(photo: Array) -> Array:
    return np.asarray(thumbnail(photo) ** CAMERA_GAMMA)


def _peak(light: Array) -> float:
    return float(np.sort(light, axis=None)[-_LEAST_PX])


def lit_by_any(photo: Array, inverse: Array) -> Array:
    """Mark a thumbnail's directly lit pixels, where a pattern differs from its inverse. Scattered light cancels."""
    swing = np.abs(_light(photo) - _light(inverse))
    return np.asarray(swing >= _OF_PEAK * _peak(swing))


@dataclass(frozen=True)
class LitArea:
    """Where one camera sees one projector's direct light, in a thumbnail."""

    distances_px: Array  # from that light
    light: float  # its brightest, in linear shares of full scale

    @staticmethod
    def of(white: Array, black: Array, screen: Array) -> "LitArea | None":
        """Return the area from photos of a white frame and of darkness; None if the camera does not see it.

        `screen` marks what any projector lights, as `lit_by_any` gives it.
        """
        added = cv2.medianBlur(_light(white) - _light(black), 3)
        if (peak := _peak(added)) < _LEAST_LIGHT:
            return None
        # A picture that fills half of the screen raises the median to its own level, and is then no scatter.
        scatter = min(_PER_SCATTER * float(np.median(added[screen])), peak / 2)
        return LitArea(distance_from(added > max(_OF_PEAK * peak, scatter)), peak)

    def suits(self, other: "LitArea") -> bool:
        """Tell whether two projectors can share a photo: their lit areas lie apart, and are about as bright."""
        apart = (self.distances_px + other.distances_px).min() > _GAP_PX
        return bool(apart and 1 / _BRIGHTER < self.light / other.light < _BRIGHTER)


def _coloured(names: list[str], clashes: dict[str, set[str]]) -> list[list[str]]:
    """Colour the graph of clashes by Brélaz's DSATUR rule, and return the names grouped by colour."""
    groups, closed = list[list[str]](), {name: set[int]() for name in names}
    while closed:
        name = max(closed, key=lambda name: (len(closed[name]), len(clashes[name])))
        number = min(set(range(len(groups) + 1)) - closed.pop(name))
        if number == len(groups):
            groups.append([])
        groups[number].append(name)
        for other in clashes[name] & closed.keys():
            closed[other].add(number)
    return groups


def fewest_groups(names: Sequence[str], can_share: Callable[[str, str], bool]) -> list[list[str]]:
    """Divide names into few groups, within which every two can share. They keep their order."""
    clashes, rng = {a: {b for b in names if b != a and not can_share(a, b)} for a in names}, random.Random(0)
    best = min((_coloured(rng.sample(names, len(names)), clashes) for _ in range(_TRIES)), key=len)
    return sorted((sorted(group, key=names.index) for group in best), key=lambda group: names.index(group[0]))


def shares_of_photo(areas: dict[str, LitArea], shape: tuple[int, ...]) -> dict[str, Array]:
    """Return the pixels (height, width) of a photo that are nearest to each projector's light.

    That gives each its dim outskirts too, which no threshold could find.
    """
    nearest = np.argmin([area.distances_px for area in areas.values()], axis=0).astype(np.uint8)
    owners = cv2.resize(nearest, shape[1::-1], interpolation=cv2.INTER_NEAREST)
    return {name: owners == number for number, name in enumerate(areas)}
