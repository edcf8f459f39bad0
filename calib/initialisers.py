"""The initialisers: each finds the cameras in its own way, and returns the same `Reconstruction`.

`initialise` tries them in turn: calibrated cameras; several places; one place before a known shape; one view alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from seamwright.calib.self_calibration import board_check, several_places
from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.lens_models import relax_measured_lenses, try_oblong_cameras
from seamwright.calib.self_calibration.one_place import ShapeFit, fit_shape
from seamwright.calib.self_calibration.search import POOR_FIT_PX, try_step
from seamwright.fit.projector.pose import ProjectorOptics
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import describe, shape_name, summarise
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.device import CameraRig, Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED
from seamwright.model.geometry.shapes import Plane
from seamwright.model.geometry.viewpoints import View, Viewpoints, view_name
from seamwright.model.observations import MIN_CORNERS, Scan
from seamwright.reconstruct.reconstruction import MAX_SHAPE_ERROR, NOTABLE_SHAPE_ERROR, UNKNOWN_SHAPE, Reconstruction
from seamwright.reconstruct.stations import SHARE_MORE, join_stations, unplaced_views
from seamwright.reconstruct.surfaces import SeenFromCamera, SimpleSurface

_SOUND_PARALLAX = 0.1  # radians; below it, lens errors can pass for depth, and the shape's error is understated
_SOUND_MISFIT, _SOUND_LENS_COST = 2, 9  # beyond these, a fit with no surface has bent the lens to suit itself
_SEES_NEARLY_ALL = 0.9  # of every projector's corners; a view with fewer would leave holes if used alone
_TAKEN_AS_FLAT = "With one camera, the screen is taken to be flat: seams close, but dents are not measured."
_FURTHER_PLACE = "Photograph from a further place, well to one side and higher or lower, or use a board."
_SECOND_PLACE = "To measure the shape, photograph from a second place too, a tenth of the distance or more to one side."


def _as_seen_note(code: str, cause: str, view: str, remedy: str) -> Finding:
    """Return the note for a picture that is made right only as one camera sees it."""
    sentence = f"{cause} Seams close, and the picture is made right as seen from camera {view}."
    return note(code, sentence, remedy, views=[view])


def _widest_parallax(solved: Candidate) -> float:
    """Return the largest parallax between the first view and any other view or projector."""
    first, *others = *solved.viewpoints.devices, *solved.projectors.values()
    return max(solved.parallax(first, other) for other in others)


def _reconstruction(solved: Candidate, scans: dict[str, Scan]) -> Reconstruction:
    """Return a candidate's views, and those of its projectors whose lenses fit well. The others are sought anew."""
    entries = [facts.entry for facts in solved.evidence.projectors]
    optics = {
        entries[number].name: ProjectorOptics(device, False)
        for number, device in solved.projectors.items()
        if solved.noise_px[number] < POOR_FIT_PX and entries[number].lens != "free"
    }
    return Reconstruction(solved.viewpoints, solved.evidence.sizes, scans, optics, solves=solved.solves)


def _with_shape_judged(found: Reconstruction, solved: Candidate, remedy: str) -> Reconstruction:
    """Add the error to expect in the shape, and a note if that is large."""
    error, view = solved.shape_uncertainty(), solved.viewpoints.views[0].name
    if not error < (MAX_SHAPE_ERROR if _widest_parallax(solved) > _SOUND_PARALLAX else NOTABLE_SHAPE_ERROR):
        unknown = _as_seen_note("shape-unknown", "The photos do not fix the screen's shape.", view, remedy)
        return replace(found, shape_error=UNKNOWN_SHAPE, findings=[unknown])
    sentence = f"The photos fix the screen's shape to only about {error / 3:.1%} of its width. Seams close."
    notes = [note("shape-unsure", sentence, remedy)] if error > NOTABLE_SHAPE_ERROR else []
    return replace(found, shape_error=error, findings=notes)


