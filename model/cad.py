"""A screen's CAD model."""

import io
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.errors import SeamwrightError
from seamwright.model.files import decode_text, read_bytes
from seamwright.model.raycast import RayCaster

SUFFIXES = (".obj", ".ply", ".stl", ".gltf", ".glb")
MAX_FILE_BYTES, MAX_TRIANGLES = 200_000_000, 2_000_000
_REMEDY = "Export the screen alone, as triangles, in OBJ, PLY, STL or glTF."


@dataclass(frozen=True)
class CadModel:
    triangles_mm: Array  # (n, 3, 3)
    uvs: Array | None  # (n, 3, 2), with v upward

    def caster(self) -> RayCaster:
        caster = RayCaster()
        caster.add(self.triangles_mm.reshape(-1, 3), np.arange(self.triangles_mm.size // 3).reshape(-1, 3))
        return caster


def _parts(path: Path) -> list[Any]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    data = read_bytes(path, MAX_FILE_BYTES)
    if path.suffix.lower() in (".obj", ".gltf") or data.startswith(b"\xef\xbb\xbf"):
        data = decode_text(data).encode()
    try:
        resolver = trimesh.resolvers.FilePathResolver(str(path))
        scene = trimesh.load_scene(io.BytesIO(data), path.suffix.lower()[1:], resolver, process=False)
        return [part for part in scene.dump() if isinstance(part, trimesh.Trimesh) and len(part.triangles)]
    except Exception as error:  # each of the library's parsers fails in its own way
        raise SeamwrightError(
            f"{path} is damaged, or a file that it names is missing ({error!r:.120}).", _REMEDY
        ) from error


def read_cad(path: Path, mm_per_unit: float) -> CadModel:
    if path.suffix.lower() not in SUFFIXES:
        raise SeamwrightError(f"{path} is not of a kind that Seamwright reads.", _REMEDY)
    parts = _parts(path)
    count = sum(len(part.faces) for part in parts)
    if not 0 < count <= MAX_TRIANGLES:
        raise SeamwrightError(f"{path} has {count} triangles; it needs 1 to {MAX_TRIANGLES:,}.", _REMEDY)
    triangles = np.concatenate([part.triangles for part in parts]) * mm_per_unit
    if not (np.isfinite(triangles).all() and np.cross(*np.diff(triangles, axis=1).transpose(1, 0, 2)).any()):
        raise SeamwrightError(f"{path} has coordinates that are not numbers, or no area.", _REMEDY)
    uvs = [getattr(part.visual, "uv", None) for part in parts]
    if all(uv is None for uv in uvs):
        return CadModel(triangles, None)
    each = [
        np.full((len(p.faces), 3, 2), np.nan) if uv is None else uv[p.faces] for p, uv in zip(parts, uvs, strict=True)
    ]
    return CadModel(triangles, np.concatenate(each))
