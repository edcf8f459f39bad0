"""The entry to self-calibration: it chooses a route, and turns the result into a `Survey` with notes and doubts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.calib.self_calibration import board_check, several_places
from seamwright.calib.self_calibration.evidence import SEARCH_CORNERS, Evidence
from seamwright.calib.self_calibration.lens_models import relax_measured_lenses
from seamwright.calib.self_calibration.oblong_pixels import try_oblong_cameras
from seamwright.calib.self_calibration.one_place import ShapeFit, fit_shape
from seamwright.calib.self_calibration.reconstruction import Reconstruction
from seamwright.calib.self_calibration.search import try_step
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.device import CameraRig, Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED
from seamwright.model.geometry.shapes import Plane
from seamwright.model.geometry.viewpoints import View, Viewpoints, view_name
from seamwright.model.numerics.arrays import length, unit
from seamwright.model.observations import MIN_CORNERS, Scan
from seamwright.reconstruct.stand_in import locate_on_stand_in
from seamwright.reconstruct.stations import SHARE_MORE, join_stations, unplaced_views
from seamwright.reconstruct.survey import Survey
from seamwright.reconstruct.triangulate import triangulate

# The shape's expected error, as a share of the lit screen's RMS radius, which is about a third of its width.
# Half a percent of the width is worth a note. At two percent, the shape is too unsure to place the picture by.
_NOTABLE_UNCERTAINTY, _MAX_UNCERTAINTY = 0.015, 0.06
_SOUND_PARALLAX = 0.1  # radians; a smaller one may be made up of errors in the lenses, and the uncertainty with it
_SOUND_MISFIT, _SOUND_LENS_COST = 2, 9  # beyond these, a fit with no surface has bent the lens to suit itself
_SEES_NEARLY_ALL = 0.9  # of every projector's corners; a view with fewer would leave holes if used alone
_FURTHER_PLACE = "Photograph from a further place, well to one side and higher or lower, or use a board."
_SECOND_PLACE = "To measure the shape, photograph from a second place too, a tenth of the distance or more to one side."


def _as_seen_note(code: str, cause: str, view: str, remedy: str) -> Finding:
    """Return the note for a picture that is made right only as one camera sees it."""
    sentence = f"{cause} Seams close, and the picture is made right as seen from camera {view}."
    return note(code, sentence, remedy, views=[view])


def _widest_parallax(reconstruction: Reconstruction) -> float:
    """Return the usual angle, at the screen, between the first view and the device that stands farthest from it."""
    assert reconstruction.estimate
    room, points = reconstruction.estimate.room, reconstruction.points_mm
    first, *others = (unit(points - device.position_mm) for device in (*room.viewpoints.devices, *room.projectors))
    return max(float(np.median(length(rays - first))) for rays in others)


def _judge_shape(reconstruction: Reconstruction, remedy: str) -> tuple[bool, list[Finding]]:
    """Return whether the shape is known well enough to place the picture by, and a note if it is not sure."""
    uncertainty, view = reconstruction.shape_uncertainty(), reconstruction.viewpoints.views[0].name
    limit = _MAX_UNCERTAINTY if _widest_parallax(reconstruction) > _SOUND_PARALLAX else _NOTABLE_UNCERTAINTY
    if not uncertainty < limit:
        return False, [_as_seen_note("shape-unknown", "The photos do not fix the screen's shape.", view, remedy)]
    sentence = f"The photos fix the screen's shape to only about {uncertainty / 3:.1%} of its width. Seams close."
    return True, [note("shape-unsure", sentence, remedy)] if uncertainty > _NOTABLE_UNCERTAINTY else []


def _several_places_survey(found: Reconstruction, evidence: Evidence, kind: str) -> tuple[Survey, Reconstruction]:
    """Finish a reconstruction from views that stand apart. Return its survey, and the reconstruction as refined."""
    for number, view in enumerate(found.viewpoints.views):
        if number not in found.registered:
            raise SeamwrightError(
                "views-share-too-little",
                f"Camera {view.name} shares too little with the others.",
                SHARE_MORE,
                views=[view.name],
            )
    evidence = replace(evidence, cameras=found.evidence.cameras)
    solved = try_step(lambda: several_places.refine_with_surface(found, evidence, kind)) or found.in_first_view_frame()
    scans = several_places.locate_all_corners(solved, evidence)
    for name in evidence.named_scans:
        if name not in scans or scans[name].on_screen.sum() < MIN_CORNERS:
            problem = f"{name}: too little of its picture shows in two views to tell how far away it is."
            raise SeamwrightError("views-share-too-little", problem, SHARE_MORE, projectors=[name])
    known, notes = _judge_shape(solved, _FURTHER_PLACE)
    doubts = [
        doubt(
            "one-view-only",
            f"{name}: most of its picture shows in one view only, and the screen's shape is unsure, so its seams may "
            "be off.",
            SHARE_MORE,
            projectors=[name],
        )
        for name, scan in scans.items()
        if not known and scan.stereo.mean() < several_places.MOSTLY_STEREO
    ]
    survey = Survey(solved.viewpoints, scans, notes + doubts, self_calibrated=True, to_scale=False, shape_known=known)
    return replace(survey, solves=solved.solves), solved


def _one_place_survey(
    viewpoints: Viewpoints, scans: dict[str, Scan], surface: DentedShape | None, known: bool, findings: list[Finding]
) -> Survey:
    survey = Survey(viewpoints, scans, findings, self_calibrated=True, to_scale=False, shape_known=known)
    return replace(survey, from_one_place=True, surface=surface)


def _plane_survey(fit: ShapeFit, rig: CameraRig | None) -> Survey:
    """Return a survey with the corners on a true plane, since one place tells little of a flat screen's dents."""
    solved, view = fit.reconstruction, fit.reconstruction.viewpoints.views[0].name
    assert solved.surface
    board = rig.room_from_screen_board if rig and len(solved.registered) == 1 else None
    plane, known = solved.surface.shape, bool(rig) or solved.shape_uncertainty() < _NOTABLE_UNCERTAINTY
    taken = "With one camera, the screen is taken to be flat: seams close, but dents are not measured."
    if rig and board:
        normal, point = board.rotation[:, 2], board.translation_mm
        plane = Plane(point, normal * np.sign(normal @ point))
        found = note("taken-as-flat", f"{taken} Its slant and size come from the board.")
        solved = solved.with_view(0, next(iter(rig.cameras.values())))  # the lens that saw the board there
    elif known:
        found = note(
            "slant-guessed",
            f"{taken} Its slant is guessed from the projectors, so the picture may be keystoned.",
            'To measure it, pin the picture by its four corners, set fit = "screen" under [content], or photograph '
            "from a second place too.",
        )
    else:
        remedy = (
            'To square it to the screen, pin its four corners or set fit = "screen" under [content]; or to go by what '
            'the projectors suggest, set kind = "flat" there.'
        )
        cause = "The screen looks flat, and one camera cannot measure its slant."
        found = _as_seen_note("slant-unknown", cause, view, remedy)
    flat, scans = replace(solved, surface=DentedShape.undented(plane)), {}
    for number, (name, scan) in enumerate(fit.scans.items()):
        points = np.where(scan.on_screen[:, None], flat.locate_corners(number, scan).points_mm, np.nan)
        scans[name] = replace(scan, points_mm=points, on_screen=np.isfinite(points[:, 0]))
    survey = _one_place_survey(solved.viewpoints, scans, flat.surface, known, [found])
    return replace(survey, to_scale=bool(board), slant_note=None if board else found)


