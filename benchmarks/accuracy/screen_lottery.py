"""A screen drawn at random: smooth, folded, or with relief."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sites import Table

from seamwright.model.geometry.pose import rotation_about
from seamwright.model.numerics.arrays import Array

Random = np.random.Generator
BACK = np.array([0.0, 0, 1])


@dataclass(frozen=True)
class Screen:
    """A random screen, which stands straight ahead of the origin at about the room's depth."""

    things: list[Table]
    width_mm: float  # of the part to light, along the surface
    place: Callable[[float, float], tuple[Array, Array]]  # so far right and up: the point, and the way that it faces
    rows: int = 1
    extent: str = "screen"


def panel(middle: Array, facing: Array, width: float, height: float) -> Table:
    place = {"at_mm": middle.tolist(), "aim_mm": (middle + 1000 * facing).tolist()}
    return {"kind": "wall", "width_mm": width, "height_mm": height} | place


def _wall(rng: Random, depth: float) -> Screen:
    turn, width = rotation_about(rng.uniform(-0.25, 0.25, 3) * [1, 1, 0]), depth * rng.uniform(0.8, 1.3)
    wall = panel(-depth * BACK, turn @ BACK, width * rng.uniform(0.95, 1.3), width * rng.uniform(0.5, 0.9))
    return Screen([wall], width, lambda x, y: (turn @ [x, y, 0] - depth * BACK, turn @ BACK), rng.integers(1, 3))


def _round(kind: str, inside: bool) -> Callable[[Random, float], Screen]:
    def draw(rng: Random, depth: float) -> Screen:
        radius = depth * (rng.uniform(0.55, 1) if inside else rng.uniform(0.3, 0.5))
        angle = min(rng.uniform(0.9, 1.4) * depth / radius, 2) if inside else rng.uniform(1.2, 1.6)
        way = -BACK if inside else BACK
        centre = -depth * BACK - radius * way

        def place(x: float, y: float) -> tuple[Array, Array]:
            rise = y / radius * (kind == "sphere")
            out = np.array(
                [np.sin(x / radius) * np.cos(rise), np.sin(rise), way[2] * np.cos(x / radius) * np.cos(rise)]
            )
            return centre + radius * out + [0, y * (kind == "cylinder"), 0], -out if inside else out

        thing = {"kind": kind, "at_mm": centre.tolist(), "aim_mm": (centre + way).tolist(), "radius_mm": radius}
        thing["span"] = np.degrees(angle) * rng.uniform(1.05, 1.35) if inside else 360
        if kind == "cylinder":
            thing["height_mm"] = angle * radius * rng.uniform(0.4, 0.9)
        return Screen([thing], angle * radius, place, rng.integers(1, 3) if kind == "sphere" and inside else 1)

    return draw


def _folded(panels: int) -> Callable[[Random, float], Screen]:
    def draw(rng: Random, depth: float) -> Screen:
        width, slant = depth * rng.uniform(0.8, 1.2), rng.choice([-1, 1]) * np.radians(rng.uniform(12, 35))
        side, things = 1.15 * width / panels, []
        for number in range(panels):
            middle = np.array([(number - (panels - 1) / 2) * side, 0, -depth])
            facing = rotation_about(np.array([0, slant * (-1) ** number, 0])) @ BACK
            things.append(panel(middle, facing, side / np.cos(slant), 0.6 * width))

        def place(x: float, y: float) -> tuple[Array, Array]:
            number, along = divmod(x + side * panels / 2, side)
            return np.array([x, y, -depth - (along - side / 2) * np.tan(slant) * (-1) ** number]), BACK

        return Screen(things, width, place)

    return draw


def _upright(kind: str, middle: Array, radius: float, **more: float) -> Table:
    return {"kind": kind, "at_mm": middle.tolist(), "aim_mm": (middle + BACK).tolist(), "radius_mm": radius} | more


