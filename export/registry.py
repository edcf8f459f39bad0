"""The formats that Seamwright writes and reads. A format's module loads only when it is used."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import decode_text, opened
from seamwright.model.findings import Finding

if TYPE_CHECKING:
    from seamwright.export.common.region import Region


@dataclass(frozen=True)
class ExportFormat:
    """How to write one format. Its writer takes the bundle and a list, to which it adds notes on what it leaves out."""

    writer: str  # "module:function", within this package
    kind: str | None = None  # of the one file, which the writer is given open; without it, it returns files by name
    flat: bool = False  # it holds a finished 2D warp, and no lengths
    in_room: bool = False  # it holds points or poses in the room's frame, and leaves the viewer to the program
    options: Literal["mpcdi", "mesh"] | None = None  # those that the writer takes: MPCDI's, or a mesh's tolerance
    variant: str | None = None  # passed on, if one writer serves several formats

    @property
    def folder(self) -> bool:
        return self.kind is None


EXPORT_FORMATS = {
    "mpcdi-2d": ExportFormat("mpcdi.write:write_mpcdi", "MPCDI", flat=True, options="mpcdi", variant="2d"),
    "mpcdi-3d": ExportFormat("mpcdi.write:write_mpcdi", "MPCDI", options="mpcdi", variant="3d"),
    "mpcdi-a3": ExportFormat("mpcdi.write:write_mpcdi", "MPCDI", options="mpcdi", variant="a3", in_room=True),
    "mpcdi-sl": ExportFormat("mpcdi.write:write_mpcdi", "MPCDI", options="mpcdi", variant="sl", in_room=True),
    "vioso": ExportFormat("vioso:write_vwf", "VIOSO", flat=True),
    "mpv": ExportFormat("mpv:mpv_files", flat=True),
    "stellarium": ExportFormat("stellarium:stellarium_files", flat=True),
    "reshade": ExportFormat("reshade:reshade_files", flat=True),
    "xplane": ExportFormat("xplane:xplane_files"),
    "bourke": ExportFormat("bourke:bourke_files", flat=True),
    "obj": ExportFormat("obj:obj_files", flat=True, options="mesh"),
    "uv-exr": ExportFormat("uv_maps:uv_files", flat=True, variant="exr"),
    "uv-png": ExportFormat("uv_maps:uv_files", flat=True, variant="png"),
    "ffmpeg": ExportFormat("ffmpeg:ffmpeg_files", flat=True),
    "sgct": ExportFormat("sgct:sgct_files", options="mesh"),
    "opencv": ExportFormat("poses:opencv_files", in_room=True),
    "gltf": ExportFormat("poses:write_gltf", "glTF", in_room=True),
    "surface-obj": ExportFormat("surface:write_surface", "OBJ", variant="obj"),
    "surface-ply": ExportFormat("surface:write_surface", "PLY", variant="ply"),
}


@dataclass(frozen=True)
class ImportFormat:
    """How to know and read one format. Its reader takes the paths, a size, conventions and a list for notes."""

    reader: str  # "module:function", within this package
    start: str  # a regular expression for a file's start, read as text
    suffixes: tuple[str, ...] = ()  # a file that starts like no format goes by these, for its reader to say why


READERS = (
    ImportFormat("mpcdi.read:read_mpcdi", "PK\x03\x04", (".mpcdi", ".zip")),
    ImportFormat("mpcdi.read:read_bare_xml", r"(?is)\s*(?=<).*<(\w+:)?mpcdi\b"),
    ImportFormat("vioso:read_vwf", "vwf[0-3]|BM", (".vwf",)),
    ImportFormat("bourke:read_bourke", r"(\s|#.*\n)*([0-9]+([\s,;]|#.*\n)+){3}[-+.0-9]", (".data", ".map", ".txt")),
)
_START_BYTES = 4096  # room for comments before a header


def _format_of(path: Path) -> ImportFormat:
    with opened(path) as file:
        start = decode_text(file.read(_START_BYTES))
    by_content = (entry for entry in READERS if re.match(entry.start, start))
    by_suffix = (entry for entry in READERS if path.suffix.lower() in entry.suffixes)
    if not (found := next(by_content, None) or next(by_suffix, None)):
        raise SeamwrightError(
            "unknown-format",
            f"{path} is not an MPCDI file, a VIOSO warp file or a Bourke mesh.",
            "Export the calibration from its own tool as one of those.",
            files=[path],
        )
    return found


def read_regions(
    paths: Sequence[Path], size: tuple[int, int] | None, conventions: frozenset[str], notes: list[Finding]
) -> list[Region]:
    """Return the projectors that another tool's files describe. `size` is for files that do not state their own."""
    first, *further = map(_format_of, paths)
    for path, other in zip(paths[1:], further, strict=True):
        if other != first:
            raise SeamwrightError(
                "import-unusable",
                f"{paths[0]} and {path} are of different formats.",
                "Name files of one format.",
                files=[paths[0]],
            )
    regions: list[Region] = resolve_name(f"{__package__}.{first.reader}")(paths, size, conventions, notes)
    return regions
