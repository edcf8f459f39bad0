"""The formats that Seamwright writes and reads. A format's module loads only when it is used."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from seamwright.export.common.region import Region


@dataclass(frozen=True)
class ExportFormat:
    """How to write one format. Its writer takes the bundle and a list, to which it adds notes on what it leaves out."""

    writer: str  # "module:function", within this package
    folder: bool = False  # the writer returns files by name; otherwise it is also given the open `file`
    flat: bool = False  # it holds a finished 2D warp, and no lengths
    option: str | None = None  # the one that the writer takes: geometry_level or tolerance_px
    variant: str | None = None  # passed on, if one writer serves several formats


EXPORT_FORMATS = {
    "mpcdi-2d": ExportFormat("mpcdi.write:write_mpcdi", flat=True, option="geometry_level", variant="2d"),
    "mpcdi-3d": ExportFormat("mpcdi.write:write_mpcdi", option="geometry_level", variant="3d"),
    "mpcdi-a3": ExportFormat("mpcdi.write:write_mpcdi", option="geometry_level", variant="a3"),
    "mpcdi-sl": ExportFormat("mpcdi.write:write_mpcdi", option="geometry_level", variant="sl"),
    "bourke": ExportFormat("bourke:bourke_files", folder=True, flat=True),
    "obj": ExportFormat("obj:obj_files", folder=True, flat=True, option="tolerance_px"),
    "uv-exr": ExportFormat("uv_maps:uv_files", folder=True, flat=True, variant="exr"),
    "uv-png": ExportFormat("uv_maps:uv_files", folder=True, flat=True, variant="png"),
    "ffmpeg": ExportFormat("ffmpeg:ffmpeg_files", folder=True, flat=True),
    "sgct": ExportFormat("sgct:sgct_files", folder=True, option="tolerance_px"),
    "opencv": ExportFormat("poses:opencv_files", folder=True),
    "gltf": ExportFormat("poses:write_gltf"),
    "surface-obj": ExportFormat("surface:write_surface", variant="obj"),
    "surface-ply": ExportFormat("surface:write_surface", variant="ply"),
}

# By suffix; a file with any other is tried as MPCDI.
READERS = {".mpcdi": "mpcdi.read:read_mpcdi", ".data": "bourke:read_bourke", ".txt": "bourke:read_bourke"}


def read_regions(paths: Sequence[Path], size: tuple[int, int] | None, notes: list[str]) -> list[Region]:
    """Return the projectors that another tool's files describe. `size` is for formats that do not state their own."""
    readers = {READERS.get(path.suffix.lower(), READERS[".mpcdi"]) for path in paths}
    reader = readers.pop() if len(readers) == 1 else READERS[".mpcdi"]  # which refuses several files
    regions: list[Region] = resolve_name(f"{__package__}.{reader}")(paths, size, notes)
    return regions
