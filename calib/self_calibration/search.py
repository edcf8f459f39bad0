"""The search for the right start, and the growth of the winner to all views and projectors.

The order of work follows Schönberger and Frahm, "Structure-from-Motion Revisited", with projectors as further views.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from seamwright.calib.self_calibration.reconstruction import (
    MIN_POINTS,
    FitError,
    Reconstruction,
    looks_mirrored,
    resect,
)
from seamwright.fit.projector.pose import find_optics
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.numerics.arrays import Array, length

_SEED_PROJECTORS = 3  # tell a good start from a bad one as well as all do
_WELL_SEEN = 0.3  # of the most corners that any projector shows
_SURVIVORS = (3, 2, 2)  # starts that go on after each round
_HOPELESS = 5  # times the leader's error
_WELL_PLACED = 0.25  # of a projector's corners; fewer place it only if no further view can be added first
_ODD_LENS_PX, _ODD_STRAIN = 0.5, 3  # a fit that is worse may hide a lens that the first guesses lack
_STRAINED = 1.5
_ODD_PROJECTORS = 2  # searched anew at most; if more fit badly, the fault lies elsewhere
_LENS_GAIN = 25  # score by which new lenses must beat measured ones; chance gives about 10
_PINHOLE_TO_FISHEYE = 1 / 3  # tan x = x (1 + x²/3 + ...), so the same lens has this much more k1 as a fisheye


def attempt(step: Callable[[], Reconstruction | None]) -> Reconstruction | None:
    """Return the step's result, or None if it breaks down. Wild numbers are usual on the way from a wrong start."""
    try:
        with np.errstate(all="ignore"):
            return step()
    except (FitError, np.linalg.LinAlgError):
        return None


def best_of(candidates: Iterable[Reconstruction | None]) -> list[Reconstruction]:
    """Return the candidates that exist, the best first."""
    with np.errstate(all="ignore"):
        return sorted(filter(None, candidates), key=Reconstruction.score)


def _seed_projectors(start: Reconstruction) -> list[int]:
    """Choose a few projectors that the placed views see well, as far apart in the photo as can be."""
    views = sorted(start.placed)
    shown = [
        scan.camera_px[np.isfinite(scan.sigma_px[:, views]).all(axis=1), views[0]] for scan in start.evidence.scans
    ]
    least = max(_WELL_SEEN * max(map(len, shown)), MIN_POINTS)
    middles = {number: pixels.mean(axis=0) for number, pixels in enumerate(shown) if len(pixels) >= least}
    chosen = sorted(middles, key=lambda number: -len(shown[number]))[:1]
    while len(chosen) < min(_SEED_PROJECTORS, len(middles)):
        gaps = {n: min(length(middle - middles[c]) for c in chosen) for n, middle in middles.items() if n not in chosen}
        chosen.append(max(gaps, key=gaps.__getitem__))
    return chosen


def _seeded(start: Reconstruction) -> Reconstruction:
    for number in _seed_projectors(start):
        start = start.with_projector(number)
    if not start.projectors:
        raise FitError
    return start.refined(1, iterations=6)


def _heats(running: list[Reconstruction]) -> list[Reconstruction]:
    for count in _SURVIVORS:
        running = best_of(refined(candidate, 1) for candidate in running[:count])
        limit_px = _HOPELESS * running[0].usual_error_px() if running else 0
        running = running[:1] + [later for later in running[1:] if later.usual_error_px() < limit_px]
    return running


def race(starts: Iterable[Reconstruction]) -> Reconstruction | None:
    """Refine all the starts a little, and ever fewer of them further. Returns the best, if any leads anywhere."""
    starts = list(starts)
    if starts and any(map(looks_mirrored, starts[0].evidence.scans)):
        starts += [replace(start, from_behind=True) for start in starts]
    seeded = best_of(attempt(partial(_seeded, start)) for start in starts)
    winners = _heats(seeded)[:1]
    if winners and winners[0].strain() > _STRAINED and winners[0].usual_error_px() < _ODD_LENS_PX:
        # The firm priors may have bent the room to make unusual projectors look ordinary.
        again = best_of(attempt(partial(_seeded, replace(start, lenient=True))) for start in starts)
        winners = best_of([*winners, *(refined(replace(found, lenient=False), 2) for found in _heats(again)[:1])])
    return next(iter(winners), None)


def refined(reconstruction: Reconstruction, rounds: int) -> Reconstruction | None:
    return attempt(lambda: reconstruction.refined(rounds))


def _shared_with(reconstruction: Reconstruction, view: int) -> tuple[Array, Array]:
    """Return the points (n, 3) located so far that a view saw, and its pixels (n, 2) of them."""
    points = np.vstack([reconstruction.located(number).points_mm for number in reconstruction.projectors])
    pixels = np.vstack([reconstruction.evidence.scans[n].camera_px[:, view] for n in reconstruction.projectors])
    shared = np.isfinite(points[:, 0] + pixels[:, 0])
    return points[shared], pixels[shared]