def _overruled_note(rig: CameraRig, change: str) -> Finding:
    if rig.rms_px is None:
        source, cause = "calibration file", "Since it was made, a camera has been refocused, knocked or exchanged."
    else:
        source, cause = "board", "A camera was refocused or knocked after it was shot, or the board was poor."
    return note("calibration-overruled", f"The patterns contradict the {source}, and overrule it: {change}. {cause}")


def _with_lens_note(found: Reconstruction, solved: Candidate, rig: CameraRig | None) -> Reconstruction:
    """Add a note if the patterns have overruled the measured lens of a lone camera."""
    measured = list(rig.cameras.values()) if rig else []
    if not rig or len(measured) != len(solved.viewpoints.cameras):
        return found
    if all(facts.measured for facts in solved.evidence.cameras) and not board_check.was_refocused(measured, solved):
        return found
    overruled = _overruled_note(rig, board_check.describe_zoom(measured, solved.viewpoints))
    return replace(found, findings=[overruled, *found.findings])


def _from_joined_views(joined: Candidate, evidence: Evidence) -> tuple[Reconstruction, Candidate]:
    """Refine a candidate whose views stand apart. Return its reconstruction, and the candidate as refined."""
    for number, view in enumerate(joined.viewpoints.views):
        if number not in joined.registered:
            sentence = f"Camera {view.name} shares too little with the others."
            raise SeamwrightError("views-share-too-little", sentence, SHARE_MORE, views=[view.name])
    evidence = replace(evidence, cameras=joined.evidence.cameras)
    solved = try_step(lambda: several_places.refine_with_surface(joined, evidence)) or joined.in_first_view_frame()
    scans = several_places.registered_scans(solved, evidence)
    for name in evidence.named_scans:
        if name not in scans or scans[name].on_screen.sum() < MIN_CORNERS:
            problem = f"{name}: too little of its picture shows in two views to tell how far away it is."
            raise SeamwrightError("views-share-too-little", problem, SHARE_MORE, projectors=[name])
    found = _with_shape_judged(_reconstruction(solved, scans), solved, _FURTHER_PLACE)
    unsure = "most of its picture shows in one view only, and the screen's shape is unsure, so its seams may be off."
    doubts = [
        doubt("one-view-only", f"{name}: {unsure}", SHARE_MORE, projectors=[name])
        for name, scan in scans.items()
        if not found.shape_known and scan.stereo.mean() < several_places.MOSTLY_STEREO
    ]
    return replace(found, findings=found.findings + doubts), solved


def from_calibration(evidence: Evidence, views: Sequence[View], rig: CameraRig, mounted: Viewpoints) -> Reconstruction:
    """Initialise from a board or a file that has a baseline. Where the patterns contradict it, they are believed."""
    viewpoints, solves = join_stations(mounted, evidence.scans)
    if not (free := board_check.overrule_board(rig, viewpoints, Candidate.empty(evidence, views), evidence)):
        scans = evidence.named_scans
        return Reconstruction(viewpoints, evidence.sizes, scans, calibration=rig, to_scale=True, solves=solves)
    found = _from_joined_views(free, evidence)[0]
    found = found.scaled(board_check.board_scale(viewpoints, found.viewpoints))
    told = _overruled_note(rig, board_check.describe_change(viewpoints, found.viewpoints))
    if board_check.cameras_swapped(viewpoints, found.viewpoints):
        sentence = "The cameras' folders seem to be swapped, so the patterns overrule their calibration."
        told = note("cameras-swapped", sentence)
    told = replace(told, sentence=f"{told.sentence} Only the scale still comes from that.")
    # The check knows nothing of the projectors' settings, so they are found anew.
    return replace(found, projectors={}, to_scale=True, findings=[told, *found.findings])


