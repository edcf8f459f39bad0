"""Where the projectors overlap, and how large an error to expect there."""

from seamwright.model.bundle import Seam
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.blend import BLEND, filled_maps
from seamwright.pipeline.stages.cells import CELLS
from seamwright.pipeline.stages.decode import DECODE
from seamwright.pipeline.stages.pose import follows_photos
from seamwright.pipeline.stages.scale import SCALE
from seamwright.quality.seam_error import ProjectorEvidence, StripeMisses
from seamwright.quality.seams import find_seams


def _find_seams(pipeline: Pipeline) -> list[Seam]:
    weights = {name: blended.weights for name, blended in pipeline[BLEND].items()}
    overlaps = {name: blended.overlaps for name, blended in pipeline[BLEND].items()}
    adjusted, decoded = pipeline[SCALE].adjustment, pipeline[DECODE]
    cameras, is_mesh = adjusted.viewpoints.named, not adjusted.shape and not follows_photos(pipeline)
    evidence = {}
    for turn, (name, point_map) in enumerate(filled_maps(pipeline).items()):
        views = {view: corners for view, corners in decoded[name].views.items() if view in cameras}
        stripes = {
            view: misses
            for view in views
            if (misses := StripeMisses.of(point_map, weights[name], cameras[view], pipeline[CELLS][name][view]))
        }
        mesh_scan = adjusted.scans[name] if is_mesh else None
        evidence[name] = ProjectorEvidence(point_map, list(views.values()), mesh_scan, turn, stripes)
    return list(find_seams(evidence, weights, overlaps))


SEAMS: Stage[list[Seam]] = Stage("seams", _find_seams, needs=(BLEND, CELLS), stores=list[Seam])
