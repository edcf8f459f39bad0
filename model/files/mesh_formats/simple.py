"""OBJ, PLY and STL, through trimesh."""

import io
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from seamwright.model.files.mesh_formats.neighbours import Neighbours
from seamwright.model.files.mesh_formats.part import CURVED_SHAPES, PLAIN_GREY, POINTS_AND_LINES, Part, Texture
from seamwright.model.numerics.arrays import Array, dot, unit

_ALL_LIBRARIES = "*"  # a name that no file has
_LEFT_OUT = {"l": POINTS_AND_LINES, "p": POINTS_AND_LINES, "curv": CURVED_SHAPES, "surf": CURVED_SHAPES}
_STRAIGHT = 1e-6  # the sine of a turn that is only rounding


def _normals(corners: Array) -> Array:
    centred = corners - corners.mean(axis=-2, keepdims=True)
    return unit(np.cross(centred, np.roll(centred, -1, axis=-2)).sum(axis=-2))


def _ear_cut(corners: Array) -> Array:
    import mapbox_earcut

    normal = _normals(corners)
    flat = np.ascontiguousarray(np.delete(corners, np.abs(normal).argmax(), axis=1))
    triangles = mapbox_earcut.triangulate_float64(flat, np.array([len(flat)], np.uint32)).reshape(-1, 3).astype(int)
    areas = np.cross(*np.diff(corners[triangles], axis=1).transpose(1, 0, 2))
    return np.where((areas @ normal < 0)[:, None], triangles[:, ::-1], triangles)


def cut_concave(points: Array, polygons: Sequence[Sequence[int]]) -> dict[int, Array]:
    """Triangulate the concave polygons, for which a fan from one corner would be wrong.

    Returns the triangles (n, 3) by the polygon's index, as indices into that polygon's own corners.
    """
    by_count, cut = defaultdict[int, list[int]](list), dict[int, Array]()
    for number, polygon in enumerate(polygons):
        by_count[len(polygon)].append(number)
    for numbers in (numbers for count, numbers in by_count.items() if count > 3):
        corners = np.nan_to_num(points[np.array([polygons[number] for number in numbers])].astype(float)).clip(
            -1e30, 1e30
        )
        spokes = unit(corners[:, 1:] - corners[:, :1])
        sides = unit(np.roll(corners, -1, axis=1) - corners)
        # A corner that is given twice hides a turn, so the fan's own triangles are tested too.
        turns = np.hstack([np.cross(sides, np.roll(sides, -1, axis=1)), np.cross(spokes[:, :-1], spokes[:, 1:])])
        concave = (dot(turns, _normals(corners)[:, None]) < -_STRAIGHT).any(axis=1)
        cut |= {numbers[at]: _ear_cut(corners[at]) for at in np.flatnonzero(concave)}
    return cut


def _absolute(corner: str, counts: dict[str, int]) -> str:
    indices = zip(corner.split("/"), counts.values(), strict=False)
    return "/".join(str(count + 1 + int(index)) if index.startswith("-") else index for index, count in indices)


def plain_obj(text: str) -> tuple[str, list[str], list[str]]:
    """Rewrite an OBJ file so that trimesh reads it rightly. Return it, its material libraries, and what was left out.

    Trimesh cuts every polygon into a fan, counts negative indices from the file's end, reads one material library, and
    drops all UVs if one face has none.
    """
    lines, libraries, left_out = list[str](), list[str](), dict[str, None]()
    counts, points, polygons, form = {"v": 0, "vt": 0, "vn": 0}, list[str](), dict[int, list[str]](), None
    for line in text.replace("\\\n", " ").split("\n"):
        keyword, *values = line.split() or [""]
        if keyword in (*counts, "f") and "#" in line:
            values = line.partition("#")[0].split()[1:]
        if keyword in counts:
            counts[keyword] += 1
            if keyword == "v":
                points.append(" ".join(values[:3]))
        elif keyword == "f" and len(values) > 2:
            values = [_absolute(corner, counts) for corner in values] if "-" in line else values
            if form != (form := re.sub("[0-9]+", "n", values[0])):
                lines.append(f"o {form}")
            if len(values) > 3:
                polygons[len(lines)] = values
        elif keyword != "usemtl":
            if keyword == "mtllib":
                libraries.append(line.strip()[len(keyword) :].strip())
            left_out |= {_LEFT_OUT[keyword]: None} if keyword in _LEFT_OUT else {}
            continue
        lines.append(" ".join([keyword, *values]))
    if polygons:
        places = list(polygons)
        indices = [[int(corner.partition("/")[0]) - 1 for corner in polygon] for polygon in polygons.values()]
        for number, triangles in cut_concave(np.loadtxt(points, ndmin=2), indices).items():
            corners = np.array(polygons[places[number]])[triangles]
            lines[places[number]] = "\n".join(" ".join(["f", *triangle]) for triangle in corners)
    return "\n".join(lines), list(dict.fromkeys(libraries)), list(left_out)