def _block(middle: Array, turn: float, width: float, thickness: float, height: float) -> list[Table]:
    """Return the front and the two sides of an upright block."""
    right, _, front = rotation_about(np.array([0, turn, 0])).T
    sides = [panel(middle + way * right * width / 2, way * right, thickness, height) for way in (-1, 1)]
    return [panel(middle + front * thickness / 2, front, width, height), *sides]


def _facade(rng: Random, depth: float) -> Screen:
    """Return a wall with pilasters and half columns."""
    width, count = depth * rng.uniform(0.8, 1.1), rng.integers(3, 6)
    things = [panel(-depth * BACK, BACK, 1.1 * width, height := 0.6 * width)]
    for x in width * ((np.arange(count) + rng.uniform(0.3, 0.7, count)) / count - 0.5):
        if rng.random() < 0.6:
            thickness = depth * rng.uniform(0.01, 0.05)
            middle = np.array([x, 0, thickness / 2 - depth])
            things += _block(middle, 0, width * rng.uniform(0.02, 0.09), thickness, height)
        else:
            radius = width * rng.uniform(0.015, 0.03)
            things.append(_upright("cylinder", np.array([x, 0, -depth]), radius, height_mm=height))
    return Screen(things, width, lambda x, y: (np.array([x, y, -depth]), BACK))


def _objects(rng: Random, depth: float) -> Screen:
    """Return a ball and a block before a backdrop, all of which is to be lit."""
    width, side = depth * rng.uniform(0.7, 1), rng.choice([-1, 1])
    radius, edge = width * rng.uniform(0.07, 0.12, 2)
    ball = np.array([side * width * rng.uniform(0.1, 0.2), width * rng.uniform(-0.04, 0.04), radius - depth])
    block = np.array([-side * width * rng.uniform(0.1, 0.25), 0, edge - depth])
    things = [panel(-depth * BACK, BACK, 1.2 * width, 0.7 * width), _upright("sphere", ball, radius, span=360)]
    things += _block(block, rng.uniform(-0.7, 0.7), 1.3 * edge, edge, 2.5 * edge)
    return Screen(things, width, lambda x, y: (np.array([x, y, -depth]), BACK), extent="all")


def _room(rng: Random, depth: float) -> Screen:
    """Return the end of a room: a wall, two more that come forward at any angle, and the floor."""
    back, lit_side, floor = depth * rng.uniform([0.7, 0.2, -0.5], [1, 0.3, -0.4])
    turns, level = np.radians(rng.uniform(55, 90, 2)), floor + 0.18 * depth

    def place(x: float, y: float) -> tuple[Array, Array]:
        way, past = np.sign(x), abs(x) - back / 2
        if past <= 0:
            return np.array([x, level + y, -depth]), BACK
        cosine, sine = np.cos(turn := turns[int(x > 0)]), np.sin(turn)
        return np.array([way * (back / 2 + past * cosine), level + y, past * sine - depth]), np.array(
            [-way * sine, 0, cosine]
        )

    things = [panel(*place(0, 0), back, 2 * depth)]
    things += [panel(*place(way * (back / 2 + lit_side), 0), 2 * lit_side, 2 * depth) for way in (-1, 1)]
    things.append(panel(np.array([0, floor, -0.7 * depth]), np.array([0, 1, 1e-3]), 2 * depth, 0.62 * depth))
    return Screen(things, back + 2 * lit_side, place)


SHAPES = {
    "wall": _wall,
    "cylinder": _round("cylinder", inside=True),
    "dome": _round("sphere", inside=True),
    "ball": _round("sphere", inside=False),
    "pillar": _round("cylinder", inside=False),
    "corner": _folded(2),
    "folding screen": _folded(4),
    "facade": _facade,
    "objects": _objects,
    "room": _room,
}
WITH_EDGES = ("facade", "objects")  # at a depth jump, an edge that is one pixel out puts a pixel far off
