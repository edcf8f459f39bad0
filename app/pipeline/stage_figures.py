"""What the command of each stage reports."""

from collections.abc import Callable
from dataclasses import asdict

from seamwright.fit.surface.screen import Scans, without_lengths
from seamwright.pipeline.job import Pipeline
from seamwright.reconstruct.triangulate import reprojection_error_px
from seamwright.workflows.figures import Figures, pose_figures, surface_figures


def _counts(scans: Scans) -> Figures:
    return {
        name: {"points": int(scan.on_screen.sum()), "spilled": int((scan.located & ~scan.on_screen).sum())}
        for name, scan in scans.items()
    }


def _cameras(job: Pipeline) -> Figures:
    rig = job.cameras
    cameras = {
        name: {
            "size": c.lens.size,
            "lens": c.lens.kind,
            "focal_px": c.lens.focal_px.tolist(),
            "centre_px": c.lens.centre_px.tolist(),
        }
        for name, c in (rig.cameras if rig else job.survey.viewpoints.named).items()
    }
    return {
        "cameras": cameras,
        "baseline_mm": rig.baseline_mm if rig else None,
        "rms_px": rig.rms_px if rig else None,
        "notes": rig.notes if rig else ["With no board, the cameras come from the patterns.", *job.survey.notes],
        "doubts": rig.doubts if rig else job.survey.doubts,
    }


def _unscaled_note(job: Pipeline) -> list[str]:
    """The stages before the adjustment know only a board's scale."""
    return ["At this stage, lengths are not to scale."] * (not job.survey.to_scale)


def _decode(job: Pipeline) -> Figures:
    figures: Figures = {"projectors": {}, "notes": [], "doubts": []}
    for name, decoded in job.decoded.items():
        figures["projectors"][name] = {"corners": {c: len(view.sigma_px) for c, view in decoded.views.items()}}
        figures["notes"] += decoded.notes + decoded.flaws
        figures["doubts"] += decoded.doubts
    return figures


def _triangulate(job: Pipeline) -> Figures:
    survey, counts = job.survey, _counts(job.survey.scans)
    cameras = survey.viewpoints
    return {
        "cameras": {name: {"position_mm": camera.position_mm.tolist()} for name, camera in cameras.named.items()},
        "projectors": {
            n: counts[n] | {"miss_px": reprojection_error_px(s, cameras.devices)} for n, s in survey.scans.items()
        },
        "notes": survey.notes + _unscaled_note(job),
        "doubts": survey.doubts,
    }


def _surface(job: Pipeline) -> Figures:
    screen, survey = job.screen, job.survey
    return {
        "surface": surface_figures(
            screen.summary if survey.to_scale else without_lengths(screen.summary, survey.shape_known)
        ),
        "projectors": _counts(screen.scans),
        "notes": screen.notes,
        "doubts": screen.doubts,
    }


def _pose(job: Pipeline) -> Figures:
    return {
        "projectors": {n: {"lens": "free"} if own.free else pose_figures(own.device) for n, own in job.optics.items()},
        "notes": _unscaled_note(job) if job.optics else ["On a screen of unknown shape, projectors have no poses."],
    }


def _transfer(job: Pipeline) -> Figures:
    errors = {n: {"linear_px": t.linear_px, "nelder_mead_px": t.nelder_mead_px} for n, t in job.transfers.items()}
    return {
        "projectors": errors,
        "notes": ["Only a pinhole on a simple shape has a transfer."] * (len(errors) < len(job.site.projector)),
    }


def _adjust(job: Pipeline) -> Figures:
    errors = {entry.name: asdict(job.errors(entry.name)) for entry in job.site.projector}
    return {"surface": surface_figures(job.adjustment.summary), "projectors": errors, "notes": job.scale.notes}


def _register(job: Pipeline) -> Figures:
    found = job.registration
    cameras = {
        name: {"position_mm": found.room_from_scan.apply(camera.position_mm).tolist()}
        for name, camera in job.adjustment.viewpoints.named.items()
    }
    notes = (
        found.notes
        if job.site.cad or job.site.mark
        else ["With no [cad] or [[mark]], the first camera sets the frame."]
    )
    return {
        "cameras": cameras,
        "cad_rms_mm": found.cad_rms_mm,
        "notes": notes + job.scale.notes,
        "doubts": found.doubts,
    }


def _blend(job: Pipeline) -> Figures:
    return {
        "projectors": {
            n: {"coverage": float((b.weights > 0).mean()), "overlaps": b.overlaps} for n, b in job.blend.items()
        }
    }


def _light(job: Pipeline) -> Figures:
    found = job.lighting
    notes = found.notes or ["There are no photos of ramps, so light is left as it is. `capture --light` shoots them."]
    gammas = {entry.name: {"gamma": found.gammas.get(entry.name)} for entry in job.site.projector}
    return {"projectors": gammas, "notes": notes, "doubts": found.doubts}


STAGE_FIGURES: dict[str, Callable[[Pipeline], Figures]] = {
    "cameras": _cameras,
    "decode": _decode,
    "triangulate": _triangulate,
    "surface": _surface,
    "pose": _pose,
    "transfer": _transfer,
    "adjust": _adjust,
    "register": _register,
    "blend": _blend,
    "light": _light,
}
