"""Mesh files, through trimesh, which loads only when it is needed."""

import hashlib
import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, decode_text, read_bytes
from seamwright.model.files.images import decode_image
from seamwright.model.numerics.arrays import Array

MESH_SUFFIXES = (".obj", ".ply", ".stl", ".gltf", ".glb")
MAX_FILE_BYTES = 500_000_000  # a file is read whole, and parsing it takes several times as much memory
_HEADER_BYTES = 20_000_000  # searched for the counts that PLY and glTF state near their start
_COMPRESSION = re.compile(rb'"extensionsRequired"\s*:\s*\[[^\]]{0,999}"(\w+(?:draco|meshopt|basisu)\w*)"')
_MAP_OPTIONS = re.compile(r"^(-[a-z]+( +(on|off|[-+.0-9]+))+ +)+")  # as in OBJ's "map_Kd -s 2 2 1 wood.png"


@dataclass(frozen=True)
class MeshFile:
    """What was read from a model's file and the files that it names."""

    parts: list[tuple[Any, Array]]  # a Trimesh, and the 4 x 4 matrix that places it
    faults: list[str]  # of the files that it names
    digest: str  # of all that was read


def _find_ignoring_case(folder: Path, name: str) -> Path | None:
    for step in name.split("/"):
        if not (folder / step).exists() and folder.is_dir():
            step = next((entry.name for entry in folder.iterdir() if entry.name.casefold() == step.casefold()), step)
        folder /= step
    return folder if folder.is_file() else None


class _Resolver:
    """Finds the files that a model names. Trimesh passes over those that fail, so they are noted here."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.faults, self.digest = folder, list[str](), hashlib.sha256()

    def _read(self, name: str) -> bytes:
        name = _MAP_OPTIONS.sub("", name.strip()).strip('"').replace("\\", "/")
        last = name.rpartition("/")[2]  # exporters often write a path of the author's machine
        for guess in (name, unquote(name), last, f"textures/{last}"):
            if path := _find_ignoring_case(self._folder, guess):
                data = read_bytes(path, MAX_FILE_BYTES)
                if path.suffix.lower() in IMAGE_SUFFIXES:
                    decode_image(data, name, grey=True)
                return decode_text(data).encode() if path.suffix.lower() == ".mtl" else data
        raise ValueError(f"{name} is missing")

    def get(self, name: str) -> bytes:
        try:
            data = self._read(name)
        except (ValueError, OSError, SeamwrightError) as error:
            self.faults.append(str(error).partition("\n")[0].rstrip("."))
            raise FileNotFoundError(name) from error
        self.digest.update(data)
        return data

    __getitem__ = get


def _plain_ply(data: bytes) -> bytes:
    """Return a PLY file with plain newlines and without non-ASCII comments, at which trimesh stops."""
    header, mark, body = data.partition(b"end_header")
    header = re.sub(rb"(?m)^(comment|obj_info) .*[\x80-\xff].*\n", b"", re.sub(rb"\r+\n?", b"\n", header))
    return header + mark + (re.sub(rb"\r+\n?", b"\n", body) if b"format ascii" in header else body)


def _least_triangles(data: bytes, suffix: str) -> int:
    """Return a lower bound on the triangles in a file, without parsing it, which could take minutes and gigabytes."""
    if suffix == ".obj":
        return data.count(b"\nf ")
    if suffix == ".stl":
        return data.count(b"endfacet") if b"endsolid" in data[-1000:] else (len(data) - 84) // 50
    pattern, each = (rb"element face +([0-9]{1,18})", 1) if suffix == ".ply" else (rb'"count"\s*:\s*([0-9]{1,18})', 3)
    return max(map(int, re.findall(pattern, data[:_HEADER_BYTES])), default=0) // each


def read_meshes(path: Path, max_triangles: int, remedy: str) -> MeshFile:
    """Read an OBJ, PLY, STL or glTF file. `remedy` ends the message if it is damaged or too large."""
    import trimesh

    suffix = path.suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise SeamwrightError(f"{path} is not of a kind that Seamwright reads.", remedy)
    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    data, neighbours = read_bytes(path, MAX_FILE_BYTES), _Resolver(path.parent)
    if suffix in (".obj", ".gltf") or data.startswith(b"\xef\xbb\xbf"):
        data = decode_text(data).encode()
    data = _plain_ply(data) if suffix == ".ply" else data
    if (count := _least_triangles(data, suffix)) > max_triangles:
        raise SeamwrightError(f"{path} has {count:,} triangles or more, and the limit is {max_triangles:,}.", remedy)
    if packed := _COMPRESSION.search(data):
        raise SeamwrightError(f"{path} needs {packed[1].decode()}.", "Export it again without compression.")
    neighbours.digest.update(data)
    try:
        resolver: Any = neighbours
        scene = trimesh.load_scene(io.BytesIO(data), suffix[1:], resolver, process=False)
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
        parts = [(scene.geometry[name], matrix) for matrix, name in placed]
        parts = [(mesh, matrix) for mesh, matrix in parts if isinstance(mesh, trimesh.Trimesh) and len(mesh.faces)]
        if any(mesh.faces.min() < 0 or mesh.faces.max() >= len(mesh.vertices) for mesh, _ in parts):
            raise IndexError("a face names a vertex that is not there")
    except Exception as error:  # each of the library's parsers fails in its own way
        if neighbours.faults:
            raise SeamwrightError(f"{path}: {neighbours.faults[0]}.", "Put it beside the model.") from error
        raise SeamwrightError(f"{path} is damaged ({error!r:.120}).", remedy) from error
    if not 0 < (count := sum(len(mesh.faces) for mesh, _ in parts)) <= max_triangles:
        raise SeamwrightError(f"{path} has {count} triangles; it needs 1 to {max_triangles:,}.", remedy)
    return MeshFile(parts, neighbours.faults, neighbours.digest.hexdigest())


def placed_vertices(mesh: Any, matrix: Array) -> Array:
    """Return a mesh's vertices (n, 3), transformed by a 4 x 4 matrix."""
    return np.asarray(mesh.vertices @ matrix[:3, :3].T + matrix[:3, 3])
