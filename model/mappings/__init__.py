"""The kinds of content mapping: a module for each, and the registry that names them. Start reading at spec.py.

To add a kind, write its module, its chart in player/gl/mappings/<name>.glsl, and a line in `MAPPINGS`.
This file imports neither NumPy nor Pydantic, because the command line's help lists the names.
"""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from seamwright.model.mappings.spec import MappingSpec

MAPPINGS: dict[str, str] = {
    "flat": "seamwright.model.mappings.flat:FLAT",
    "cylindrical": "seamwright.model.mappings.cylindrical:CYLINDRICAL",
    "fisheye": "seamwright.model.mappings.fisheye:FISHEYE",
    "equirectangular": "seamwright.model.mappings.equirectangular:EQUIRECTANGULAR",
    "perspective": "seamwright.model.mappings.perspective:PERSPECTIVE",
    "uv": "seamwright.model.mappings.uv:UV",
    "cube": "seamwright.model.mappings.cube:CUBE",
}


@cache
def mapping_spec(kind: str) -> "MappingSpec":
    """Return the record of a kind of mapping. Its module is imported on first use."""
    return cast("MappingSpec", resolve_name(MAPPINGS[kind]))