def from_several_places(evidence: Evidence, views: Sequence[View], rig: CameraRig | None) -> Reconstruction | None:
    """Initialise from the parallax between views; None if no two stand far enough apart."""
    if not (joined := several_places.reconstruct_views(evidence, views)):
        return None
    joined = try_oblong_cameras(joined, evidence, partial(several_places.reconstruct_views, views=views))
    return _with_lens_note(*_from_joined_views(relax_measured_lenses(joined), evidence), rig)


def _slant_note(known: bool, view: str) -> Finding:
    if known:
        return note(
            "slant-guessed",
            f"{_TAKEN_AS_FLAT} Its slant is guessed from the projectors, so the picture may be keystoned.",
            'To measure it, pin the picture by its four corners, set fit = "screen" under [content], or photograph '
            "from a second place too.",
        )
    remedy = (
        'To square it to the screen, pin its four corners or set fit = "screen" under [content]; or to go by what '
        'the projectors suggest, set kind = "flat" there.'
    )
    return _as_seen_note(
        "slant-unknown", "The screen looks flat, and one camera cannot measure its slant.", view, remedy
    )


def _on_plane(solved: Candidate, scans: dict[str, Scan], plane: Plane) -> Reconstruction:
    """Put the corners on a true plane, since one place tells little of a flat screen's dents."""
    surface = SimpleSurface(fitted=DentedShape.undented(plane), summary=describe(plane, None), assumed=True)
    flat, located = replace(solved, surface=surface.fitted), {}
    for number, (name, scan) in enumerate(scans.items()):
        points = np.where(scan.on_screen[:, None], flat.locate_corners(number, scan).points_mm, np.nan)
        located[name] = replace(scan, points_mm=points, on_screen=np.isfinite(points[:, 0]))
    return replace(_reconstruction(solved, located), surface=surface)


def from_one_place(fit: ShapeFit, rig: CameraRig | None) -> Reconstruction:
    """Initialise from the simple shape or the planes that were fitted to views which stand in one place."""
    solved, fitted = fit.candidate, fit.candidate.surface
    assert fitted
    if not isinstance(fitted.shape, Plane):
        points = np.vstack([scan.points_mm[scan.for_fitting] for scan in fit.scans.values()])
        surface = SimpleSurface(fitted=fitted, summary=summarise(fitted.shape, points), assumed=True)
        found = replace(_reconstruction(solved, fit.scans), surface=surface)
        return _with_lens_note(_with_shape_judged(found, solved, _SECOND_PLACE), solved, rig)
    if rig and (board := rig.room_from_screen_board) and len(solved.registered) == 1:
        normal, point = board.rotation[:, 2], board.translation_mm
        solved = solved.with_view(0, next(iter(rig.cameras.values())))  # the lens that saw the board there
        found = _on_plane(solved, fit.scans, Plane(point, normal * np.sign(normal @ point)))
        told = note("taken-as-flat", f"{_TAKEN_AS_FLAT} Its slant and size come from the board.")
        return replace(found, projectors={}, to_scale=True, findings=[told])
    known = bool(rig) or solved.shape_uncertainty() < NOTABLE_SHAPE_ERROR
    found, told = _on_plane(solved, fit.scans, fitted.shape), _slant_note(known, solved.viewpoints.views[0].name)
    return _with_lens_note(replace(found, shape_error=0 if known else UNKNOWN_SHAPE, findings=[told]), solved, rig)


def _stand_in_lens(evidence: Evidence, rough: Candidate | None) -> Lens:
    """Return the lens of a fit with no surface if that is sound, and else a plain one, which bends nothing."""
    facts = evidence.cameras[0]
    if rough and not facts.measured and rough.misfit() < _SOUND_MISFIT:
        lens, pixels = rough.viewpoints.cameras[0].lens, np.vstack([scan.camera_px[:, 0] for scan in evidence.scans])
        if facts.prior(lens).cost(lens) < _SOUND_LENS_COST and np.isfinite(lens.rays(pixels)).all():
            return lens
    return facts.plain_lens()


