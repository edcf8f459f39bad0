"""A generated gallery of cells and portals. `python benchmarks/building.py` writes the small one in datasets/."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
import trimesh

from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.numerics.arrays import Array

ROOM_M, HEIGHT_M, HALF_WALL_M, DOOR_M, EYE_M = 6.0, 3.0, 0.1, (1.3, 2.2), 1.6
_X, _Y, _Z = np.eye(3)
_TO_SUN = np.array([0.35, 0.8, 0.49])
Part = tuple[Array, Array, Array]  # vertices, triangles and colours


def _sheet(points: Array, colours: Array) -> Part:
    """Return the part for a grid of points (rows, columns, 3), with the light baked in."""
    normals = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
    shade = 0.72 + 0.28 * normals @ _TO_SUN / (np.linalg.norm(normals, axis=-1) + 1e-12)
    return points.reshape(-1, 3), grid_triangles(*points.shape[:2]), (colours * shade[..., None]).reshape(-1, 3)


def _panel(corner: Array, first: Array, second: Array, colour: Array) -> Part:
    return _sheet(np.array([[corner, corner + second], [corner + first, corner + first + second]]), colour)


def _statue(at: Array, triangles: int, rng: np.random.Generator) -> Part:
    """Return a fluted vase with about that many triangles."""
    side = round(np.sqrt(triangles / 2)) + 1
    up, around = np.meshgrid(np.linspace(0, 1, side), np.linspace(0, 2 * np.pi, side), indexing="ij")
    radius = 0.2 + 0.09 * np.sin(rng.uniform(5, 11) * up + rng.uniform(0, 6)) + 0.02 * np.sin(7 * around + 9 * up)
    radius *= np.sqrt(np.clip(12 * (1 - up), 0, 1))
    points = at + np.dstack([radius * np.cos(around), up * rng.uniform(1.1, 2.0), radius * np.sin(around)])
    return _sheet(points, rng.uniform(0.3, 1, 3) * (0.85 + 0.15 * np.sin(25 * up))[..., None])


def _wall(start: Array, along: Array, inward: Array, door_m: float | None, colour: Array) -> list[Part]:
    """Return a wall and a picture on it, with its half of any doorway's jambs, which reach the portal."""
    face, up = start + HALF_WALL_M * inward, HEIGHT_M * _Y
    parts = [_panel(face + 0.02 * inward + 0.55 * along + 1.2 * _Y, 0.7 * along, 0.9 * _Y, colour[::-1] * 0.6)]
    if door_m is None:
        return [*parts, _panel(face, ROOM_M * along, up, colour)]
    (width, height), first = DOOR_M, door_m - DOOR_M[0] / 2
    foot, depth = start + first * along, HALF_WALL_M * inward
    return [
        *parts,
        _panel(face, first * along, up, colour),
        _panel(face + (first + width) * along, (ROOM_M - first - width) * along, up, colour),
        _panel(foot + depth + height * _Y, width * along, (HEIGHT_M - height) * _Y, colour),
        *(_panel(foot + side * along, depth, height * _Y, colour * 0.7) for side in (0, width)),
        _panel(foot + height * _Y, depth, width * along, colour * 0.7),
    ]


def _room(corner: Array, doors_m: list[float | None], triangles: int, rng: np.random.Generator) -> trimesh.Trimesh:
    colour, parts = rng.uniform(0.6, 1, 3), []
    walls = (0 * _X, _Z, _X), (ROOM_M * _X, _Z, -_X), (0 * _X, _X, _Z), (ROOM_M * _Z, _X, -_Z)
    for (offset, along, inward), door in zip(walls, doors_m, strict=True):
        parts += _wall(corner + offset, along, inward, door, colour)
    parts.append(_panel(corner + HEIGHT_M * _Y, ROOM_M * _Z, ROOM_M * _X, np.full(3, 0.9)))
    for x, z in product(range(int(ROOM_M)), repeat=2):
        parts.append(_panel(corner + x * _X + z * _Z, _Z, _X, colour * (0.35 + 0.3 * ((x + z) % 2))))
    for x, z in product((1.3, ROOM_M - 1.3), repeat=2):
        parts.append(_statue(corner + [x, 0, z] + rng.uniform(-0.4, 0.4, 3) * [1, 0, 1], (triangles - 110) // 4, rng))
    firsts = np.cumsum([0] + [len(part[0]) for part in parts])
    faces = np.vstack([part[1] + first for part, first in zip(parts, firsts, strict=False)])
    colours = np.rint(255 * np.vstack([part[2] for part in parts])).astype(np.uint8)
    return trimesh.Trimesh(np.vstack([part[0] for part in parts]), faces, vertex_colors=colours, process=False)


def _walk(columns: int, rows: int) -> str:
    """Return the CSV text of a walk to and fro through every room at 1 m/s, looking ahead."""
    order = [(x if z % 2 == 0 else columns - 1 - x, z) for z in range(rows) for x in range(columns)]
    lines, time = ["t,x,y,z,yaw"], 0.0
    for here, there in pairwise((np.array(order) + 0.5) * ROOM_M):
        yaw = np.degrees(np.arctan2(there[0] - here[0], here[1] - there[1]))
        lines += [f"{time + t:g},{x:g},{EYE_M},{z:g},{yaw:g}" for t, (x, z) in ((0, here), (ROOM_M, there))]
        time += ROOM_M + 1
    return "\n".join([*lines, ""])


def write_building(folder: Path, columns: int, rows: int, triangles: int) -> Path:
    """Write rooms in a grid, with a door near the middle of every inner wall, and return the scene file."""
    rng, text = np.random.default_rng(0), f"viewer = [{ROOM_M / 2}, {EYE_M}, {ROOM_M / 2}]\nyaw = 90\n"
    east, south = ROOM_M / 2 + rng.uniform(-0.35, 0.35, (2, columns, rows)).round(2)
    folder.mkdir(parents=True, exist_ok=True)
    portals = ""
    for x, z in product(range(columns), range(rows)):
        doors = [east[x - 1, z] if x else None, east[x, z] if x + 1 < columns else None]
        doors += [south[x, z - 1] if z else None, south[x, z] if z + 1 < rows else None]
        corner, name = np.array([x, 0, z]) * ROOM_M, f"room-{x + 1}-{z + 1}"
        _room(corner, doors, triangles // (columns * rows), rng).export(folder / f"{name}.ply")
        text += f'\n[[cell]]\nname = "{name}"\nfile = "{name}.ply"\n'
        for door, (dx, dz), along in ((doors[1], (1, 0), _Z), (doors[3], (0, 1), _X)):
            if door is not None:
                foot = corner + ROOM_M * np.array([dx, 0, dz]) + (door - DOOR_M[0] / 2) * along
                corners = foot + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * DOOR_M @ [along, _Y]
                portals += f'\n[[portal]]\ncells = ["{name}", "room-{x + dx + 1}-{z + dz + 1}"]\n'
                portals += f"corners = {corners.round(3).tolist()}\n"
    (folder / "walk.csv").write_text(_walk(columns, rows))
    (folder / "scene.toml").write_text(text + portals)
    return folder / "scene.toml"


if __name__ == "__main__":
    write_building(Path(__file__).resolve().parents[1] / "datasets" / "building", 3, 2, 12_000)
