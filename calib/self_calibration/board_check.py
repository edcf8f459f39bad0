"""Weighing a board, or a calibration file, against the patterns. It is evidence of how the cameras once were."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from seamwright.calib.self_calibration.priors import CameraFacts
from seamwright.calib.self_calibration.reconstruction import Evidence, Reconstruction
from seamwright.calib.self_calibration.search import attempt, grow, refined, with_odd_projectors
from seamwright.fit.adjustment.priors import Priors
from seamwright.fit.adjustment.solve import Estimate, bundle_adjust
from seamwright.model.arrays import length
from seamwright.model.device import CameraRig
from seamwright.model.pose import Pose
from seamwright.model.viewpoints import Viewpoints

_CHECK_CORNERS = 80  # of each projector
_CHECK_PROJECTORS = 6  # more would add time and no certainty
_CONTRADICTED = 0.25  # the cost of keeping to the board, as a share of the whole cost without it
# How much a lens may change when it is refocused: shares of its focal length and frame, and its distortion terms.
_REFOCUS, _CENTRE_DRIFT, _DISTORTION_DRIFT = 0.02, 0.002, (0.005, 0.005, 0.0002, 0.0002, 0.005)
_LENS_GAIN = 25  # score by which new lenses must beat the measured ones


def with_lenses_in_doubt(reconstruction: Reconstruction) -> Reconstruction | None:
    """Refine with measured lenses as mere hints. Returns None unless that fits decidedly better."""
    evidence = reconstruction.evidence
    hints = [
        CameraFacts(facts.size, facts.measured.kind, float(facts.measured.focal_px.mean())) if facts.measured else facts
        for facts in evidence.cameras
    ]
    if not any(facts.measured for facts in evidence.cameras):
        return None
    freed = refined(replace(reconstruction, evidence=replace(evidence, cameras=hints)), 3)
    return freed if freed and freed.score() < reconstruction.score() - _LENS_GAIN else None


def _started_from(viewpoints: Viewpoints, empty: Reconstruction) -> Reconstruction:
    for view, device in enumerate(viewpoints.devices):
        empty = empty.with_view(view, device)
    return empty


def _baselines(viewpoints: Viewpoints, found: Viewpoints) -> list[tuple[Pose, Pose]]:
    """For each two views on one mount, return the pose between them as the board has it, and as it was found."""

    def between(views: Viewpoints, a: int, b: int) -> Pose:
        return views.devices[b].device_from_room @ views.devices[a].device_from_room.inverse()

    mounts = [view.mount for view in viewpoints.views]
    pairs = [(a, b) for a, b in combinations(range(len(mounts)), 2) if mounts[a] == mounts[b]]
    return [(between(viewpoints, *pair), between(found, *pair)) for pair in pairs]


def board_scale(rig: CameraRig, viewpoints: Viewpoints, found: Viewpoints) -> float:
    """Return the factor that gives found views the board's baselines, which a knock or a refocusing leaves alone.

    A board's baseline is only as good as its lenses, so they are first drawn towards those that the patterns found.
    """
    weights, wanted = [], []
    for measured, now in zip(viewpoints.cameras, found.cameras, strict=True):
        lens = measured.lens
        spreads = np.r_[_REFOCUS * lens.focal_px, _CENTRE_DRIFT * np.array(lens.size), _DISTORTION_DRIFT]
        weights += [np.zeros(6), spreads**-2]
        wanted += [np.zeros(6), now.lens.vector() - lens.vector()]
    information = rig.information + np.diag(np.concatenate(weights))
    steps = np.linalg.solve(information, np.concatenate(weights) * np.concatenate(wanted))
    mended = viewpoints.moved(np.pad(steps, (0, viewpoints.freedom - len(steps))))
    pairs = _baselines(mended, found)
    print("scale", [length(b.translation_mm) for b,_ in _baselines(viewpoints, found)], [length(b.translation_mm) for b,_ in pairs], np.sqrt(np.linalg.inv(rig.information).diagonal()[15:24]),np.sqrt(np.linalg.inv(information).diagonal()[15:24]), [c.lens.vector()[:5].round(3) for c in (*viewpoints.cameras,*found.cameras)], file=__import__("sys").stderr)
    return float(np.median([length(board.translation_mm) / length(now.translation_mm) for board, now in pairs]))


def describe_change(viewpoints: Viewpoints, found: Viewpoints) -> str:
    """Return how far the found cameras are from the measured ones, in words."""
    turns = [length((now @ board.inverse()).vector()[:3]) for board, now in _baselines(viewpoints, found)]
    lenses = zip(found.cameras, viewpoints.cameras, strict=True)
    zoom = max(abs(now.lens.focal_px[1] / board.lens.focal_px[1] - 1) for now, board in lenses)
    turn = f", and the angle between the cameras by {np.degrees(max(turns)):.2f} degrees" if turns else ""
    return f"a focal length differs by {zoom:.1%}{turn}"


def _contradiction(rig: CameraRig, viewpoints: Viewpoints, free: Reconstruction) -> float:
    """Return how much more the corners cost with the cameras held to the board, as a share of their cost without."""
    assert free.estimate
    factor = board_scale(rig, viewpoints, free.viewpoints)
    # The board's own cameras may put the points far from the free ones, so its projectors are placed anew.
    held = _started_from(viewpoints, replace(free, projectors={}))
    for number in free.projectors:
        held = held.with_projector(number)
    scans = [(scan := held.located(number)).where(scan.located) for number in free.projectors]
    room = replace(free.estimate.room, viewpoints=viewpoints, projectors=list(held.projectors.values()))
    priors = Priors(free.estimate.priors.projectors, board=rig)
    moved = replace(free.estimate.room.scaled(factor), viewpoints=viewpoints)
    costs = []
    for start in (moved, room):
        estimate = Estimate.of(
            start,
            scans,
            replace(free.estimate.noise, projectors_px=[30 * px for px in free.estimate.noise.projectors_px]),
            priors,
        )
        estimate = bundle_adjust(estimate, 10, 1e-2)
        costs.append(
            bundle_adjust(Estimate.of(estimate.room, estimate.scans, free.estimate.noise, priors), 15, 2e-3).cost()
        )
        if costs[-1] < (1 + _CONTRADICTED) * free.estimate.cost():
            break
    print(
        "contradiction", file=__import__("sys").stderr, *[
        costs,
        free.estimate.cost(),
        free.estimate.shape_uncertainty(),
        describe_change(viewpoints, free.viewpoints),]
    )
    return min(costs) / free.estimate.cost() - 1


def overrule(
    rig: CameraRig, viewpoints: Viewpoints, empty: Reconstruction, evidence: Evidence
) -> Reconstruction | None:
    """Return the cameras as the patterns show them, if those contradict the board; otherwise None.

    `viewpoints` are where the board puts the views.
    """

    def weigh() -> Reconstruction | None:
        free = _started_from(viewpoints, replace(empty, evidence=evidence.thinned(_CHECK_CORNERS)))
        located = [free.located(number).located.sum() for number in range(len(evidence.scans))]
        usable = np.flatnonzero(np.array(located) > max(located) / 3)
        for number in usable[:: (len(usable) - 1) // _CHECK_PROJECTORS + 1]:
            free = free.with_projector(int(number))
        free = with_odd_projectors(free.refined(3))
        free = with_lenses_in_doubt(free) or free
        return grow(free) if _contradiction(rig, viewpoints, free) > _CONTRADICTED else None

    return attempt(weigh)