def from_one_view(evidence: Evidence, view: View, rough: Candidate | None) -> Reconstruction:
    """Initialise with the screen as one camera sees it. `rough` is the best fit with no surface, if there is one."""
    camera, facts = Device(_stand_in_lens(evidence, rough), FIRST_CAMERA_FROM_ROOM), evidence.cameras[0]
    scans = {name: SeenFromCamera.located(s, camera, evidence.keep_all) for name, s in evidence.named_scans.items()}
    remedy, kind = _SECOND_PLACE, evidence.kind
    if camera.lens.kind == "pinhole" and facts.kind == "auto" and not facts.measured:
        remedy += ' If its lens is a fisheye, say so with lens = "fisheye".'
    cause = "One camera cannot measure a screen that is no smooth dome or cylinder, and not made of planes."
    findings = [_as_seen_note("shape-unknown", cause, view.name, remedy)]
    if kind not in ("auto", "mesh") and not evidence.keep_all:  # else it is what surrounds the screen that fits none
        unlike = f"The screen does not look like a {shape_name(kind)}"
        sentence = f"{unlike}, so the picture is right only as seen from camera {view.name}."
        remedy = 'If that is meant, set kind = "auto" under [surface] in site.toml.'
        findings.append(doubt("not-that-shape", sentence, remedy, views=[view.name]))
    viewpoints, surface = Viewpoints([camera], [UNMOVED], [view]), SeenFromCamera()
    return Reconstruction(viewpoints, evidence.sizes, scans, {}, surface, shape_error=UNKNOWN_SHAPE, findings=findings)


def _from_best_view(evidence: Evidence, views: Sequence[View]) -> Reconstruction:
    """Initialise from the one view that sees nearly everything, when the views together fit no arrangement."""
    shares = np.min([np.isfinite(scan.sigma_px).mean(axis=0) for scan in evidence.scans], axis=0)
    if shares[best := int(shares.argmax())] < _SEES_NEARLY_ALL:
        raise SeamwrightError(
            "no-arrangement",
            f"Cameras {', '.join(view.name for view in views)}: their photos fit no arrangement. They "
            "stand too close together, or share too little, or a projector moved in between.",
            "Set them apart by a tenth of their distance from the screen, and check the names of their folders.\n"
            + SHARE_MORE,
        )
    scans = [scan.where(np.isfinite(scan.sigma_px[:, best])) for scan in evidence.scans]
    scans = [replace(scan, camera_px=scan.camera_px[:, [best]], sigma_px=scan.sigma_px[:, [best]]) for scan in scans]
    name, camera = views[best].name, evidence.cameras[views[best].camera]
    found = _self_calibrate(replace(evidence, scans=scans, cameras=[camera]), [View(name, 0, 0)], None)
    sentence = f"The views stand too close together, or disagree, so only camera {name} was used."
    return replace(found, findings=[note("one-view-used", sentence, views=[name]), *found.findings])


def _self_calibrate(evidence: Evidence, views: Sequence[View], rig: CameraRig | None) -> Reconstruction:
    if found := from_several_places(evidence, views, rig):
        return found
    fit = fit_shape(Candidate.empty(evidence, views), evidence)
    if isinstance(fit, ShapeFit) and len(fit.candidate.registered) == len(views):
        return from_one_place(fit, rig)
    if len(views) == 1:
        return from_one_view(evidence, views[0], fit if isinstance(fit, Candidate) else None)
    return _from_best_view(evidence, views)


def initialise(evidence: Evidence, used: Sequence[tuple[str, str | None]], rig: CameraRig | None) -> Reconstruction:
    """Find where the views stood, by the first initialiser that suits them.

    `used` are each view's camera and station. `rig` is what a board or a calibration file says of the cameras.
    """
    cameras = [facts.name for facts in evidence.cameras]
    views = [View(view_name(camera, station), cameras.index(camera), n) for n, (camera, station) in enumerate(used)]
    if rig and rig.baseline_mm:
        return from_calibration(evidence, views, rig, unplaced_views(rig, used))
    return _self_calibrate(evidence, views, rig)
