"""A screen's CAD model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.meshes import placed_vertices, read_meshes
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array

MAX_TRIANGLES = 2_000_000  # a screen needs far fewer; more is a whole building
_REMEDY = "Export the screen alone, as triangles, in OBJ, PLY, STL or glTF."


@dataclass(frozen=True)
class CadModel:
    triangles_mm: Array  # (n, 3, 3)
    uvs: Array | None  # (n, 3, 2), with v upward

    def caster(self) -> RayCaster:
        caster = RayCaster()
        caster.add(self.triangles_mm.reshape(-1, 3), np.arange(self.triangles_mm.size // 3).reshape(-1, 3))
        return caster


def read_cad(path: Path, mm_per_unit: float) -> CadModel:
    """Return all the triangles of a mesh file, in millimetres."""
    placed = read_meshes(path, MAX_TRIANGLES, _REMEDY).parts
    parts = [mesh for mesh, _ in placed]
    triangles = np.concatenate([placed_vertices(mesh, matrix)[mesh.faces] for mesh, matrix in placed]) * mm_per_unit
    if not (np.isfinite(triangles).all() and np.cross(*np.diff(triangles, axis=1).transpose(1, 0, 2)).any()):
        raise SeamwrightError(f"{path} has coordinates that are not numbers, or no area.", _REMEDY)
    uvs = [getattr(part.visual, "uv", None) for part in parts]
    if all(uv is None for uv in uvs):
        return CadModel(triangles, None)
    corner_uvs = [
        np.full((len(p.faces), 3, 2), np.nan) if uv is None else uv[p.faces] for p, uv in zip(parts, uvs, strict=True)
    ]
    return CadModel(triangles, np.concatenate(corner_uvs))