def _stand_in_lens(evidence: Evidence, rough: Reconstruction | None) -> Lens:
    """Return the lens of a fit with no surface if that is sound, and else a plain one, which bends nothing."""
    facts = evidence.cameras[0]
    if rough and not facts.measured and rough.misfit() < _SOUND_MISFIT:
        lens, pixels = rough.viewpoints.cameras[0].lens, np.vstack([scan.camera_px[:, 0] for scan in evidence.scans])
        if facts.prior(lens).cost(lens) < _SOUND_LENS_COST and np.isfinite(lens.rays(pixels)).all():
            return lens
    return facts.plain_lens()


def _stand_in_survey(empty: Reconstruction, evidence: Evidence, rough: Reconstruction | None, kind: str) -> Survey:
    """Return a survey with the corners on a stand-in surface before one camera, whose photos they then agree with."""
    view, camera = empty.viewpoints.views[0].name, Device(_stand_in_lens(evidence, rough), FIRST_CAMERA_FROM_ROOM)
    scans = {name: locate_on_stand_in(scan, camera) for name, scan in evidence.named_scans.items()}
    remedy = _SECOND_PLACE
    if camera.lens.kind == "pinhole" and evidence.cameras[0].kind == "auto" and not evidence.cameras[0].measured:
        remedy += ' If its lens is a fisheye, say so with lens = "fisheye".'
    cause = "One camera cannot measure a screen that is no smooth plane, dome or cylinder."
    found = [_as_seen_note("shape-unknown", cause, view, remedy)]
    if kind not in ("auto", "mesh") and not evidence.keep_all:  # else it is what surrounds the screen that fits none
        sentence = f"The screen does not look like a {kind}, so the picture is right only as seen from camera {view}."
        remedy = 'If that is meant, set kind = "auto" under [surface] in site.toml.'
        found.append(doubt("not-that-shape", sentence, remedy, views=[view]))
    return _one_place_survey(replace(empty.viewpoints, cameras=[camera]), scans, None, False, found)


