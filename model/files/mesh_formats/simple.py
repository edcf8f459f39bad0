"""OBJ, PLY and STL, through trimesh."""

import io
import logging
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from seamwright.model.files.mesh_formats.neighbours import Neighbours
from seamwright.model.files.mesh_formats.obj_text import plain_obj
from seamwright.model.files.mesh_formats.part import PLAIN_GREY, Part, Texture
from seamwright.model.files.mesh_formats.polygons import cut_concave
from seamwright.model.numerics.arrays import Array

_ALL_LIBRARIES = "*"  # a name that no file has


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
