"""Second tries for lenses that fit badly. Each keeps its change only if the reconstruction's score improves."""

from dataclasses import replace
from functools import partial

import numpy as np

from seamwright.calib.self_calibration.reconstruction import Reconstruction
from seamwright.calib.self_calibration.resection import MIN_POINTS, FitError
from seamwright.calib.self_calibration.search import POOR_FIT_PX, rank, try_refine, try_step
from seamwright.fit.projector.pose import find_optics
from seamwright.model.geometry.device import Device

_REFIT_MISFIT = 3  # three times the ordinary; a fit that bad may hide a lens that no start resembles
_MAX_REFITS = 2  # projectors that are searched anew at most; if more fit badly, the fault lies elsewhere
_LENS_GAIN = 25  # score by which new lenses must beat measured ones; chance gives about 10
_PINHOLE_TO_FISHEYE = 1 / 3  # tan x = x (1 + x²/3 + ...), so the same lens has this much more k1 as a fisheye


def _simpler(device: Device) -> Device:
    """Return the device with the other kind of lens if that needs less distortion, else the device itself."""
    lens, to_fisheye = device.lens, device.lens.kind == "pinhole"
    k1 = lens.distortion[0] + _PINHOLE_TO_FISHEYE * (1 if to_fisheye else -1)
    other = replace(lens, distortion=np.eye(8)[0] * k1, kind="fisheye" if to_fisheye else "pinhole")
    return Device(other, device.device_from_room) if abs(k1) < abs(lens.distortion[0]) else device


def select_lens_models(reconstruction: Reconstruction) -> Reconstruction:
    """Try a fisheye for each pinhole that needs much distortion, and the other way round, unless its kind is known."""
    evidence, viewpoints = reconstruction.evidence, reconstruction.viewpoints
    cameras = [
        _simpler(camera) if facts.kind == "auto" and not facts.measured else camera
        for facts, camera in zip(evidence.cameras, viewpoints.cameras, strict=True)
    ]
    projectors = dict(reconstruction.projectors)
    for number, device in reconstruction.projectors.items():
        facts = evidence.projectors[number]
        if facts.entry.lens == "auto" and not facts.measured and reconstruction.has_lens_model(number):
            projectors[number] = _simpler(device)
    before = [*viewpoints.cameras, *reconstruction.projectors.values()]
    if all(now is old for now, old in zip([*cameras, *projectors.values()], before, strict=True)):
        return reconstruction
    changed = replace(reconstruction, viewpoints=replace(viewpoints, cameras=cameras), projectors=projectors)
    return rank([reconstruction, try_refine(changed, 3)])[0]


def _refit_projector(reconstruction: Reconstruction, number: int) -> Reconstruction:
    """Find one projector's optics again, from points that the cameras alone locate if there are enough of those."""
    noise_px, facts = reconstruction.noise_px[number], reconstruction.evidence.projectors[number]
    stereo = reconstruction.evidence.scans[number].stereo.sum() >= 3 * MIN_POINTS
    if stereo:
        reconstruction = replace(reconstruction, noise_px=reconstruction.noise_px | {number: np.inf}).refine(3)
    scan = reconstruction.locate_corners(number)
    if scan.for_fitting.sum() < 2 * MIN_POINTS:
        raise FitError
    optics = find_optics(scan, None, facts)
    if optics.free and not stereo:
        raise FitError
    projectors = reconstruction.projectors | {number: optics.device}
    noises = reconstruction.noise_px | {number: np.inf if optics.free else noise_px}
    return replace(reconstruction, projectors=projectors, noise_px=noises).refine(3)


def refit_worst_projectors(reconstruction: Reconstruction) -> Reconstruction:
    """Search anew for the optics of the projectors that fit worst: they may have a fisheye or a curved mirror."""
    noises = reconstruction.noise_px
    for number in sorted(filter(reconstruction.has_lens_model, noises), key=lambda n: -noises[n])[:_MAX_REFITS]:
        if reconstruction.noise_px[number] > POOR_FIT_PX or reconstruction.misfit() > _REFIT_MISFIT:
            reconstruction = rank([reconstruction, try_step(partial(_refit_projector, reconstruction, number))])[0]
    return reconstruction


def relax_measured_lenses(reconstruction: Reconstruction) -> Reconstruction:
    """Take the cameras' measured lenses as mere hints, if the corners then fit decidedly better."""
    evidence = reconstruction.evidence
    if not any(facts.measured for facts in evidence.cameras):
        return reconstruction
    hints = [facts.as_hint() for facts in evidence.cameras]
    freed = try_refine(replace(reconstruction, evidence=replace(evidence, cameras=hints)), 3)
    return freed if freed and freed.score() < reconstruction.score() - _LENS_GAIN else reconstruction
