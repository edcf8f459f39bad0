"""A picture printed on a plane: the parallel projection along z."""

from seamwright.model.mappings.spec import MappingSpec

FLAT = MappingSpec(
    lambda points: points[..., :2].copy(), follows_eye=False, length_axes=(True, True), origin="screen", aim="plane"
)
