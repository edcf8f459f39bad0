"""A picture laid out by a model's texture coordinates. Its points are (u, v, 0)."""

from seamwright.model.mappings.flat import FLAT
from seamwright.model.mappings.spec import MappingSpec

UV = MappingSpec(FLAT.chart, follows_eye=False, uses_uvs=True)
