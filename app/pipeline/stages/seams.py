"""Where the projectors overlap, and how large an error to expect there."""

from seamwright.model.bundle import Seam
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.blend import BLEND, filled_maps
from seamwright.quality.seams import find_seams


def _find_seams(pipeline: Pipeline) -> list[Seam]:
    weights = {name: blended.weights for name, blended in pipeline[BLEND].items()}
    overlaps = {name: blended.overlaps for name, blended in pipeline[BLEND].items()}
    return list(find_seams(filled_maps(pipeline), weights, overlaps))


SEAMS: Stage[list[Seam]] = Stage("seams", _find_seams, needs=(BLEND,), stores=list[Seam])
