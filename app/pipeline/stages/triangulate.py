"""Where the cameras stood and where the corners lie: by triangulation, or else by self-calibration."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import cv2
import numpy as np

from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.priors import CameraPrior
from seamwright.calib.self_calibration.surveying import survey_room
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.lens_file import read_lens
from seamwright.model.files.masks import read_mask
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array, Size, sample
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Correspondences
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.figures import Figures, corner_counts
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline, findings_of
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import DECODE, TIE
from seamwright.quality.diagnosis import movement_between
from seamwright.quality.exchanged_views import require_views_in_order
from seamwright.reconstruct.survey import Survey
from seamwright.reconstruct.triangulate import intersect_views, match_corners, reprojection_error_px


def projector_priors(inputs: Inputs) -> list[ProjectorPrior]:
    """Return what site.toml and the lens files say of each projector."""
    files = inputs.lens_files
    return [
        ProjectorPrior(entry, read_lens(files[entry.name], entry.name, entry.size) if entry.name in files else None)
        for entry in inputs.site.projector
    ]


def _camera_sizes(pipeline: Pipeline) -> dict[str, Size]:
    """Return the size of each camera's photos, which must be the same throughout."""
    rig = pipeline[CAMERAS]
    sizes = {name: camera.lens.size for name, camera in rig.cameras.items()} if rig else {}
    for projector, photos in pipeline[DECODE].items():
        for view, corners in photos.views.items():
            now = corners.cell_map.camera_size
            if now != (before := sizes.setdefault(pipeline.inputs.views[view][0], now)):
                others = "the camera was calibrated at" if rig else "its others are"
                raise SeamwrightError(
                    "photos-unlike",
                    f"{projector}, camera {view}: its photos are {now[0]} x {now[1]}, but {others} "
                    f"{before[0]} x {before[1]}.",
                    "Shoot everything at one setting, and hold the camera the same way up.",
                    projectors=[projector],
                    views=[view],
                )
    return sizes


def camera_masks(pipeline: Pipeline) -> dict[str, Array]:
    """Return where each view's painted mask allows light, as (height, width) booleans."""
    inputs, sizes = pipeline.inputs, _camera_sizes(pipeline)
    masks = ((view, path, sizes.get(inputs.views[view][0])) for view, path in inputs.camera_masks.items())
    return {view: read_mask(path, size, f"camera {view}") for view, path, size in masks if size}


def _unmasked(corners: Correspondences, mask: Array | None) -> Correspondences:
    if mask is None:
        return corners
    return corners.where(sample(mask.astype(np.uint8), corners.camera_px, 1, cv2.INTER_NEAREST) > 0)


def _evidence(pipeline: Pipeline) -> tuple[Evidence, dict[str, tuple[str, str | None]]]:
    """Return all that is known so far, and the camera and station of each view that saw a projector."""
    inputs, rig, sizes, masks = pipeline.inputs, pipeline[CAMERAS], _camera_sizes(pipeline), camera_masks(pipeline)
    corners = [
        {view: _unmasked(seen, masks.get(view)) for view, seen in photos.views.items()}
        for photos in pipeline[DECODE].values()
    ]
    used = {name: view for name, view in inputs.views.items() if any(name in seen for seen in corners)}
    cameras = [
        CameraPrior(name, sizes[name], kind, inputs.stated_focal_px(name), rig.cameras[name].lens if rig else None)
        for name, kind in inputs.lens_kinds.items()
        if name in sizes
    ]
    # A calibrated pair is checked without the projectors' settings, so that changing those repeats no triangulation.
    plain = [ProjectorPrior(ProjectorEntry(name=entry.name, size=entry.size)) for entry in inputs.site.projector]
    scans = [match_corners(seen, list(used)) for seen in corners]
    evidence = Evidence.of(scans, cameras, projector_priors(inputs) if inputs.self_calibrates else plain)
    return replace(evidence, keep_all=inputs.site.surface.extent == "all"), used


def _require_folders_in_order(pipeline: Pipeline, evidence: Evidence, used: dict[str, tuple[str, str | None]]) -> None:
    """Refuse a projector whose photos from two cameras are exchanged. A board or the shared frames tell which."""
    views, scans, rig = list(used), evidence.named_scans, pipeline[CAMERAS]

    def evidence_for(pair: list[int], name: str) -> float:
        cameras = [used[views[number]][0] for number in pair]
        if not rig or not any(set(cameras) <= set(group) for group in rig.groups):
            return len(pipeline[TIE].drifts.get(name, ()))
        scan = replace(scans[name], camera_px=scans[name].camera_px[:, pair], sigma_px=scans[name].sigma_px[:, pair])
        devices = [rig.cameras[camera] for camera in cameras]
        return -reprojection_error_px(intersect_views(scan.where(scan.stereo), devices), devices)

    for a, b in combinations(range(len(views)), 2):
        if used[views[a]][1] == used[views[b]][1]:
            require_views_in_order(scans, views, [a, b], partial(evidence_for, [a, b]))


def _survey(pipeline: Pipeline) -> Survey:
    inputs, (evidence, used) = pipeline.inputs, _evidence(pipeline)
    _require_folders_in_order(pipeline, evidence, used)

    def movements(view: str) -> list[Finding]:
        # Cameras on one bar move together, and go on agreeing. With no frames shown together, only the room tells.
        blacks = {
            name: inputs.captures[name][view][decoded.black_photos[view]]
            for name, decoded in pipeline[DECODE].items()
            if view in decoded.black_photos and view not in pipeline[TIE].drifts.get(name, ())
        }
        return list(movement_between(view, blacks, inputs.orientations[inputs.views[view][0]]))

    survey = survey_room(evidence, list(used.values()), inputs.site.surface.kind, pipeline[CAMERAS])
    unused = [name for name in inputs.views if name not in used]
    notes = [note("view-unused", f"Camera {name} saw no projector, and was left out.", views=[name]) for name in unused]
    moved = [found for doubts in thread_map(movements, inputs.views) for found in doubts]
    return replace(survey, findings=notes + survey.findings + moved)


def _settings(inputs: Inputs) -> object:
    # Self-calibration fits the surface and the projectors too.
    stages = ("triangulate", "surface", "adjust") if inputs.self_calibrates else ("triangulate",)
    return [inputs.geometry_settings[stage] for stage in stages]


def unscaled_notes(pipeline: Pipeline) -> list[Finding]:
    """Return a warning for the stages before the adjustment, which know only a board's scale."""
    return [] if pipeline[TRIANGULATE].to_scale else [note("not-to-scale", "At this stage, lengths are not to scale.")]


def _figures(pipeline: Pipeline) -> Figures:
    survey = pipeline[TRIANGULATE]
    cameras = survey.viewpoints
    return {
        "cameras": {name: {"position_mm": camera.position_mm.tolist()} for name, camera in cameras.named.items()},
        "projectors": {
            name: corner_counts(scan) | {"miss_px": reprojection_error_px(scan, cameras.devices)}
            for name, scan in survey.scans.items()
        },
        "findings": survey.findings + unscaled_notes(pipeline),
    }


TRIANGULATE: Stage[Survey] = Stage(
    "triangulate",
    _survey,
    needs=(CAMERAS, DECODE),
    stores=Survey,
    settings=_settings,
    findings=lambda pipeline: findings_of(pipeline[TRIANGULATE]),
    figures=_figures,
)
