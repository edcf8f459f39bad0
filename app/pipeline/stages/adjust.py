"""The bundle adjustment, and from it the point that each projector pixel lights. `scale` makes that millimetres."""

from dataclasses import asdict

from seamwright.fit.adjustment.point_maps import Adjustment, adjust
from seamwright.fit.blend.screen_mask import screen_mask, with_gaps_filled
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.unknown_shape.point_map import map_from_one_view
from seamwright.model.bundle import Errors
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.figures import Figures, surface_figures
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages import stage_named
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import decoded_photos
from seamwright.pipeline.stages.pose import POSE, follows_photos
from seamwright.pipeline.stages.surface import SURFACE, keeps_all
from seamwright.pipeline.stages.triangulate import TRIANGULATE, projector_priors

PROJECTORS_AT_ONCE = 4  # each holds its views' cell maps in memory


def _adjust(pipeline: Pipeline) -> Adjustment:
    survey, screen = pipeline[TRIANGULATE], pipeline[SURFACE]
    if not follows_photos(pipeline):
        rig, priors = None if survey.self_calibrated else pipeline[CAMERAS], projector_priors(pipeline.inputs)
        return adjust(
            rig, survey.viewpoints, screen, pipeline[POSE], priors, survey.from_one_place, keeps_all(pipeline)
        )
    ((view, camera),) = survey.viewpoints.named.items()

    def point_map(entry: ProjectorEntry) -> PointMap:
        cell_map = decoded_photos(pipeline, entry).views[view].cell_map
        return map_from_one_view(screen.scans[entry.name], camera, entry.size, cell_map)

    maps = thread_map(point_map, pipeline.site.projector, at_once=PROJECTORS_AT_ONCE)
    return Adjustment(survey.viewpoints, None, screen.summary, screen.scans, dict(zip(screen.scans, maps, strict=True)))


def on_screen(pipeline: Pipeline, adjusted: Adjustment, entry: ProjectorEntry) -> tuple[PointMap, Array]:
    """Return a projector's point map with a mesh's gaps filled, and which nodes (rows, columns) are on the screen."""
    point_map, cameras = adjusted.maps[entry.name], adjusted.viewpoints.named
    views = {name: view for name, view in decoded_photos(pipeline, entry).views.items() if name in cameras}
    seen = adjusted.scans[entry.name], [cameras[name] for name in views], [view.cell_map for view in views.values()]
    if not adjusted.shape and not follows_photos(pipeline):
        point_map = with_gaps_filled(point_map, *seen)
    return point_map, screen_mask(point_map, *seen, keeps_all(pipeline))


def projector_errors(pipeline: Pipeline, name: str) -> Errors:
    """Return the held-out errors of a projector's point map, and of the transfer that is fitted to it."""
    fitted = pipeline[stage_named("transfer")].get(name)
    linear_px, refined_px = (fitted.linear_px, fitted.nelder_mead_px) if fitted else (None, None)
    return Errors(linear_px, refined_px, pipeline[ADJUST].maps[name].error_px)


def _figures(pipeline: Pipeline) -> Figures:
    scaled = pipeline[stage_named("scale")]
    errors = {name: asdict(projector_errors(pipeline, name)) for name in scaled.adjustment.maps}
    return {"surface": surface_figures(scaled.adjustment.summary), "projectors": errors, "findings": scaled.findings}


ADJUST: Stage[Adjustment] = Stage("adjust", _adjust, needs=(POSE,), stores=Adjustment, figures=_figures)
