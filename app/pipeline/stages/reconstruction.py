"""The stages that build the reconstruction, each from the last, and the quadric transfers that are fitted to it."""

from dataclasses import asdict, replace
from functools import partial

from seamwright.calib.initialisers import initialise
from seamwright.fit.blend.screen_mask import screen_mask
from seamwright.fit.projector.transfer import FittedTransfer, fit_transfer
from seamwright.model.bundle import Errors
from seamwright.model.dense_view import DenseView
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.pipeline.evidence import camera_movements, evidence_of, projector_priors
from seamwright.pipeline.figures import Figures, corner_counts, pose_figures, surface_figures
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.stages import stage_named
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import decoded_photos
from seamwright.reconstruct.adjust import adjust, with_projectors, with_surface
from seamwright.reconstruct.reconstruction import Reconstruction
from seamwright.reconstruct.triangulate import reprojection_error_px, triangulated


def _initialise(pipeline: Pipeline) -> Reconstruction:
    (evidence, used), views = evidence_of(pipeline), pipeline.inputs.views
    found = initialise(evidence, list(used.values()), pipeline[CAMERAS])
    unused = [name for name in views if name not in used]
    notes = [note("view-unused", f"Camera {name} saw no projector, and was left out.", views=[name]) for name in unused]
    moved = [doubt for doubts in thread_map(partial(camera_movements, pipeline), views) for doubt in doubts]
    return replace(found, findings=notes + found.findings + moved)


def _unscaled_notes(found: Reconstruction) -> list[Finding]:
    """Return a note for the stages before the adjustment, which know only a board's scale."""
    return [] if found.to_scale else [note("not-to-scale", "At this stage, lengths are not to scale.")]


def _triangulate_figures(pipeline: Pipeline) -> Figures:
    found = pipeline[TRIANGULATE]
    cameras = found.viewpoints
    return {
        "cameras": {name: {"position_mm": camera.position_mm.tolist()} for name, camera in cameras.named.items()},
        "projectors": {
            name: corner_counts(scan) | {"miss_px": reprojection_error_px(scan, cameras.devices)}
            for name, scan in found.scans.items()
        },
        "findings": pipeline[INITIALISE].findings + _unscaled_notes(found),
    }


def _find_surface(pipeline: Pipeline) -> Reconstruction:
    return with_surface(pipeline[TRIANGULATE], pipeline.inputs.surface_kind, pipeline.inputs.keeps_all)


def _surface_figures(pipeline: Pipeline) -> Figures:
    found = pipeline[SURFACE]
    counts = {name: corner_counts(scan) for name, scan in found.scans.items()}
    return {"surface": surface_figures(found.summary), "projectors": counts, "findings": found.findings}


def _find_poses(pipeline: Pipeline) -> Reconstruction:
    found, priors = pipeline[SURFACE], projector_priors(pipeline.inputs)
    return with_projectors(found, pipeline.progress.track(priors, "Finding poses", len(priors)))


def _pose_figures(pipeline: Pipeline) -> Figures:
    found = pipeline[POSE]
    poses = {name: {"lens": "free"} if o.free else pose_figures(o.device) for name, o in found.projectors.items()}
    no_poses = note("stage-not-needed", "On a screen of unknown shape, projectors have no poses.")
    return {"projectors": poses, "findings": _unscaled_notes(found) if poses else [no_poses]}


def dense_views(pipeline: Pipeline, found: Reconstruction, projector: str) -> dict[str, DenseView]:
    """Return each view's camera and its dense map of a projector, by the view's name."""
    cameras, views = found.viewpoints.named, decoded_photos(pipeline, projector).views
    return {
        name: DenseView(cameras[name], view.dense) for name, view in views.items() if name in cameras and view.dense
    }


def _adjust(pipeline: Pipeline) -> Reconstruction:
    def views_of(found: Reconstruction, projector: str) -> list[DenseView]:
        return list(dense_views(pipeline, found, projector).values())

    return adjust(pipeline[POSE], projector_priors(pipeline.inputs), pipeline.inputs.keeps_all, views_of)


def on_screen(pipeline: Pipeline, adjusted: Reconstruction, projector: str) -> Array:
    """Return which of a projector's pixels (height, width) land on the screen."""
    views = list(dense_views(pipeline, adjusted, projector).values())
    return screen_mask(adjusted.maps[projector], adjusted.scans[projector], views, pipeline.inputs.keeps_all)


def projector_errors(pipeline: Pipeline, name: str) -> Errors:
    """Return the held-out errors of a projector's point map, and of the transfer that is fitted to it."""
    fitted = pipeline[TRANSFER].get(name)
    linear_px, refined_px = (fitted.linear_px, fitted.nelder_mead_px) if fitted else (None, None)
    return Errors(linear_px, refined_px, pipeline[ADJUST].maps[name].error_px)


def _adjust_figures(pipeline: Pipeline) -> Figures:
    scale = stage_named("scale")
    errors = {name: asdict(projector_errors(pipeline, name)) for name in pipeline[scale].maps}
    summary = surface_figures(pipeline[scale].summary)
    return {"surface": summary, "projectors": errors, "findings": scale.findings(pipeline)}


def _fit_transfers(pipeline: Pipeline) -> dict[str, FittedTransfer]:
    adjusted = pipeline[ADJUST]  # a transfer takes only directions, so the room's scale does not matter
    return {
        name: fit_transfer(adjusted.surface.shape, point_map, adjusted.scans[name])
        for name, point_map in pipeline.progress.track(adjusted.maps.items(), "Refining transfers", len(adjusted.maps))
        if adjusted.surface.shape and point_map.device.lens.kind == "pinhole"
    }


def _transfer_figures(pipeline: Pipeline) -> Figures:
    errors = {n: {"linear_px": t.linear_px, "nelder_mead_px": t.nelder_mead_px} for n, t in pipeline[TRANSFER].items()}
    if len(errors) == len(pipeline.inputs.sizes):
        return {"projectors": errors}
    some = note("stage-not-needed", "Only a pinhole on a simple shape has a transfer.")
    return {"projectors": errors, "findings": [some]}


INITIALISE: Stage[Reconstruction] = Stage(
    "initialise", _initialise, stores=Reconstruction, findings=lambda pipeline: pipeline[INITIALISE].findings
)
TRIANGULATE: Stage[Reconstruction] = Stage(
    "triangulate",
    lambda pipeline: triangulated(pipeline[INITIALISE]),
    stores=Reconstruction,
    figures=_triangulate_figures,
)
SURFACE: Stage[Reconstruction] = Stage(
    "surface",
    _find_surface,
    stores=Reconstruction,
    findings=lambda pipeline: pipeline[SURFACE].findings,
    figures=_surface_figures,
)
POSE: Stage[Reconstruction] = Stage("pose", _find_poses, stores=Reconstruction, figures=_pose_figures)
ADJUST: Stage[Reconstruction] = Stage("adjust", _adjust, stores=Reconstruction, figures=_adjust_figures)
TRANSFER: Stage[dict[str, FittedTransfer]] = Stage(
    "transfer",
    _fit_transfers,
    stores=dict[str, FittedTransfer],
    solves=lambda found: {f"transfer fit of {name}": fitted.solver for name, fitted in found.items() if fitted.solver},
    figures=_transfer_figures,
)