def _with_next_view(reconstruction: Reconstruction) -> Reconstruction | None:
    viewpoints = reconstruction.viewpoints
    waiting = {
        v: _shared_with(reconstruction, v) for v in range(len(viewpoints.views)) if v not in reconstruction.placed
    }
    view = max(waiting, key=lambda number: len(waiting[number][0]), default=None)
    if view is None or len(waiting[view][0]) < MIN_POINTS:
        return None
    camera = viewpoints.views[view].camera
    known = any(viewpoints.views[other].camera == camera for other in reconstruction.placed)
    lenses = [viewpoints.cameras[camera].lens] if known else reconstruction.evidence.cameras[camera].start_lenses()
    return reconstruction.with_view(view, resect(lenses, *waiting[view]))


def _with_next_projectors(reconstruction: Reconstruction, least_share: float) -> Reconstruction | None:
    before = len(reconstruction.projectors)
    for number in range(len(reconstruction.evidence.scans)):
        if number not in reconstruction.projectors:
            located = reconstruction.located(number).located
            if located.sum() >= max(MIN_POINTS, least_share * len(located)):
                reconstruction = reconstruction.with_projector(number)
    return reconstruction if len(reconstruction.projectors) > before else None


def grow(reconstruction: Reconstruction) -> Reconstruction:
    """Add every view and projector that shares enough corners with those before it."""
    while larger := (
        _with_next_projectors(reconstruction, _WELL_PLACED)
        or _with_next_view(reconstruction)
        or _with_next_projectors(reconstruction, 0)
    ):
        reconstruction = larger.refined(2)
    return reconstruction


def _as_other_kind(lens: Lens) -> Lens:
    """Return about the same lens, as a fisheye if it was a pinhole and the other way round."""
    to_fisheye = lens.kind == "pinhole"
    distortion = np.eye(8)[0] * (lens.distortion[0] + _PINHOLE_TO_FISHEYE * (1 if to_fisheye else -1))
    return replace(lens, distortion=distortion, kind="fisheye" if to_fisheye else "pinhole")


def _simpler(device: Device) -> Device:
    """Return the device with the other kind of lens if that needs less distortion, else the device itself."""
    other = _as_other_kind(device.lens)
    simpler = abs(other.distortion[0]) < abs(device.lens.distortion[0])
    return Device(other, device.device_from_room) if simpler else device


def with_simplest_lenses(reconstruction: Reconstruction) -> Reconstruction:
    """Try a fisheye for each pinhole that needs much distortion, and the other way round, unless its kind is known."""
    evidence, viewpoints = reconstruction.evidence, reconstruction.viewpoints
    cameras = [
        _simpler(camera) if facts.kind == "auto" and not facts.measured else camera
        for facts, camera in zip(evidence.cameras, viewpoints.cameras, strict=True)
    ]
    projectors = dict(reconstruction.projectors)
    for number, device in reconstruction.projectors.items():
        facts = evidence.projectors[number]
        if facts.entry.lens == "auto" and not facts.measured and np.isfinite(reconstruction.noise_px[number]):
            projectors[number] = _simpler(device)
    before = [*viewpoints.cameras, *reconstruction.projectors.values()]
    if all(now is old for now, old in zip([*cameras, *projectors.values()], before, strict=True)):
        return reconstruction
    changed = replace(reconstruction, viewpoints=replace(viewpoints, cameras=cameras), projectors=projectors)
    return best_of([reconstruction, refined(changed, 3)])[0]


def _searched_anew(reconstruction: Reconstruction, number: int) -> Reconstruction:
    """Find one projector's optics again, from points that it has had no say in."""
    noise_px, facts = reconstruction.noise_px[number], reconstruction.evidence.projectors[number]
    stereo = reconstruction.evidence.scans[number].stereo.sum() >= 3 * MIN_POINTS
    if stereo:
        reconstruction = replace(reconstruction, noise_px=reconstruction.noise_px | {number: np.inf}).refined(3)
    scan = reconstruction.located(number)
    if scan.for_fitting.sum() < 2 * MIN_POINTS:
        raise FitError
    optics = find_optics(scan, None, facts)
    if optics.free and not stereo:
        raise FitError
    projectors = reconstruction.projectors | {number: optics.device}
    noises = reconstruction.noise_px | {number: np.inf if optics.free else noise_px}
    return replace(reconstruction, projectors=projectors, noise_px=noises).refined(3)


def with_odd_projectors(reconstruction: Reconstruction) -> Reconstruction:
    """Search anew for the optics of the projectors that fit worst: a fisheye, say, or a curved mirror."""
    noises = reconstruction.noise_px
    for number in sorted((n for n in noises if np.isfinite(noises[n])), key=lambda n: -noises[n])[:_ODD_PROJECTORS]:
        if reconstruction.noise_px[number] > _ODD_LENS_PX or reconstruction.strain() > _ODD_STRAIN:
            reconstruction = best_of([reconstruction, attempt(partial(_searched_anew, reconstruction, number))])[0]
    return reconstruction


def with_lenses_in_doubt(reconstruction: Reconstruction) -> Reconstruction:
    """Take the cameras' measured lenses as mere hints, if the corners then fit decidedly better."""
    evidence = reconstruction.evidence
    if not any(facts.measured for facts in evidence.cameras):
        return reconstruction
    hints = [facts.as_hint() for facts in evidence.cameras]
    freed = refined(replace(reconstruction, evidence=replace(evidence, cameras=hints)), 3)
    return freed if freed and freed.score() < reconstruction.score() - _LENS_GAIN else reconstruction
