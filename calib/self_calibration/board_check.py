"""Testing a board's calibration, or a file's, against the patterns. The cameras may have changed since it was made."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.lens_models import refit_worst_projectors, relax_measured_lenses
from seamwright.calib.self_calibration.search import register_rest, try_step
from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.model.geometry.device import CameraRig, Device
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.arrays import length
from seamwright.reconstruct.triangulate import intersect_views, reprojection_error_px


class Options(NamedTuple):
    # Of each projector: more than a search takes and fewer than a final fit, since every run pays.
    check_corners: int = 150
    check_projectors: int = 6  # more would add time and no certainty
    # The rise in cost from keeping to the board, as a share of the whole, that is more than chance.
    contradicted: float = 0.1
    # A change of focal length counts if it is this share, enough to matter, and so many standard deviations.
    least_refocus: float = 0.004
    significant: float = 3.5
    ordinary_error_px: float = 0.2  # real cameras have reprojection errors of up to 0.15 px after a careful calibration
    loose: int = 30  # times the noise: enough for the residuals that a wrong board causes to count as inliers


OPTIONS = Options()


def _baselines(viewpoints: Viewpoints, found: Viewpoints) -> list[tuple[Pose, Pose]]:
    """Return the relative pose of each two views on one mount: as the board has it, and as it was found."""

    def between(views: Viewpoints, a: int, b: int) -> Pose:
        return views.devices[b].device_from_room @ views.devices[a].device_from_room.inverse()

    mounts = [view.mount for view in viewpoints.views]
    pairs = [(a, b) for a, b in combinations(range(len(mounts)), 2) if mounts[a] == mounts[b]]
    return [(between(viewpoints, *pair), between(found, *pair)) for pair in pairs]


def board_scale(viewpoints: Viewpoints, found: Viewpoints) -> float:
    """Return the factor that gives found views the board's baselines, which a knock or a refocusing leaves alone."""
    pairs = _baselines(viewpoints, found)
    return float(np.median([length(board.translation_mm) / length(now.translation_mm) for board, now in pairs]))


def cameras_swapped(viewpoints: Viewpoints, found: Viewpoints) -> bool:
    """Tell whether a found baseline points against the board's, as when two cameras' folders are swapped."""
    return any(board.translation_mm @ now.translation_mm < 0 for board, now in _baselines(viewpoints, found))


def describe_zoom(measured: Sequence[Device], found: Viewpoints) -> str:
    """Return a clause that gives the largest change of a focal length."""
    pairs = zip(found.cameras, measured, strict=True)
    zoom = max(abs(now.lens.focal_px[1] / board.lens.focal_px[1] - 1) for now, board in pairs)
    return f"a focal length differs by {zoom:.1%}"


def describe_change(viewpoints: Viewpoints, found: Viewpoints) -> str:
    """Return a clause that says how far the found cameras are from those of the board."""
    turn = max(float(length((now @ board.inverse()).vector()[:3])) for board, now in _baselines(viewpoints, found))
    zoom = describe_zoom(viewpoints.cameras, found)
    return f"{zoom}, and the angle between the cameras by {np.degrees(turn):.2f} degrees"


def _reprojects_badly(viewpoints: Viewpoints, free: Candidate) -> bool:
    """Tell whether the reprojection error is large with the board's cameras, and far smaller with the found ones."""
    scans = [scan.where(scan.stereo) for scan in free.evidence.scans if scan.stereo.any()]
    board, found = (
        max(reprojection_error_px(intersect_views(scan, views.devices), views.devices) for scan in scans)
        for views in (viewpoints, free.viewpoints)
    )
    return board > max(OPTIONS.ordinary_error_px, 3 * found)


def was_refocused(measured: Sequence[Device], free: Candidate) -> bool:
    """Tell whether a focal length has surely changed. That costs the corners little, but stretches the whole room."""
    assert free.estimate
    before, found = (np.array([c.lens.focal_px[1] for c in cameras]) for cameras in (measured, free.viewpoints.cameras))
    sure = OPTIONS.significant * max(free.misfit(), 1) * free.estimate.focal_uncertainties_px()
    return bool(np.any(np.abs(found - before) > np.maximum(OPTIONS.least_refocus * before, sure)))


def _fits_worse(rig: CameraRig, viewpoints: Viewpoints, free: Candidate) -> bool:
    """Tell whether the corners cost much more with the cameras held to the board than without."""
    assert free.estimate
    start, factor = free.estimate, board_scale(viewpoints, free.viewpoints)
    state = replace(start.state.scaled(factor), viewpoints=viewpoints)
    scans, priors = [scan.scaled(factor) for scan in start.scans], Priors(start.priors.projectors, board=rig)
    # The projectors first follow the board's cameras loosely, or the robust loss would take all corners for outliers.
    loose = replace(start.noise, projectors_px=[OPTIONS.loose * px for px in start.noise.projectors_px])
    held = bundle_adjust(Estimate.of(state, scans, loose, priors), 10, 1e-2)
    held = bundle_adjust(Estimate.of(held.state, held.scans, start.noise, priors), 15, 2e-3)
    return not held.cost() < (1 + OPTIONS.contradicted) * start.cost()


def overrule_board(rig: CameraRig, viewpoints: Viewpoints, empty: Candidate, evidence: Evidence) -> Candidate | None:
    """Return the candidate from the patterns, if that contradicts the board; otherwise None.

    `viewpoints` are where the board puts the views. They are the start of a bundle adjustment that sets them free.
    """

    def compare() -> Candidate | None:
        free = replace(empty, evidence=evidence.thinned(OPTIONS.check_corners))
        for view, device in enumerate(viewpoints.devices):
            free = free.with_view(view, device)
        located = [free.locate_corners(number).located.sum() for number in range(len(evidence.scans))]
        usable = np.flatnonzero(np.array(located) > max(located) / 3)
        for number in usable[:: (len(usable) - 1) // OPTIONS.check_projectors + 1]:
            free = free.with_projector(int(number))
        if (free := free.refine(3)).misfit() > 1:
            free = relax_measured_lenses(refit_worst_projectors(free))
        # Rays that do not meet are proof. Subtler faults show only through the projectors, which may be atypical.
        contradicted = _reprojects_badly(viewpoints, free) or (
            free.misfit() < 1 and (was_refocused(viewpoints.cameras, free) or _fits_worse(rig, viewpoints, free))
        )
        return relax_measured_lenses(register_rest(free)) if contradicted else None

    return try_step(compare)