def _keep_best_view(evidence: Evidence, viewpoints: Viewpoints) -> tuple[Evidence, list[View]]:
    """Keep the one view that sees nearly everything."""
    shares = np.min([np.isfinite(scan.sigma_px).mean(axis=0) for scan in evidence.scans], axis=0)
    if shares[best := int(shares.argmax())] < _SEES_NEARLY_ALL:
        raise SeamwrightError(
            "no-arrangement",
            f"Cameras {', '.join(view.name for view in viewpoints.views)}: their photos fit no arrangement. They "
            "stand too close together, or share too little, or a projector moved in between.",
            "Set them apart by a tenth of their distance from the screen, and check the names of their folders.\n"
            + SHARE_MORE,
        )
    scans = [scan.where(np.isfinite(scan.sigma_px[:, best])) for scan in evidence.scans]
    scans = [replace(scan, camera_px=scan.camera_px[:, [best]], sigma_px=scan.sigma_px[:, [best]]) for scan in scans]
    view = viewpoints.views[best]
    return replace(evidence, scans=scans, cameras=[evidence.cameras[view.camera]]), [View(view.name, 0, 0)]


def _empty_reconstruction(evidence: Evidence, views: Sequence[View]) -> Reconstruction:
    """Return a reconstruction of a few corners, with no view or projector registered."""
    cameras = [Device(facts.start_lenses()[0], FIRST_CAMERA_FROM_ROOM) for facts in evidence.cameras]
    return Reconstruction(evidence.thinned(SEARCH_CORNERS), Viewpoints(cameras, [UNMOVED] * len(views), list(views)))


def _overruled_note(rig: CameraRig, change: str) -> Finding:
    if rig.rms_px is None:
        source, cause = "calibration file", "Since it was made, a camera has been refocused, knocked or exchanged."
    else:
        source, cause = "board", "A camera was refocused or knocked after it was shot, or the board was poor."
    return note("calibration-overruled", f"The patterns contradict the {source}, and overrule it: {change}. {cause}")


