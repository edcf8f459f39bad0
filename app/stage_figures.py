"""What the command of each stage reports."""

from collections.abc import Callable
from dataclasses import asdict

from seamwright.fit.screen import Scans
from seamwright.pipeline import Pipeline
from seamwright.reconstruct.triangulate import stereo_miss_px
from seamwright.summary import Figures, pose_figures, surface_figures


def _counts(scans: Scans) -> Figures:
    return {
        name: {"points": int(scan.on_screen.sum()), "spilled": int((scan.located & ~scan.on_screen).sum())}
        for name, scan in scans.items()
    }


def _cameras(job: Pipeline) -> Figures:
    rig = job.cameras
    cameras = {
        name: {"size": c.lens.size, "focal_px": c.lens.focal_px.tolist(), "centre_px": c.lens.centre_px.tolist()}
        for name, c in rig.cameras.items()
    }
    return {
        "cameras": cameras,
        "baseline_mm": rig.baseline_mm,
        "rms_px": rig.rms_px,
        "notes": rig.notes,
        "doubts": rig.doubts,
    }


def _decode(job: Pipeline) -> Figures:
    corners = {p.name: {c: len(view.sigma_px) for c, view in job.decoded(p).items()} for p in job.site.projector}
    return {"projectors": {name: {"corners": counts} for name, counts in corners.items()}}


def _triangulate(job: Pipeline) -> Figures:
    counts = _counts(job.scans)
    return {"projectors": {n: counts[n] | {"miss_px": stereo_miss_px(s, job.cameras)} for n, s in job.scans.items()}}


def _surface(job: Pipeline) -> Figures:
    screen = job.screen
    return {"surface": surface_figures(screen.summary), "projectors": _counts(screen.scans), "doubts": screen.doubts}


def _pose(job: Pipeline) -> Figures:
    return {"projectors": {name: pose_figures(device) for name, device in job.poses.items()}}


def _transfer(job: Pipeline) -> Figures:
    errors = {n: {"linear_px": t.linear_px, "nelder_mead_px": t.nelder_mead_px} for n, t in job.transfers.items()}
    return {"projectors": errors, "notes": [] if errors else ["A mesh has no quadric transfer."]}


def _adjust(job: Pipeline) -> Figures:
    errors = {entry.name: asdict(job.errors(entry.name)) for entry in job.site.projector}
    return {"surface": surface_figures(job.adjustment.summary), "projectors": errors}


def _blend(job: Pipeline) -> Figures:
    return {
        "projectors": {
            n: {"coverage": float((b.weights > 0).mean()), "overlaps": b.overlaps} for n, b in job.blend.items()
        }
    }


STAGE_FIGURES: dict[str, Callable[[Pipeline], Figures]] = {
    "cameras": _cameras,
    "decode": _decode,
    "triangulate": _triangulate,
    "surface": _surface,
    "pose": _pose,
    "transfer": _transfer,
    "adjust": _adjust,
    "blend": _blend,
}
