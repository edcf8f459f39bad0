"""Gathering what the initialisers are given: the corners in all views, and what is known of each device."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import cv2
import numpy as np

from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.priors import CameraPrior
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.lens_file import read_lens
from seamwright.model.files.masks import read_mask
from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array, Size, sample
from seamwright.model.observations import Correspondences
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages.cameras import CAMERAS
from seamwright.pipeline.stages.decode import DECODE, TIE
from seamwright.quality.diagnosis import movement_between
from seamwright.quality.exchanged_views import require_views_in_order
from seamwright.reconstruct.triangulate import intersect_views, match_corners, reprojection_error_px

UsedViews = dict[str, tuple[str, str | None]]  # the camera and the station of each view that saw a projector


def projector_priors(inputs: Inputs) -> list[ProjectorPrior]:
    """Return what site.toml and the lens files say of each projector."""
    files = inputs.lens_files
    return [
        ProjectorPrior(entry, read_lens(files[entry.name], entry.name, entry.size) if entry.name in files else None)
        for entry in inputs.stated_lenses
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


def _require_folders_in_order(pipeline: Pipeline, evidence: Evidence, used: UsedViews) -> None:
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


def evidence_of(pipeline: Pipeline) -> tuple[Evidence, UsedViews]:
    """Return all that is known before the cameras are placed, and the views that it comes from."""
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
    scans = [match_corners(seen, list(used)) for seen in corners]
    if rig and rig.baseline_mm:  # it is checked without the other settings, so that changing those repeats nothing
        plain = [ProjectorPrior(ProjectorEntry(name=name, size=size)) for name, size in inputs.sizes.items()]
        evidence = Evidence.of(scans, cameras, plain)
    else:
        evidence = Evidence.of(scans, cameras, projector_priors(inputs))
        evidence = replace(evidence, kind=inputs.surface_kind, keep_all=inputs.keeps_all)
    _require_folders_in_order(pipeline, evidence, used)
    return evidence, used


def camera_movements(pipeline: Pipeline, view: str) -> list[Finding]:
    """Return a doubt for each move of a view that the room shows, where no frames shown together have measured it.

    Cameras on one bar move together, and go on agreeing, so the corners cannot tell.
    """
    blacks = {
        name: pipeline.inputs.photos_of(name)[view][decoded.black_photos[view]]
        for name, decoded in pipeline[DECODE].items()
        if view in decoded.black_photos and view not in pipeline[TIE].drifts.get(name, ())
    }
    return list(movement_between(view, blacks, pipeline.inputs.orientation_of(view)))
