"""Mesh files: OBJ, PLY, STL and glTF."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import decode_text, read_bytes
from seamwright.model.files.mesh_formats.gltf.document import Unreadable
from seamwright.model.files.mesh_formats.gltf.nodes import read_gltf
from seamwright.model.files.mesh_formats.neighbours import MAX_FILE_BYTES, Neighbours
from seamwright.model.files.mesh_formats.part import Part
from seamwright.model.files.mesh_formats.simple import read_obj, read_ply, read_stl

MESH_SUFFIXES = (".obj", ".ply", ".stl", ".gltf", ".glb")
_HEADER_BYTES = 20_000_000  # searched for the counts that PLY and glTF state near their start


@dataclass(frozen=True)
class MeshFile:
    """What was read from a model's file and the files that it names."""

    parts: list[Part]
    faults: list[str]  # of the files that it names
    left_out: list[str]  # what else it holds
    digest: str  # of all that was read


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
    suffix = path.suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise SeamwrightError("unknown-format", f"{path} is not of a kind that Seamwright reads.", remedy, files=[path])
    data, neighbours, left_out = read_bytes(path, MAX_FILE_BYTES), Neighbours(path.parent), list[str]()
    if (suffix in (".obj", ".gltf") and not data.startswith(b"glTF")) or data.startswith(b"\xef\xbb\xbf"):
        data = decode_text(data).encode()
    data = _plain_ply(data) if suffix == ".ply" else data
    if (count := _least_triangles(data, suffix)) > max_triangles:
        raise SeamwrightError(
            "too-large",
            f"{path} has {count:,} triangles or more, and the limit is {max_triangles:,}.",
            remedy,
            files=[path],
        )
    neighbours.digest.update(data)
    simple = {".obj": read_obj, ".ply": read_ply, ".stl": read_stl}.get(suffix)
    try:
        parts = (simple or partial(read_gltf, max_triangles=max_triangles))(data, neighbours, left_out)
    except Unreadable as error:
        raise SeamwrightError("file-damaged", f"{path} {error.args[0]}.", error.args[1], files=[path]) from error
    except FileNotFoundError as error:
        raise SeamwrightError(
            "file-missing", f"{path}: {neighbours.faults[-1]}.", "Put it beside the model.", files=[path]
        ) from error
    except Exception as error:  # each parser fails in its own way
        raise SeamwrightError("file-damaged", f"{path} is damaged ({error!r:.120}).", remedy, files=[path]) from error
    if not 0 < (count := sum(len(part.triangles) for part in parts)) <= max_triangles:
        only = f", but only {' and '.join(dict.fromkeys(left_out))}" if left_out and not count else ""
        raise SeamwrightError(
            "file-damaged",
            f"{path} has {count} triangles{only}; it needs 1 to {max_triangles:,}.",
            remedy,
            files=[path],
        )
    faults, left_out = (list(dict.fromkeys(found)) for found in (neighbours.faults, left_out))
    return MeshFile(parts, faults, left_out, neighbours.digest.hexdigest())