class _Materials:
    """Gives trimesh all of an OBJ's material libraries as one."""

    def __init__(self, neighbours: Neighbours, libraries: list[str]) -> None:
        self._neighbours, self._libraries = neighbours, libraries

    def get(self, name: str) -> bytes:
        if name != _ALL_LIBRARIES:
            return self._neighbours.get(name)
        found = []
        for names in self._libraries:
            for library in re.split(r"(?i)(?<=\.mtl) +", names):
                with suppress(FileNotFoundError):
                    found.append(self._neighbours.get(library))
        return b"\n".join(found)

    __getitem__ = get


def _part(mesh: Any) -> Part:
    visual, material = mesh.visual, getattr(mesh.visual, "material", None)
    points, triangles, uvs = np.asarray(mesh.vertices), np.asarray(mesh.faces), getattr(visual, "uv", None)
    uvs = uvs[:, :2] if uvs is not None and len(uvs) == len(points) else None
    if triangles.min() < 0 or triangles.max() >= len(points):
        raise IndexError("a face names a vertex that is not there")
    if visual.kind == "face":
        colours = visual.face_colors[:, :3].repeat(3, axis=0) / 255
        return Part(points[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3), colours)
    painted = visual.vertex_colors if visual.kind == "vertex" else getattr(visual, "vertex_attributes", {}).get("color")
    colours = np.ones(3)  # with a texture, an OBJ's Kd is often left at black or grey
    if painted is not None:
        colours = np.asarray(painted)[:, :3].clip(0) / (
            np.iinfo(painted.dtype).max if painted.dtype.kind in "iu" else 1
        )
    # Where a file names no texture, trimesh makes one up, which has no format.
    if (image := getattr(material, "image", None)) and image.format and uvs is not None:
        return Part(points, triangles, colours, uvs, Texture(image, opaque=False))
    if painted is None:
        colours = material.diffuse[:3] / 255 if material and not image else np.full(3, PLAIN_GREY)
    return Part(points, triangles, colours, uvs, shaded=painted is None)


def _meshes(data: bytes, kind: str, resolver: Any, **options: bool) -> list[Any]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    scene = trimesh.load_scene(io.BytesIO(data), kind, resolver, process=False, **options)  # type: ignore[arg-type]
    meshes = (scene.geometry[scene.graph[node][1]] for node in scene.graph.nodes_geometry)
    return [mesh for mesh in meshes if isinstance(mesh, trimesh.Trimesh) and len(mesh.faces)]


def read_obj(data: bytes, neighbours: Neighbours, left_out: list[str]) -> list[Part]:
    text, libraries, unread = plain_obj(data.decode())
    left_out += unread
    if libraries:
        text = f"mtllib {_ALL_LIBRARIES}\n{text}"
    parts = list(map(_part, _meshes(text.encode(), "obj", _Materials(neighbours, libraries), split_objects=True)))
    if neighbours.faults:  # a material that has lost its texture may be black beneath it
        return [replace(p, colours=np.full(3, PLAIN_GREY)) if p.shaded and not p.colours.any() else p for p in parts]
    return parts


def _ply_polygons(mesh: Any) -> Array:
    """Return a PLY's faces as the file has them, each as a row of indices."""
    data = mesh.metadata["_ply_raw"]["face"]["data"]
    names = list(data) if isinstance(data, dict) else data.dtype.names
    polygons = data[next((name for name in names if name.startswith("vertex_ind")), names[0])]
    return np.asarray(polygons["f1"] if polygons.dtype.names else polygons)


def read_ply(data: bytes, neighbours: Neighbours, left_out: list[str]) -> list[Part]:
    if not (meshes := _meshes(data, "ply", neighbours)) or (polygons := _ply_polygons(meshes[0])).shape[1:] == (3,):
        return list(map(_part, meshes))
    (mesh,) = _meshes(data, "ply", neighbours, fix_texture=False)  # which keeps the file's vertices
    cut = cut_concave(np.asarray(mesh.vertices), list(polygons))
    if not cut:
        return list(map(_part, meshes))
    fans = {count: np.array([[0, n, n + 1] for n in range(1, count - 1)]) for count in set(map(len, polygons))}
    pieces = {n: row[cut.get(n, fans[len(row)])] for n, row in enumerate(polygons) if len(row) > 2}
    face_colours = mesh.visual.face_colors if mesh.visual.kind == "face" else None
    mesh.faces = np.vstack(list(pieces.values()))
    if face_colours is not None:
        mesh.visual.face_colors = face_colours[np.repeat(list(pieces), list(map(len, pieces.values())))]
    return [_part(mesh)]


def read_stl(data: bytes, neighbours: Neighbours, left_out: list[str]) -> list[Part]:
    return list(map(_part, _meshes(data, "stl", neighbours)))
