"""Second tries for lenses that fit badly. Each keeps its change only if the candidate's score improves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.priors import atypical_lens_cost
from seamwright.calib.self_calibration.resection import MIN_POINTS, FitError
from seamwright.calib.self_calibration.search import POOR_FIT_PX, rank, try_refine, try_step
from seamwright.fit.projector.pose import find_optics
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens

_PINHOLE_TO_FISHEYE = 1 / 3  # tan x = x (1 + x²/3 + ...), so the same lens has this much more k1 as a fisheye


class Options(NamedTuple):
    refit_misfit: int = 3  # three times the ordinary; a fit that bad may hide a lens that no start resembles
    max_refits: int = 2  # projectors that are searched anew at most; if more fit badly, the fault lies elsewhere
    lens_gain: int = 25  # score by which new lenses must beat measured ones; chance gives about 10
    min_aspect: float = 1.06  # that of PAL video, the nearest to square that cameras have
    # Of the score; a tie goes to the projectors, which are stretched more often than cameras are.
    oblong_gain: float = 2.0


OPTIONS = Options()


def _simpler(device: Device) -> Device:
    """Return the device with the other kind of lens if that needs less distortion, else the device itself."""
    lens, to_fisheye = device.lens, device.lens.kind == "pinhole"
    k1 = lens.distortion[0] + _PINHOLE_TO_FISHEYE * (1 if to_fisheye else -1)
    other = replace(lens, distortion=np.eye(8)[0] * k1, kind="fisheye" if to_fisheye else "pinhole")
    return Device(other, device.device_from_room) if abs(k1) < abs(lens.distortion[0]) else device


def select_lens_models(candidate: Candidate) -> Candidate:
    """Try a fisheye for each pinhole that needs much distortion, and the other way round, unless its kind is known."""
    evidence, viewpoints = candidate.evidence, candidate.viewpoints
    cameras = [
        _simpler(camera) if facts.kind == "auto" and not facts.measured else camera
        for facts, camera in zip(evidence.cameras, viewpoints.cameras, strict=True)
    ]
    projectors = dict(candidate.projectors)
    for number, device in candidate.projectors.items():
        facts = evidence.projectors[number]
        if facts.entry.lens == "auto" and not facts.measured and candidate.has_lens_model(number):
            projectors[number] = _simpler(device)
    before = [*viewpoints.cameras, *candidate.projectors.values()]
    if all(now is old for now, old in zip([*cameras, *projectors.values()], before, strict=True)):
        return candidate
    changed = replace(candidate, viewpoints=replace(viewpoints, cameras=cameras), projectors=projectors)
    return rank([candidate, try_refine(changed, 3)])[0]


def _refit_projector(candidate: Candidate, number: int) -> Candidate:
    """Find one projector's optics again, from points that the cameras alone locate if there are enough of those."""
    noise_px, facts = candidate.noise_px[number], candidate.evidence.projectors[number]
    stereo = candidate.evidence.scans[number].stereo.sum() >= 3 * MIN_POINTS
    if stereo:
        candidate = replace(candidate, noise_px=candidate.noise_px | {number: np.inf}).refine(3)
    scan = candidate.locate_corners(number)
    if scan.for_fitting.sum() < 2 * MIN_POINTS:
        raise FitError
    optics = find_optics(scan, None, facts)
    if optics.free and not stereo:
        raise FitError
    projectors = candidate.projectors | {number: optics.device}
    noises = candidate.noise_px | {number: np.inf if optics.free else noise_px}
    return replace(candidate, projectors=projectors, noise_px=noises).refine(3)


def refit_worst_projectors(candidate: Candidate) -> Candidate:
    """Search anew for the optics of the projectors that fit worst: they may have a fisheye or a curved mirror."""
    noises = candidate.noise_px
    for number in sorted(filter(candidate.has_lens_model, noises), key=lambda n: -noises[n])[: OPTIONS.max_refits]:
        if candidate.noise_px[number] > POOR_FIT_PX or candidate.misfit() > OPTIONS.refit_misfit:
            candidate = rank([candidate, try_step(partial(_refit_projector, candidate, number))])[0]
    return candidate


def relax_measured_lenses(candidate: Candidate) -> Candidate:
    """Take the cameras' measured lenses as mere hints, if the corners then fit decidedly better."""
    evidence = candidate.evidence
    if not any(facts.measured for facts in evidence.cameras):
        return candidate
    hints = [facts.as_hint() for facts in evidence.cameras]
    freed = try_refine(replace(candidate, evidence=replace(evidence, cameras=hints)), 3)
    return freed if freed and freed.score() < candidate.score() - OPTIONS.lens_gain else candidate


def _oblong_cost(lens: Lens) -> float:
    """Return the part of a projector's prior cost that is due to its oblong pixels."""
    return atypical_lens_cost(lens) - atypical_lens_cost(replace(lens, focal_px=np.full(2, lens.focal_px[1])))


def try_oblong_cameras(
    found: Candidate, evidence: Evidence, reconstruct: Callable[[Evidence], Candidate | None]
) -> Candidate:
    """Try oblong pixels for the cameras, if all projectors came out oblong alike. Keep that if it fits better."""
    logs = np.array([np.log(abs(np.divide(*device.lens.focal_px))) for device in found.projectors.values()])
    if max(logs.min(), -logs.max()) < np.log(OPTIONS.min_aspect) or any(facts.measured for facts in evidence.cameras):
        return found
    # Projectors of one model are stretched together, so their rarity is not held against them here.
    to_beat = (
        found.score() - sum(_oblong_cost(device.lens) for device in found.projectors.values()) - OPTIONS.oblong_gain
    )
    for sign in (1, -1):  # the second is for cameras that lie on their side
        cameras = [replace(facts, pixel_aspect=float(np.exp(sign * logs.mean()))) for facts in evidence.cameras]
        if (oblong := reconstruct(replace(evidence, cameras=cameras))) and oblong.score() < to_beat:
            return oblong
    return found
