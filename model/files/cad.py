"""A screen's CAD model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.mesh_formats.part import SHAPES_LEFT_OUT
from seamwright.model.files.meshes import read_meshes
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array

MAX_TRIANGLES = 2_000_000  # a screen needs far fewer; more is a whole building
_REMEDY = "Export the screen alone, as triangles, in OBJ, PLY, STL or glTF."


@dataclass(frozen=True)
class CadModel:
    triangles_mm: Array  # (n, 3, 3)
    uvs: Array | None  # (n, 3, 2), with v upward; NaN on objects that have none
    left_out: tuple[str, ...] = ()  # of its shapes

    def caster(self) -> RayCaster:
        caster = RayCaster()
        caster.add(self.triangles_mm.reshape(-1, 3), np.arange(self.triangles_mm.size // 3).reshape(-1, 3))
        return caster


def read_cad(path: Path, mm_per_unit: float) -> CadModel:
    """Return all the triangles of a mesh file, in millimetres."""
    read = read_meshes(path, MAX_TRIANGLES, _REMEDY)
    triangles = np.concatenate([part.points[part.triangles] for part in read.parts]) * mm_per_unit
    left_out = tuple(what for what in read.left_out if what in SHAPES_LEFT_OUT)
    if not ((np.abs(triangles) < 1e12).all() and np.cross(*np.diff(triangles, axis=1).transpose(1, 0, 2)).any()):
        raise SeamwrightError(
            "file-damaged", f"{path} has coordinates that are not numbers, or no area.", _REMEDY, files=[path]
        )
    if all(part.uvs is None for part in read.parts):
        return CadModel(triangles, None, left_out)
    uvs = [np.full((len(p.triangles), 3, 2), np.nan) if p.uvs is None else p.uvs[p.triangles] for p in read.parts]
    return CadModel(triangles, np.concatenate(uvs), left_out)