def _with_lens_note(survey: Survey, solved: Reconstruction, rig: CameraRig | None) -> Survey:
    """Add a note if the patterns have overruled the measured lens of a lone camera."""
    measured = list(rig.cameras.values()) if rig else []
    if not rig or len(measured) != len(solved.viewpoints.cameras):
        return survey
    if all(facts.measured for facts in solved.evidence.cameras) and not board_check.was_refocused(measured, solved):
        return survey
    found = _overruled_note(rig, board_check.describe_zoom(measured, solved.viewpoints))
    return replace(survey, findings=[found, *survey.findings])


def _self_calibrate(evidence: Evidence, views: Sequence[View], kind: str, rig: CameraRig | None) -> Survey:
    """Try the routes in turn: several places, one place before a simple shape, and one camera's view alone."""
    empty = _empty_reconstruction(evidence, views)
    if len(views) > 1 and (found := several_places.reconstruct_views(empty, evidence)):
        found = try_oblong_cameras(
            found, evidence, lambda e: several_places.reconstruct_views(_empty_reconstruction(e, views), e)
        )
        return _with_lens_note(*_several_places_survey(relax_measured_lenses(found), evidence, kind), rig)
    fit = fit_shape(empty, evidence, kind)
    if isinstance(fit, ShapeFit) and len(fit.reconstruction.registered) == len(views):
        solved = fit.reconstruction
        assert solved.surface
        if isinstance(solved.surface.shape, Plane):
            survey = replace(_plane_survey(fit, rig), solves=solved.solves)
            return survey if survey.to_scale else _with_lens_note(survey, solved, rig)
        known, notes = _judge_shape(solved, _SECOND_PLACE)
        survey = _one_place_survey(solved.viewpoints, fit.scans, solved.surface, known, notes)
        return _with_lens_note(replace(survey, solves=solved.solves), solved, rig)
    if len(views) == 1:
        return _stand_in_survey(empty, evidence, fit if isinstance(fit, Reconstruction) else None, kind)
    survey = _self_calibrate(*_keep_best_view(evidence, empty.viewpoints), kind, None)
    used = survey.viewpoints.views[0].name
    sentence = f"The views stand too close together, or disagree, so only camera {used} was used."
    found_out = note("one-view-used", sentence, views=[used])
    return replace(survey, findings=[found_out, *survey.findings])


def survey_room(evidence: Evidence, used: Sequence[tuple[str, str | None]], kind: str, rig: CameraRig | None) -> Survey:
    """Find where the views stood, and the corners' points. `kind` is the surface's, as site.toml has it.

    `used` are each view's camera and station. `rig` is what a board or a calibration file says of the cameras.
    """
    cameras = [facts.name for facts in evidence.cameras]
    views = [View(view_name(camera, station), cameras.index(camera), n) for n, (camera, station) in enumerate(used)]
    if not rig or not rig.baseline_mm:
        return _self_calibrate(evidence, views, kind, rig)
    viewpoints, solves = join_stations(unplaced_views(rig, used), evidence.scans)
    if found := board_check.overrule_board(rig, viewpoints, _empty_reconstruction(evidence, views), evidence):
        survey = _several_places_survey(found, evidence, "auto")[0]
        survey = survey.scaled(board_check.board_scale(viewpoints, survey.viewpoints))
        told = _overruled_note(rig, board_check.describe_change(viewpoints, survey.viewpoints))
        if board_check.cameras_swapped(viewpoints, survey.viewpoints):
            sentence = "The cameras' folders seem to be swapped, so the patterns overrule their calibration."
            told = note("cameras-swapped", sentence)
        told = replace(told, sentence=f"{told.sentence} Only the scale still comes from that.")
        return replace(survey, findings=[told, *survey.findings], to_scale=True)
    scans = {name: triangulate(name, scan, viewpoints.devices) for name, scan in evidence.named_scans.items()}
    return Survey(viewpoints, scans, [], solves=solves)
